/* What pinning a page for the user takes, in a plain file or a multiversion one. */
#ifndef MPOOL_PAGE_GET_H
#define MPOOL_PAGE_GET_H

#include "mpool/page/access.h"

/* Of wp_get(). */
int get_check_arguments(unsigned flags, void **page);

/* Whether the thread may take another pin, and a file could have this page. */
int get_check_room(const struct session *session, const wp_file *file, uint64_t pgno, bool extends);

static ALWAYS_INLINE void *record_pin(struct session *session, uint32_t position, wp_file *file,
                                      struct frame *frame, unsigned flags)
{
	struct pin *pin = &session->pins[position];

	pin->page = frame_page(&file->view, frame);
	pin->frame = frame;
	pin->flags = flags;
	word_release(&pin->file, (uintptr_t)file);
	return pin->page;
}

#endif
