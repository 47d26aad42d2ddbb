/*
 * The index: one hash table for the keys of all stores and for copies of pages. It grows a bucket
 * at a time, by linear hashing, and never shrinks.
 */
#ifndef MPOOL_CATALOG_INDEX_H
#define MPOOL_CATALOG_INDEX_H

#include "mpool/catalog/block.h"

struct query {
	node_ref store; /* 0 for a copy of a page */
	const void *key;
	size_t key_length;
	uint64_t hash;
};

static inline uint32_t query_tag(const struct query *query)
{
	return (uint32_t)query->hash;
}

/* A bucket at one moment. */
struct sighting {
	uint32_t bucket, version;
};

struct finding {
	struct sighting sighting;
	node_ref entry; /* 0 if there was none */
	uint32_t shape, tag;
	uint32_t length; /* of the value */
	struct block_facts block;
};

static inline uint32_t shape_key_length(uint32_t shape)
{
	return shape & SHAPE_KEY_MASK;
}

static inline uint32_t shape_offset(uint32_t shape)
{
	return shape >> SHAPE_OFFSET_SHIFT & (PACK_SIZE - 1);
}

static inline uint32_t shape_value_length(uint32_t shape)
{
	return shape >> SHAPE_VALUE_SHIFT & (ITEM_SIZE_MAX - 1);
}

static inline uint32_t item_size(size_t key_length, size_t value_length)
{
	return (uint32_t)((sizeof(struct item) + value_length + key_length + ITEM_ALIGNMENT - 1) /
	                  ITEM_ALIGNMENT * ITEM_ALIGNMENT);
}

enum node_kind entry_kind(uint32_t shape);

struct sighting index_sight(const wp_env *env, uint32_t tag);

/* Whether the bucket is still as it was seen, and still that of the tag. */
bool index_is_unchanged(const wp_env *env, uint32_t tag, struct sighting sighting);

/* How many low bits of a tag lead to this bucket. */
unsigned index_depth(const wp_env *env, uint32_t bucket);

void index_describe(const wp_env *env, const struct entry *entry, struct finding *finding);

/*
 * The first entry that matches, after `skip` that do. The key of a packed one is yet to be
 * compared. The first stores nothing unless writers get in its way; the second is for the owner of
 * the lock.
 */
int index_find(struct session *session, const struct query *query, unsigned skip,
               struct finding *finding);
bool index_search(const wp_env *env, const struct query *query, unsigned skip,
                  struct finding *finding);

/* The rest need the lock. */

/* One that has its own key, and is in no chain. */
int entry_create(const wp_env *env, const struct query *query, uint32_t length,
                 struct entry **entry);
void entry_free(const wp_env *env, struct entry *entry);

void index_hold(const wp_env *env, const struct entry *entry);
void index_link(const wp_env *env, struct entry *entry);

/* Takes it out of its chain, its store's totals and its block, and frees it. */
void index_remove(const wp_env *env, struct entry *entry);

/* A step of its own, which does nothing unless it is due. */
void index_grow(const wp_env *env);

#endif
