/*
 * Compressed copies of clean pages.
 *
 * 1. A copy is what reading its page would give. It is made of a clean page under a pin,
 *    and dropped before the page is next written back.
 * 2. Its key holds the file's epoch, so advancing that forgets all of them; they then age out.
 */
#ifndef MPOOL_TIER_COPIES_H
#define MPOOL_TIER_COPIES_H

#include "mpool/handles.h"

static inline bool record_has_copies(const struct file_record *record)
{
	return record != NULL && word_acquire(&record->has_copies);
}

/* Before a clean page is evicted. A failure only means that there is no copy. */
void copy_make(struct session *session, const struct class_view *view, struct frame *frame,
               uint64_t state);

bool copy_exists(struct session *session, const wp_file *file, uint64_t pgno);
bool copy_load(struct session *session, const wp_file *file, uint64_t pgno, void *page);
int copy_drop(struct session *session, file_id id, uint64_t pgno);
void copies_forget(struct file_record *record);

#endif
