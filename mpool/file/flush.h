/* Writing many dirty pages: listed, sorted, and held and written a batch at a time. */
#ifndef MPOOL_FILE_FLUSH_H
#define MPOOL_FILE_FLUSH_H

#include "mpool/file/descriptor.h"
#include "os/error.h"

struct dirty_page {
	file_id id;
	uint64_t pgno;
	struct frame *frame;
	uint64_t written_state; /* in which it was written, or 0 if it must stay dirty */
};

/* Starts zeroed. The caller frees `pages`. */
struct dirty_list {
	struct dirty_page *pages;
	size_t count, capacity;
	bool is_incomplete; /* for want of memory */
};

/* Passes over a frame that is clean. */
void dirty_list_add(struct dirty_list *list, struct frame *frame);

/* By file and page. */
void dirty_list_sort(struct dirty_list *list);

enum {
	FLUSH_KEEPS_DIRTY = 1 << 0,  /* until flush_clean_written() */
	FLUSH_IS_PACED = 1 << 1,     /* by write_rate */
	FLUSH_IS_TRICKLE = 1 << 2,   /* a page that is held or needs a hook is no error */
	FLUSH_IS_BACKGROUND = 1 << 3 /* it ends with the writer, or with its descriptor */
};

/* Of sorted pages of one file. */
struct flush {
	struct session *session;
	file_id id;
	unsigned flags;
	struct file_record *record;
	const struct class_view *view;
	struct dirty_page *pages;
	size_t count;
	struct loan loan;
	uint64_t written;
	struct first_error error;
};

/* Sets `record` and `view`. May give FILE_RETIRED. */
int flush_find_file(struct flush *flush);

/* `loan` must be open. Goes on after a failure, which it notes. */
void flush_write(struct flush *flush);
void flush_clean_written(const struct flush *flush);

#endif
