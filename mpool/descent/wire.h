/*
 * Wired pages, which the hand always finds warm.
 *
 * 1. A frame is counted before it is marked, and unmarked before it is uncounted. So a death leaves
 *    the count too high, and the cleaner counts again.
 * 2. Only a frame that holds a page is wired: whoever empties one unwires it first.
 */
#ifndef MPOOL_DESCENT_WIRE_H
#define MPOOL_DESCENT_WIRE_H

#include "mpool/page/frame.h"

/* Stores nothing. */
bool wire_has_room(const wp_env *env, const struct class_view *view);

/* For one who holds the frame. Returns whether it was not wired and now is. */
bool wire(struct session *session, const struct class_view *view, struct frame *frame);

void unwire_slowly(const struct class_view *view, struct frame *frame);

static inline void unwire(const struct class_view *view, struct frame *frame)
{
	if (UNLIKELY(byte_load(&frame->is_wired)))
		unwire_slowly(view, frame);
}

/* For the owner of both. */
void wire_hand_over(struct frame *from, struct frame *to);

/* Unwire what belongs to a file that nobody has open, or no longer fits a cache that has shrunk. */
void wire_review(const wp_env *env, const struct class_view *view, struct frame *frame);
void wires_review_file(const wp_env *env, file_id id);

/* For the cleaner, once the dead have no files open. */
void wires_recover(const wp_env *env, const struct class_view *view);

#endif
