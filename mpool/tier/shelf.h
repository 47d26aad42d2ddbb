/*
 * The tier's two files: one beside the region, which counts as memory, and the spill file in the
 * home. Neither is mapped, so either can be cut short under a reader, who then looks again.
 */
#ifndef MPOOL_TIER_SHELF_H
#define MPOOL_TIER_SHELF_H

#include "mpool/catalog/catalog.h"

/* `done` falls short only at the end of the file. */
int shelf_read(wp_env *env, enum shelf_kind shelf, void *bytes, size_t length, uint64_t offset,
               size_t *done);

/* The rest are for the mover. */

/* Makes a slot ready to be written, and to be given a segment. */
int shelf_prepare(wp_env *env, enum shelf_kind shelf, uint32_t slot);
int shelf_write(wp_env *env, enum shelf_kind shelf, const void *bytes, size_t length,
                uint64_t offset);

/* Gives back what lies past the last slot. */
int shelf_truncate(wp_env *env, enum shelf_kind shelf);

void shelves_close(wp_env *env);

#endif
