/* Reading and writing by offset, a page at a time. A hot page is read without a pin. */
#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/file/handle.h"
#include "mpool/page/access.h"
#include "mpool/page/change.h"
#include "mpool/page/peek.h"
#include "mpool/version/calls.h"
#include "os/error.h"

enum { OPTIMISTIC_TRIES = 3 };

/* Shortens `length` at the end of the file. */
static int read_in_page(struct session *session, wp_file *file, uint64_t offset, void *buffer,
                        size_t *length)
{
	struct access access = {session, file, .pgno = offset >> file->view.shift};
	uint32_t position = pin_count(session);

	for (int attempt = 0; attempt < OPTIMISTIC_TRIES; attempt++) {
		struct frame *frame = read_optimistically(session, file, offset, buffer, length);

		if (frame != NULL)
			return finish_read(session, file, frame);
	}
	int error = access_page(&access);

	if (error != 0) {
		*length = 0;
		return error == WP_NOTFOUND ? 0 : error;
	}
	*length = part_in_file(file, offset, *length);
	memcpy(buffer, frame_page(&file->view, access.frame) + offset_in_page(file, offset),
	       *length);
	policy_note_use(session, &file->view, access.frame, 0, access.flags & ACCESS_MISSED);
	pin_pop_to(session, position);
	return 0;
}

static OUT_OF_LINE int read_slowly(wp_file *file, wp_txn *txn, uint64_t offset, void *buffer,
                                   size_t length, size_t *done)
{
	struct session *session;
	size_t total = 0;
	int error = file_enter_call("wp_read", file, txn, false, &session);

	if (error == 0 && buffer == NULL && length != 0)
		error = FAILURE(EINVAL, "%s: wp_read: `buf` is NULL", file_name(file));
	while (error == 0 && total < length) {
		uint64_t at = offset + total;
		size_t in_page = part_in_page(file, at, length - total);
		size_t part = at < word_acquire(&file->record->length) ? in_page : 0;

		if (part != 0)
			error = read_in_page(session, file, at, (char *)buffer + total, &part);
		total += part;
		if (part < in_page)
			break;
	}
	if (done != NULL)
		*done = total;
	return error;
}

/* Apart from wp_read(), so that a snapshot's read does not save and restore registers twice. */
static OUT_OF_LINE int read_quickly(wp_file *file, struct session *session, uint64_t offset,
                                    void *buf, size_t len, size_t *done)
{
	struct frame *frame = read_optimistically(session, file, offset, buf, &len);

	if (UNLIKELY(frame == NULL))
		return read_slowly(file, NULL, offset, buf, len, done);
	if (done != NULL)
		*done = len;
	return finish_read(session, file, frame);
}

int wp_read(wp_file *file, wp_txn *txn, uint64_t offset, void *buf, size_t len, size_t *done)
{
	struct session *session = latest_session;

	if (UNLIKELY(txn != NULL || file == NULL || buf == NULL ||
	             session_env(session) != file->plain_env ||
	             len - 1 >= view_page_size(&file->view) - offset_in_page(file, offset)))
		return (file != NULL && file->is_multiversion ? versioned_read : read_slowly)(
		        file, txn, offset, buf, len, done);
	return read_quickly(file, session, offset, buf, len, done);
}

static int write_in_page(struct session *session, wp_file *file, uint64_t offset, const void *bytes,
                         size_t length)
{
	const struct class_view *view = &file->view;
	struct access access = {session,
	                        file,
	                        offset >> view->shift,
	                        WP_WRITE | ACCESS_EXTEND,
	                        (uint32_t)offset_in_page(file, offset),
	                        .length = (uint32_t)length};

	if (length == view_page_size(view))
		access.flags |= ACCESS_REPLACE;
	int error = access_page(&access);

	if (error != 0)
		return error;
	memcpy(frame_page(view, access.frame) + access.offset, bytes, length);
	if (byte_load(&access.frame->warmth) != WARMTH_MAX)
		policy_note_use(session, view, access.frame, 0, access.flags & ACCESS_MISSED);
	change_commit(session, file, access.frame, access.offset + access.length);
	return 0;
}

int wp_write(wp_file *file, wp_txn *txn, uint64_t offset, const void *buf, size_t len)
{
	struct session *session;

	if (UNLIKELY(file != NULL && file->is_multiversion))
		return versioned_write(file, txn, offset, buf, len);
	int error = file_enter_call("wp_write", file, txn, true, &session);

	if (error != 0 || len == 0)
		return error;
	if (buf == NULL)
		return FAILURE(EINVAL, "%s: wp_write: `buf` is NULL", file_name(file));
	error = file_check_growth(file, offset, len);
	for (size_t total = 0, part; error == 0 && total < len; total += part) {
		part = part_in_page(file, offset + total, len - total);
		error = write_in_page(session, file, offset + total, (const char *)buf + total,
		                      part);
	}
	return error;
}
