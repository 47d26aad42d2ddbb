/*
 * Spare frames: empty, and outside the budget. Those that keep their memory wait in a ring, and are
 * taken first. Hollow ones are taken lowest first, which keeps the memory in use together. Only
 * then does the class grow.
 */
#ifndef MPOOL_POLICY_SPARE_H
#define MPOOL_POLICY_SPARE_H

#include "mpool/handles.h"

void spare_queue(const struct class_view *view, struct frame *frame);

/* The frame is then ours, FREE and in no chain, and has its memory. */
int spare_take(struct session *session, const struct class_view *view, struct frame **frame);

/* The same for a chosen frame. LOOK_AGAIN if it is not spare. */
int spare_take_this(struct session *session, const struct class_view *view, struct frame *frame);

/* How many frames are made hollow, and reserved again, together. */
uint32_t spare_group_size(const wp_env *env, const struct class_view *view);

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its argument */
/* A last group that is not whole is left out. */
#define FOR_EACH_GROUP(first, view, size)              \
	for (struct frame *first = (view)->frames + 1; \
	     (first) + (size) <= (view)->frames + 1 + view_frame_count(view); (first) += (size))
/* NOLINTEND(bugprone-macro-parentheses) */

struct census {
	uint32_t vacant, with_memory; /* the second are among the first */
};

struct census spare_census(const struct frame *first, uint32_t count);

#endif
