/*
 * Claims keep two environments from caching one file while either may write to it. A claim is a
 * shared lock on a byte of the data file, far past any end, that stands for the region and for
 * reading or writing. Children inherit it. Where a lock cannot be had, the file goes unclaimed.
 */
#ifndef MPOOL_FILE_CLAIM_H
#define MPOOL_FILE_CLAIM_H

#include "mpool/handles.h"

/* EBUSY if another environment's claim conflicts. */
int file_claim(wp_file *file);
void file_unclaim(wp_file *file);

/* Whether a handle of this region, perhaps one that was only inherited, may write to the file. */
bool file_is_claimed(wp_env *env, const char *path);

#endif
