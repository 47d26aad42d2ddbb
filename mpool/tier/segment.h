/*
 * The tier's books: which pieces a segment holds, and which segment a slot. All of it needs the
 * catalog's lock, except that the mover may read what only it changes.
 *
 * A segment in memory is listed in order of age, a spilled one only while it is under half live,
 * and any that is closed and empty apart, for the mover to free.
 */
#ifndef MPOOL_TIER_SEGMENT_H
#define MPOOL_TIER_SEGMENT_H

#include "mpool/catalog/catalog.h"

static inline enum shelf_kind segment_shelf(const struct segment *segment)
{
	return half_load(&segment->shelf) % SHELVES;
}

static inline uint32_t segment_used(const struct segment *segment)
{
	return (uint32_t)smaller(half_load(&segment->used), SEGMENT_SIZE);
}

static inline uint64_t segment_offset(const struct segment *segment)
{
	return (uint64_t)half_load(&segment->slot) * SEGMENT_SIZE;
}

static inline bool segment_is_sparse(const struct segment *segment)
{
	return half_load(&segment->live) < SEGMENT_SIZE / 2;
}

static inline os_half *slot_holder(const wp_env *env, enum shelf_kind shelf, uint32_t slot)
{
	return (os_half *)(void *)env->catalog_areas[CATALOG_SHELVES].base +
	       (size_t)slot * SHELVES + shelf;
}

/* These give NULL for none. */
struct segment *segment_first(const wp_env *env, enum segment_list list);
struct segment *segment_open(const wp_env *env, enum segment_stream stream);

static inline bool stream_has_room(const wp_env *env, enum segment_stream stream, uint32_t bytes)
{
	const struct segment *open = segment_open(env, stream);

	return open != NULL && SEGMENT_SIZE - segment_used(open) >= bytes;
}

/* The lowest that is free, which may be the one after the last. */
uint32_t slot_find_free(const wp_env *env, enum shelf_kind shelf);

/* Opens one in a slot of memory, in place of the stream's last. */
int segment_create(const wp_env *env, enum segment_stream stream, uint32_t slot);
void segment_move(const wp_env *env, struct segment *segment, enum shelf_kind shelf, uint32_t slot);

/* It must be empty. */
void segment_free(const wp_env *env, struct segment *segment);

/* Gives up the free slots at the end. */
void shelf_shorten(const wp_env *env, enum shelf_kind shelf);

/* The bytes have been written at the segment's end. `link` is the extent's last. */
int piece_create(const wp_env *env, struct block *block, os_half **link, struct segment *segment,
                 uint32_t length);
void piece_move(const wp_env *env, struct piece *piece, struct segment *segment);

/* Commits a step for each. */
void extent_free_pieces(const wp_env *env, struct block *block);

#endif
