/*
 * Finding the version of a page, or the length of a file, that a snapshot sees.
 *
 * 1. Chains change under the catalog's lock, one chain in a step, and by single stores that each
 *    leave them whole. So readers take no lock, and do not wait even for a writer that is stopped.
 * 2. A chain's `changes` rises after each such store, before a node that has left it is used again,
 *    and before a base is overwritten. A reader trusts what it found only if that stood still.
 * 3. While a snapshot lasts, each page that has been committed since has an OLD version for it, or
 *    a base that is still as it was.
 */
#ifndef MPOOL_VERSION_HISTORY_H
#define MPOOL_VERSION_HISTORY_H

#include "mpool/catalog/block.h"

/* Makes the versions' area if need be. The first needs table_lock, and the second takes it. */
int history_create(struct session *session);
int history_prepare(struct session *session);

static inline bool history_exists(const wp_env *env)
{
	return word_acquire(&env->pool->has_history) && catalog_is_mapped(env);
}

static inline struct history *history_of(const wp_env *env)
{
	return (struct history *)(void *)env->catalog_areas[CATALOG_VERSIONS].base;
}

static inline moment history_now(const wp_env *env)
{
	return word_acquire(&history_of(env)->clock);
}

static inline struct txn *txn_at(const wp_env *env, uint32_t number)
{
	return &history_of(env)->txns[(number - 1) % TXNS];
}

static inline uint32_t txn_limit(const wp_env *env)
{
	return (uint32_t)smaller(word_acquire(&history_of(env)->txn_limit), TXNS);
}

/* NO_MOMENT unless it had committed by `now`, which was read before. */
static inline moment txn_commit_by(const struct txn *txn, moment now)
{
	moment commit = word_acquire(&txn->commit);

	return commit <= now ? commit : NO_MOMENT;
}

/* A power of two. */
uint32_t history_chain_count(const wp_env *env);
size_t history_size(const wp_env *env);

/* Neighbouring pages get neighbouring chains. */
static inline struct chain *chain_of(const wp_env *env, file_id id, uint64_t pgno)
{
	const uint64_t golden_ratio = UINT64_C(0x9e3779b97f4a7c15);
	uint64_t start = (id + pgno / CHAINS_MIN * CHAINS_MAX) * golden_ratio >> 32;

	return (struct chain *)(history_of(env) + 1) + ((start + pgno) & env->chain_mask);
}

/* A chain at one moment. */
struct glimpse {
	const struct chain *chain;
	uint32_t changes;
};

static inline struct glimpse glimpse_of(const wp_env *env, file_id id, uint64_t pgno)
{
	const struct chain *chain = chain_of(env, id, pgno);

	return (struct glimpse){chain, half_acquire(&chain->changes)};
}

static inline bool glimpse_holds(struct glimpse glimpse)
{
	fence_loads();
	return half_load(&glimpse.chain->changes) == glimpse.changes;
}

/* Since `resized_at` was read from its record. */
static inline bool may_have_been_cut(const wp_file *file, moment resized_at)
{
	fence_loads();
	return resized_at == FENCED || word_load(&file->record->resized_at) != resized_at;
}

/* Who is looking: at which snapshot, or NEWEST; and with whose own changes, or 0. */
struct viewpoint {
	moment at;
	uint32_t txn;
};

enum source { SOURCE_BASE, SOURCE_BLOCK, SOURCE_ZEROS };

/* All that a page's chain says. The numbers and the references are 0 for none. */
struct page_history {
	struct glimpse glimpse;
	enum source source;
	struct block_facts block; /* for SOURCE_BLOCK */
	moment kept_until;        /* the end of the last OLD version */
	node_ref new_version;
	uint32_t writer;
};

struct length_history {
	uint64_t length;
	moment kept_until;
	node_ref own_growth;
	uint32_t cutter;
	moment cut_at;
};

/* WP_DAMAGED, or WP_TIMEOUT if writers keep getting in the way; neither under the lock. */
int history_of_page(struct session *session, const wp_file *file, uint64_t pgno,
                    struct viewpoint viewpoint, struct page_history *found);
int history_of_length(struct session *session, file_id id, struct viewpoint viewpoint,
                      struct length_history *found);

/* The rest need the catalog's lock. */

/* In no chain and no list. After a failure the caller aborts the step. */
int version_create(const wp_env *env, file_id id, uint64_t pgno, struct version **version);
void version_link(const wp_env *env, struct version *version, enum version_kind kind);

/* Also discards its block. Does nothing if it is in no chain. */
void version_unlink(const wp_env *env, struct version *version);

/* It must be in no chain and no list. */
void version_free(const wp_env *env, struct version *version);

void version_push(const wp_env *env, os_half *list, uint32_t txn, struct version *version);
struct version *version_pop(const wp_env *env, os_half *list);

/* The priority of the writer's handle, and the hints and priorities of its last pin. */
static inline uint32_t policy_word(enum priority priority, unsigned flags)
{
	return flags * PRIORITIES + priority;
}

/* What it costs, before any compression. */
uint64_t version_bytes(const struct version *version);

static inline struct block_facts version_block(const struct version *version)
{
	unsigned class = file_class(word_load(&version->file));

	return (struct block_facts){.ref = half_load(&version->block),
	                            .traits = class | BLOCK_IS_KEPT | BLOCK_IS_VERSION,
	                            .serial = word_load(&version->serial),
	                            .length = (uint32_t)class_page_size(class)};
}

/* Makes the chain's readers look again. */
void history_touch(const wp_env *env, file_id id, uint64_t pgno);

/* For the cleaner, after it has rolled a step back. */
void history_touch_again(const wp_env *env);

/* Goes through a transaction's list. Ends even in a damaged region. */
struct version_walk {
	const wp_env *env;
	node_ref next;
	uint32_t steps_left;
};

static inline struct version_walk version_walk_from(const wp_env *env, node_ref first)
{
	return (struct version_walk){env, first, nodes_at_most(env)};
}

static inline struct version *version_next(struct version_walk *walk)
{
	if (walk->next == 0 || walk->steps_left == 0)
		return NULL;
	struct version *version = node_at(walk->env, walk->next);

	walk->steps_left--;
	walk->next = half_load(&version->next);
	return version;
}

#endif
