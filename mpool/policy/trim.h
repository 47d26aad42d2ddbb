/*
 * Giving back the memory of spare frames, which pile up when the budget moves to another size class
 * or shrinks. On a full tmpfs even reading a hole raises SIGBUS, so a frame is made hollow only
 * once no optimistic reader can be in it, and is reserved again before its next use.
 */
#ifndef MPOOL_POLICY_TRIM_H
#define MPOOL_POLICY_TRIM_H

#include "mpool/handles.h"

bool trim_is_possible(void);
void trim_note_spare(const wp_env *env, const struct class_view *view);
void trim_note_reused(const wp_env *env, const struct class_view *view);
void trim_if_due(struct session *session);
void trim_spare_memory(struct session *session);

/* For the new owner of a spare frame. */
int trim_prepare_for_use(wp_env *env, const struct class_view *view, struct frame *frame);

#endif
