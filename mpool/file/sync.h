/*
 * Writing back all of a file's pages, and making them durable.
 *
 * 1. A page that a sync writes stays dirty until the disk has it.
 * 2. The kernel reports a lost write only once, and the process that hears of it may die. So syncs
 *    of a file take turns and announce themselves, and a failure is kept in the region.
 */
#ifndef MPOOL_FILE_SYNC_H
#define MPOOL_FILE_SYNC_H

#include "mpool/handles.h"

/* Does not wait for the disk. `handle` may be NULL. */
int sync_write_back(struct session *session, file_id id, const wp_file *handle);

/* Whether the file needs a sync even if it has no dirty page. */
bool sync_is_owed(const struct file_record *record);

/* For a file that may be closed, and may have gone. */
int sync_if_owed(struct session *session, file_id id);

/* Whether any page of the file is dirty. Its class must be mapped. */
bool sync_finds_dirty(const wp_env *env, file_id id);

#endif
