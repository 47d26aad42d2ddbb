/*
 * Moving pages from high frames into low spare ones. Memory goes back in runs, and the pages that
 * outlast a shrinking lie scattered over all of them.
 *
 * 1. A page is copied while it is clean, has no pin, and is SEIZED. Emptying the original is the
 *    commit point. Until then a death frees the copy, and afterwards it releases it.
 * 2. The copy has the lower index, so the cleaner comes to it first.
 * 3. The page keeps its warmth, and its place in its ring.
 * 4. Values move as pages do. Pages that were read ahead, and not yet used, never move.
 */
#ifndef MPOOL_POLICY_COMPACT_H
#define MPOOL_POLICY_COMPACT_H

#include "mpool/handles.h"

/* Waits for no page. One that is held, or cannot be written back, stays where it is. */
void compact_class(struct session *session, const struct class_view *view);

/*
 * Evicts what never moves from the emptiest groups, until as many groups are empty as `frames`
 * would fill. Returns whether it emptied any.
 */
bool compact_by_evicting(struct session *session, const struct class_view *view, uint64_t frames);

/* For the cleaner, with a COPY whose owner is dead. */
void compact_recover(const struct class_view *view, struct frame *copy);

#endif
