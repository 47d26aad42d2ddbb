/* Reading a hot page without a pin: load its state, copy, and load the state again. */
#ifndef MPOOL_PAGE_PEEK_H
#define MPOOL_PAGE_PEEK_H

#include "mpool/file/hits.h"
#include "mpool/page/table.h"
#include "mpool/policy/policy.h"

static inline size_t offset_in_page(const wp_file *file, uint64_t offset)
{
	return offset & (view_page_size(&file->view) - 1);
}

static inline size_t part_in_page(const wp_file *file, uint64_t offset, size_t length)
{
	size_t room = view_page_size(&file->view) - offset_in_page(file, offset);

	return length < room ? length : room;
}

static inline size_t part_in_file(const wp_file *file, uint64_t offset, size_t length)
{
	uint64_t size = word_acquire(&file->record->length);

	if (LIKELY(offset + length <= size))
		return length;
	return offset < size ? size - offset : 0;
}

static ALWAYS_INLINE void note_peek(struct session *session, const struct class_view *view,
                                    const struct frame *frame)
{
	/* Pairs with the trimmer's os_fence_everyone(): it sees this, or we see the page gone. */
	half_store(&session->slot->peeked, frame_ref(view, frame));
	CRASH_POINT(frame_peeked);
	fence_compiler();
}

/*
 * The range lies in one page. On success, returns its frame and shortens `length` at the end of the
 * file, as it was when the page held these bytes.
 */
static ALWAYS_INLINE struct frame *read_optimistically(struct session *session, const wp_file *file,
                                                       uint64_t offset, void *buffer,
                                                       size_t *length)
{
	const struct class_view *view = &file->view;
	uint64_t state;
	struct frame *frame = table_find(view, file->id, offset >> view->shift, &state);

	if (UNLIKELY(frame == NULL || state_phase(state) != PHASE_READY))
		return NULL;

	note_peek(session, view, frame);
	if (UNLIKELY(word_acquire(&frame->state) != state))
		return NULL;
	size_t part = part_in_file(file, offset, *length);

	copy_racing(buffer, frame_page(view, frame) + offset_in_page(file, offset), part);
	if (UNLIKELY(!frame_is_unchanged(frame, state)))
		return NULL;
	*length = part;
	return frame;
}

static ALWAYS_INLINE int finish_read(struct session *session, const wp_file *file,
                                     struct frame *frame)
{
	if (UNLIKELY(byte_load(&frame->warmth) != WARMTH_MAX))
		policy_note_use(session, &file->view, frame, 0, false);
	return count_hit(session, file);
}

#endif
