/* The life of a file's handle once it has a record: being counted, inherited and closed. */
#ifndef MPOOL_FILE_LIFE_H
#define MPOOL_FILE_LIFE_H

#include "mpool/handles.h"

/* Under table_lock. Tells the region that this process has the file open. */
void file_bind(wp_file *file, struct file_record *record);

/* Adds it to those that wp_env_close() closes. */
void file_list(wp_file *file);

/* `is_counted` if it is bound. */
void file_free(wp_file *file, bool is_counted);

/* In the child of a fork: tells the region of the handles that were inherited. */
int files_reopen(struct session *session);

/* Frees the handle. Without a session nothing is written, and the region is not told. */
int file_close(struct session *session, wp_file *file);

#endif
