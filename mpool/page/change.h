/*
 * Changing a page so that the change can be rolled back, by its writer or by a cleaner.
 *
 * 1. Bytes change only in the phase MODIFYING, which is entered once pins have drained.
 * 2. A dirty page is the only copy, so the bytes that may change are first saved in an UNDO frame.
 *    A clean page needs none: it is dropped, and read again.
 * 3. Leaving MODIFYING with the dirty bit set is the commit point.
 */
#ifndef MPOOL_PAGE_CHANGE_H
#define MPOOL_PAGE_CHANGE_H

#include "mpool/page/frame.h"

/* The caller owns the frame, and nobody has it pinned. On failure it is as it was. */
int change_begin(struct session *session, const struct class_view *view, struct frame *frame,
                 uint32_t offset, uint32_t length);

/* Both release the frame. The file comes to hold at least the first `end` bytes of the page. */
void change_commit(struct session *session, const wp_file *file, struct frame *frame, uint32_t end);
void change_abandon(struct session *session, const struct class_view *view, struct frame *frame);

/* What a page that is dirty and wholly being changed held before. */
const char *change_old_page(const struct class_view *view, const struct frame *frame);

/* For the cleaner. Neither frees the UNDO frame. */
void change_roll_back(const struct class_view *view, struct frame *frame);
void change_roll_forward(const wp_env *env, const struct class_view *view, struct frame *frame);

/* Frees the UNDO frames that the thread has kept. */
void change_drop_idle_undo(struct session *session);

#endif
