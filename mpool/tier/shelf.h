/*
 * The tier's two files: one beside the region, which counts as memory, and the spill file in the
 * home. Neither is mapped, so either can be cut short under a reader, who then looks again.
 */
#ifndef MPOOL_TIER_SHELF_H
#define MPOOL_TIER_SHELF_H

#include <errno.h>

#include "mpool/catalog/catalog.h"

/*
 * Free slots of the spill file, whose disk space is set aside. Winning back the room of deleted
 * values takes room first, so on a full disk it could not start without them.
 */
enum spares { SPARES_AFTER_COMPACTING, SPARES_AFTER_REPACKING, SPARES };

static inline struct shelf *shelf_of(const wp_env *env, enum shelf_kind shelf)
{
	return &catalog_of(env)->shelves[shelf];
}

static inline bool is_lack_of_space(int error)
{
	return error == ENOSPC || error == EDQUOT || error == EFBIG;
}

/* In slots: what the settings allow, and how long the file has to be, with its spares. */
uint64_t shelf_limit(const wp_env *env, enum shelf_kind shelf);
uint32_t shelf_length(const wp_env *env, enum shelf_kind shelf);

/* For a message. It lasts as long as `path`, which has PATH_MAX bytes. */
const char *shelf_name(const wp_env *env, enum shelf_kind shelf, char *path);

/* `done` falls short only at the end of the file. */
int shelf_read(wp_env *env, enum shelf_kind shelf, void *bytes, size_t length, uint64_t offset,
               size_t *done);

/* The rest are for the mover. */

/* Makes a slot ready to be written, and to be given a segment. */
int shelf_prepare(wp_env *env, enum shelf_kind shelf, uint32_t slot);
int shelf_write(wp_env *env, enum shelf_kind shelf, const void *bytes, size_t length,
                uint64_t offset);

/* Before one more segment is spilled. */
int shelf_keep_spares(wp_env *env, enum spares spares);

/* Gives back what lies past shelf_length(). */
int shelf_truncate(wp_env *env, enum shelf_kind shelf);

void shelves_close(wp_env *env);

#endif
