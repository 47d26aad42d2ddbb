/* The life of a file's handle. */
#ifndef MPOOL_FILE_OPEN_H
#define MPOOL_FILE_OPEN_H

#include "mpool/handles.h"

/* In the child of a fork: tells the region of the handles that were inherited. */
int files_reopen(struct session *session);

/* Frees the handle. Without a session nothing is written, and the region is not told. */
int file_close(struct session *session, wp_file *file);

#endif
