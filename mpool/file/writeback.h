/*
 * Writing pages to their file, which any process may do for any file whose hooks it has.
 *
 * 1. A page is written under a shared pin. So the image is whole, and no later one can overtake it.
 * 2. Its dirty bit is cleared only afterwards, and only if its state is still the same.
 * 3. Nothing is written to a closed file that another program has changed or replaced.
 * 4. Every write passes through writeback_batch(), which flushes the log first and applies the
 *    filter, to a copy.
 */
#ifndef MPOOL_FILE_WRITEBACK_H
#define MPOOL_FILE_WRITEBACK_H

#include "mpool/file/descriptor.h"

enum { BATCH_PAGES = OWN_PINS, BATCH_BYTES = 1 << SHIFT_MAX };

/* Neighbouring pages. */
struct run {
	uint64_t pgno;
	size_t first, count; /* within the batch */
	int error;
};

/* Pages of one file that the caller holds. Starts with both counts 0. */
struct batch {
	size_t page_count, run_count;
	const struct loan *watched; /* or NULL: one that the program may close at any moment */
	struct iovec pages[BATCH_PAGES];
	struct run runs[BATCH_PAGES];
};

void batch_add(struct batch *batch, uint64_t pgno, const char *bytes, size_t size);

/* Borrows a descriptor after the checks of rule 3. `handle` may be NULL. May give FILE_RETIRED. */
int writeback_open(struct session *session, file_id id, const wp_file *handle, bool writable,
                   struct loan *loan);

/* Writes as far as the end of the file. Sets each run's error, and returns the first. */
int writeback_batch(struct session *session, file_id id, int fd, struct batch *batch);

/* For eviction. 0 does not promise a clean page: a writer may have come meanwhile. */
int writeback_page(struct session *session, const struct class_view *view, struct frame *frame);

#endif
