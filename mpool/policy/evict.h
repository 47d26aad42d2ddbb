/* Taking a frame from the page that has it. */
#ifndef MPOOL_POLICY_EVICT_H
#define MPOOL_POLICY_EVICT_H

#include "mpool/policy/policy.h"
#include "os/clock.h"

/* How long others' pins may be expected to last. Their reads and writes get lock_timeout. */
#define PIN_PATIENCE (100 * MILLISECOND)

/*
 * Finds a victim in one class, or with NULL in any. Its frame is then ours, empty, in no chain and
 * still charged. WP_CACHE_FULL only if every frame is pinned or cannot be written back; without
 * `may_wait`, EAGAIN if others are still at work on some. WP_TIMEOUT if a lock kept it from values.
 *
 * Others may empty the cache ahead of a search and fill it again behind it, so finding no victim
 * proves nothing. LOOK_AGAIN if the frames that could not be had are within `allowed` bytes.
 */
int evict_one(struct session *session, const struct class_view *only, uint64_t allowed,
              bool may_wait, struct candidate *victim);

/* On success the frame is ours and SEIZED, and nobody has it pinned. `state` is READY. */
bool evict_try_seize(struct session *session, const struct class_view *view, struct frame *frame,
                     uint64_t state);

/* Makes the frame spare if its page was read ahead, and nobody has used it. */
void evict_if_unused(struct session *session, const struct class_view *view, struct frame *frame);

/*
 * Frees the frames of the file's pages that nobody holds. Returns how many pages were clean, and
 * with `dirty_dropped` drops and counts the dirty ones too.
 */
uint64_t evict_file(struct session *session, file_id id, uint64_t length, uint64_t *dirty_dropped);

/* Frees the frame of a block that has gone, if it has one. Takes no lock. */
void evict_orphan(struct session *session, const struct class_view *view, file_id id,
                  uint64_t serial);

#endif
