/*
 * Cuts: setting a file's length, and dropping the pages from some point on.
 *
 * The cutter shuts the file's gate, which keeps pages from coming in, and seizes every page that
 * the cut touches. Until then a death undoes everything. Once the cut is announced in the record, a
 * cleaner finishes it in memory, and the next to read or write the file finishes it on disk.
 */
#ifndef MPOOL_FILE_CUT_H
#define MPOOL_FILE_CUT_H

#include "mpool/handles.h"

static inline bool cut_is_under_way(const struct file_record *record)
{
	return word_acquire(&record->gate) != 0 ||
	       word_acquire(&record->cut_step) == CUT_DISK_PENDING;
}

/* Drops every page, and takes the length from `fd`. The file's class must be mapped. */
int cut_forget_pages(struct session *session, file_id id, int fd);

/* Both truncate the file on disk if a dead process left that undone. */
int cut_finish_pending(struct session *session, file_id id, const wp_file *handle);
int cut_finish_pending_with(struct session *session, file_id id, int fd);

/* For the cleaner, before it releases frames, and then the gate. */
void cut_recover(const wp_env *env, struct file_record *record, const struct dead *dead);

#endif
