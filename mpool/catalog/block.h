/*
 * Blocks.
 *
 * 1. A block's bytes never change, except that a store's open pack gains items at its end.
 * 2. Its frame has its serial as a page number, and is never dirty. A frame whose block has gone is
 *    an orphan, which borrowers may keep and the evictor simply takes.
 * 3. A kept block gives up its frame only once its extent is whole, and keeps the extent for good.
 * 4. Freeing one may take many steps, so it goes through the garbage, which whoever has the lock
 *    empties first and last.
 */
#ifndef MPOOL_CATALOG_BLOCK_H
#define MPOOL_CATALOG_BLOCK_H

#include "mpool/catalog/catalog.h"

/* What can be carried away from the lock. */
struct block_facts {
	node_ref ref;
	uint32_t traits;
	uint64_t serial;
	uint32_t length; /* of an open pack, so far */
	node_ref next;
};

static inline struct block_facts block_facts_of(const wp_env *env, node_ref ref)
{
	const struct block *block = node_at(env, ref);

	return (struct block_facts){ref, half_load(&block->traits), word_load(&block->serial),
	                            half_load(&block->length), half_load(&block->next)};
}

/* The file in the key of a block's frame. */
static inline file_id value_file(unsigned class)
{
	return KEY_VALUE | (file_id) class << FILE_INDEX_BITS;
}

/*
 * With no lock: whether what was just read from the block, or from those that follow it, was
 * theirs. False may be of a step that is then rolled back.
 */
static inline bool block_is_still_there(const wp_env *env, const struct block_facts *facts)
{
	const struct block *block = node_at(env, facts->ref);

	fence_loads();
	return facts->serial != 0 && word_load(&block->serial) == facts->serial;
}

int blocks_lock(struct session *session);
void blocks_unlock(struct session *session);

/* The rest need the lock. */

/* NULL if it has gone. */
struct block *block_find(const wp_env *env, node_ref ref, uint64_t serial);

int block_create(const wp_env *env, node_ref store, uint64_t serial, uint32_t traits,
                 uint32_t length, struct block **block);

/* With those that follow it. */
void block_discard(const wp_env *env, struct block *block);

bool pack_is_open(const wp_env *env, const struct block *pack);

/* Both discard a pack that is then sealed and empty. Any block may be sealed. */
void pack_lose(const wp_env *env, struct block *pack, uint32_t bytes);
void pack_seal(const wp_env *env, struct block *pack);

#endif
