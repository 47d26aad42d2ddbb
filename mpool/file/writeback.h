/*
 * Writing pages to their file, which any process may do for any file.
 *
 * 1. A page is written under a shared pin. So the image is whole, and no later one can overtake it.
 * 2. Its dirty bit is cleared only afterwards, and only if its state is still the same.
 * 3. Nothing is written to a closed file that another program has changed or replaced.
 */
#ifndef MPOOL_FILE_WRITEBACK_H
#define MPOOL_FILE_WRITEBACK_H

#include "mpool/file/descriptor.h"

/* Borrows a descriptor after the checks of rule 3. `handle` may be NULL. May give FILE_RETIRED. */
int writeback_open(struct session *session, file_id id, const wp_file *handle, bool writable,
                   struct loan *loan);

/* Writes neighbouring pages, which the caller holds, as far as the end of the file. */
int writeback_run(struct session *session, file_id id, int fd, uint64_t first_pgno,
                  struct iovec *pages, size_t count);

/* For eviction. 0 does not promise a clean page: a writer may have come meanwhile. */
int writeback_page(struct session *session, const struct class_view *view, struct frame *frame);

#endif
