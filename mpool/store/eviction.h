/*
 * What must happen before a frame with KEY_VALUE can be taken. After each call that gives 0 it may
 * be, as long as it is still in `state`, which is READY. EAGAIN, without a message, if it is not.
 */
#ifndef MPOOL_STORE_EVICTION_H
#define MPOOL_STORE_EVICTION_H

#include "mpool/handles.h"

/* Freezes a kept block, and deletes the values of any other. `ghost_key` is 0 for an orphan. */
int value_prepare_eviction(struct session *session, const struct class_view *view,
                           struct frame *frame, uint64_t state, uint64_t *ghost_key);

/* Seals a pack, so that its bytes stay as they are. */
int value_prepare_move(struct session *session, const struct class_view *view, struct frame *frame,
                       uint64_t state);

/* Freezes a kept block from a copy of its bytes. Any frame will do, and stays as it is. */
int value_back_eagerly(struct session *session, struct frame *frame);

#endif
