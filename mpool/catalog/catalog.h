/*
 * The catalog's memory, and changing it so that a death leaves all of a step or none.
 *
 * 1. One lock covers it. Nobody waits, compresses or does I/O with it, except to grow an area.
 * 2. Each store is first noted in a journal, which the cleaner rolls back. A commit empties it.
 * 3. Readers take no lock. They trust what they found only if its bucket's version is even and the
 *    same afterwards, and it becomes even again only after a commit or a rollback.
 * 4. A step allocates nodes before it frees any, since a new node is cleared without the journal,
 *    and at most one of each kind, since a free list is also refilled without it.
 */
#ifndef MPOOL_CATALOG_CATALOG_H
#define MPOOL_CATALOG_CATALOG_H

#include "mpool/catalog/format.h"
#include "mpool/handles.h"

/* Under table_lock. Does nothing but map it if it exists. */
int catalog_create(wp_env *env);

/* Does nothing unless it exists. */
int catalog_map(wp_env *env);
void catalog_unmap(wp_env *env);

static inline bool catalog_is_mapped(const wp_env *env)
{
	return word_acquire(&env->has_catalog);
}

static inline struct catalog *catalog_of(const wp_env *env)
{
	return (struct catalog *)(void *)env->catalog_areas[CATALOG_NODES].base;
}

/* Never NULL, and readable for the size of any node. */
static inline void *node_at(const wp_env *env, node_ref ref)
{
	const struct area *nodes = &env->catalog_areas[CATALOG_NODES];
	size_t offset = (size_t)ref * NODE_UNIT;

	if (UNLIKELY(offset < sizeof(struct catalog) ||
	             offset + sizeof catalog_of(env)->nowhere > word_acquire(nodes->ready)))
		return catalog_of(env)->nowhere;
	return nodes->base + offset;
}

static inline void *node_in(const wp_env *env, const os_half *link)
{
	return node_at(env, half_acquire(link));
}

static inline node_ref ref_of(const wp_env *env, const void *node)
{
	return (node_ref)(((const char *)node - (const char *)catalog_of(env)) / NODE_UNIT);
}

/* No list is longer, so a walk that takes more steps is in a damaged region. */
static inline uint32_t nodes_at_most(const wp_env *env)
{
	return (uint32_t)(word_load(env->catalog_areas[CATALOG_NODES].ready) / NODE_UNIT);
}

static inline struct bucket *bucket_at(const wp_env *env, uint32_t number)
{
	return (struct bucket *)(void *)env->catalog_areas[CATALOG_INDEX].base + number;
}

static inline uint64_t catalog_new_serial(const wp_env *env)
{
	return word_add(&catalog_of(env)->last_serial, 1) + 1;
}

/* Use blocks_lock() and blocks_unlock(), which also see to the garbage. Unlocking commits. */
int catalog_lock(struct session *session);
void catalog_unlock(const wp_env *env);
void catalog_commit(const wp_env *env);
void catalog_abort(const wp_env *env);

void catalog_set(const wp_env *env, os_half *half, uint32_t value);
void catalog_set_word(const wp_env *env, os_word *word, uint64_t value);

/* `amount` may be negative. */
void catalog_add(const wp_env *env, os_half *half, int64_t amount);
void catalog_add_word(const wp_env *env, os_word *word, int64_t amount);

/* Turns readers away from it until the step ends. */
void catalog_hold_bucket(const wp_env *env, uint32_t number);

/* Grows an area by whole steps. */
int catalog_extend(const wp_env *env, enum catalog_area area, size_t size);

uint32_t node_units(enum node_kind kind);

/* The node is zero, but for a key or a name. After a failure the caller aborts the step. */
int node_allocate(const wp_env *env, enum node_kind kind, void **node);
void node_free(const wp_env *env, enum node_kind kind, void *node);

/* Gives up the slot's pending value, for the next who takes the lock to free. */
void catalog_orphan(const wp_env *env, unsigned slot);

/* For the cleaner. */
void catalog_recover(const wp_env *env, const struct dead *dead);

#endif
