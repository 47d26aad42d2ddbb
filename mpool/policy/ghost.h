/* Ghosts: what is remembered of evicted pages. Lossy, inexact, and written without locks. */
#ifndef MPOOL_POLICY_GHOST_H
#define MPOOL_POLICY_GHOST_H

#include "mpool/handles.h"

/* All in bytes. */
struct ghost {
	enum band band;
	uint64_t evicted_since; /* from the same band */
	uint64_t missed_since;
	uint64_t idle; /* missed since the page was last seen to be wanted */
};

/* `band` is BAND_COOL or BAND_HOT. */
void ghost_leave(const wp_env *env, const struct class_view *view, file_id id, uint64_t pgno,
                 enum band band, uint64_t seen);

void ghost_prefetch(const struct class_view *view, file_id id, uint64_t pgno);

/* Finds the page's ghost, and forgets it. */
bool ghost_take(const wp_env *env, const struct class_view *view, file_id id, uint64_t pgno,
                struct ghost *ghost);

#endif
