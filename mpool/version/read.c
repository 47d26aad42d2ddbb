/* Reading. A hot page with no versions is read as a plain one, between two looks at its chain. */
#include <stdlib.h>

#include "mpool/file/handle.h"
#include "mpool/page/get.h"
#include "mpool/page/peek.h"
#include "mpool/version/calls.h"
#include "mpool/version/copy.h"
#include "mpool/version/quick.h"
#include "os/error.h"
#include "os/memory.h"

static struct viewpoint viewpoint_of(const wp_txn *txn)
{
	return txn != NULL ? txn->viewpoint : (struct viewpoint){NEWEST, 0};
}

/* After a read, since what an expired snapshot needed may have gone under it. */
static int check_after(const wp_txn *txn, int error)
{
	fence_loads();
	return txn != NULL && UNLIKELY(txn_has_failed(txn->shared))
	               ? txn_check(txn->env, txn->shared)
	               : error;
}

static ALWAYS_INLINE bool may_go_quickly(const struct session *session, const wp_file *file,
                                         const wp_txn *txn)
{
	return session_env(session) == file->env && (txn == NULL || txn->env == file->env);
}

static int wait_for_cut(struct session *session, const wp_file *file, struct wait *wait,
                        uint32_t cutter)
{
	const struct txn *shared = txn_at(file->env, cutter);

	if (word_acquire(&shared->state) & TXN_IS_ORPHAN)
		return txn_end_if_orphan(session, cutter);
	return session_wait_briefly(session, wait, half_load(&shared->thread),
	                            "a file that is being truncated");
}

int versioned_length(struct session *session, wp_file *file, const wp_txn *txn, uint64_t *length)
{
	struct viewpoint viewpoint = viewpoint_of(txn);
	struct length_history seen;
	struct wait wait = {0};
	int error;

	while ((error = history_of_length(session, file->id, viewpoint, &seen)) == 0 &&
	       UNLIKELY(seen.cutter != 0 && viewpoint.at != NEWEST &&
	                viewpoint.at >= seen.cut_at)) {
		error = wait_for_cut(session, file, &wait, seen.cutter);
		if (error != 0)
			break;
	}
	*length = seen.length;
	return check_after(txn, error);
}

/* As much of the length as tells whether the file holds `wanted` bytes. */
static int length_towards(struct session *session, wp_file *file, const wp_txn *txn,
                          uint64_t wanted, uint64_t *length)
{
	bool is_current = has_kept_its_length(file, txn);

	*length = word_acquire(&file->record->length);
	if (LIKELY(wanted <= *length && is_current && has_kept_its_length(file, txn)))
		return 0;
	return versioned_length(session, file, txn, length);
}

/* A page with no frame gets memory of its own, aligned as a frame is. */
static int lend_privately(struct session *session, wp_file *file, struct hold *hold, void **page)
{
	size_t size = view_page_size(&file->view);
	uint32_t position = pin_count(session);
	char *bytes = aligned_alloc(smaller(size, os_page_size()), size);

	if (bytes != NULL && hold->bytes != NULL)
		memcpy(bytes, hold->bytes, size);
	else if (bytes != NULL)
		memset(bytes, 0, size);
	hold_release(session, hold);
	if (bytes == NULL)
		return OUT_OF_MEMORY();
	pin_push(session, position, 0);
	session->pins[position].page = *page = bytes;
	session->pins[position].frame = NULL;
	session->pins[position].flags = PIN_IS_COPY;
	word_release(&session->pins[position].file, (uintptr_t)file);
	return 0;
}

/* Without a snapshot, a page that seemed to be zeros may just have been cut off. */
static int hold_existing(struct session *session, wp_file *file, const wp_txn *txn, uint64_t pgno,
                         unsigned flags, struct hold *hold)
{
	uint64_t start = pgno <= (uint64_t)INT64_MAX >> file->view.shift ? pgno << file->view.shift
	                                                                 : INT64_MAX;
	moment resized_at;
	uint64_t length;
	int error;

	do {
		resized_at = word_acquire(&file->record->resized_at);
		error = length_towards(session, file, txn, start + 1, &length);
		if (error == 0 && start >= length)
			error = file_refuse_past_end(file, pgno, length);
		if (error == 0)
			error = hold_version(session, file, pgno, viewpoint_of(txn), flags, hold);
	} while (error == 0 && UNLIKELY(hold->bytes == NULL) && txn == NULL &&
	         may_have_been_cut(file, resized_at));
	return check_after(txn, error);
}

static int get_shared(struct session *session, wp_file *file, const wp_txn *txn, uint64_t pgno,
                      unsigned flags, void **page)
{
	uint32_t position = pin_count(session);
	struct hold hold = {0};
	int error = hold_existing(session, file, txn, pgno, flags, &hold);

	if (error != 0) {
		hold_release(session, &hold);
		return error;
	}
	if (UNLIKELY(hold.frame == NULL))
		return lend_privately(session, file, &hold, page);
	*page = record_pin(session, position, file, hold.frame,
	                   (flags & POLICY_FLAGS) | (hold.was_miss ? ACCESS_MISSED : 0));
	return 0;
}

static int create_and_share(struct session *session, wp_file *file, wp_txn *txn, uint64_t pgno,
                            unsigned flags, void **page)
{
	int error;

	while ((error = get_shared(session, file, txn, pgno, flags, page)) == WP_NOTFOUND) {
		error = versioned_get_to_write(session, file, txn, pgno,
		                               WP_WRITE | WP_CREATE | (flags & WP_NOWAIT), page);
		if (error == 0)
			error = versioned_put(session, file, pin_count(session) - 1, 0);
		if (error != 0)
			break;
	}
	return error;
}

static OUT_OF_LINE int get_slowly(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags,
                                  void **page)
{
	struct session *session;
	int error = get_check_arguments(flags, page);

	if (error == 0)
		error = txn_enter_call("wp_get", file, txn, flags & (WP_WRITE | WP_CREATE),
		                       &session);
	if (error == 0)
		error = get_check_room(session, file, pgno, flags & WP_CREATE);
	if (error != 0)
		return error;
	if (flags & WP_WRITE)
		return versioned_get_to_write(session, file, txn, pgno, flags, page);
	return (flags & WP_CREATE ? create_and_share(session, file, txn, pgno,
	                                             flags & ~(unsigned)WP_CREATE, page)
	                          : get_shared(session, file, txn, pgno, flags, page));
}

int versioned_get(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags, void **page)
{
	struct session *session = latest_session;
	struct glimpse glimpse;
	uint64_t state;

	if (UNLIKELY(flags != 0 || page == NULL || !may_go_quickly(session, file, txn)))
		return get_slowly(file, txn, pgno, flags, page);
	if (UNLIKELY(!base_may_be_right(file, txn, pgno, &glimpse)))
		return get_slowly(file, txn, pgno, 0, page);

	struct frame *frame = table_find(&file->view, file->id, pgno, &state);
	uint32_t position = pin_count(session);

	if (UNLIKELY(frame == NULL || state_phase(state) != PHASE_READY || position >= USER_PINS ||
	             !pin_try(session, position, frame, frame_ref(&file->view, frame), state)))
		return get_slowly(file, txn, pgno, 0, page);
	if (UNLIKELY(!base_was_right(file, txn, glimpse))) {
		pin_pop_to(session, position);
		return get_slowly(file, txn, pgno, 0, page);
	}
	*page = record_pin(session, position, file, frame, 0);
	return count_hit(session, file);
}

static int read_in_page(struct session *session, wp_file *file, const wp_txn *txn, uint64_t offset,
                        void *buffer, size_t length)
{
	struct hold hold;
	int error = hold_version(session, file, offset >> file->view.shift, viewpoint_of(txn), 0,
	                         &hold);

	if (error != 0)
		return check_after(txn, error);
	error = check_after(txn, 0);
	if (error == 0 && hold.bytes != NULL)
		memcpy(buffer, hold.bytes + offset_in_page(file, offset), length);
	else if (error == 0)
		memset(buffer, 0, length);
	hold_note_use(session, &hold);
	hold_release(session, &hold);
	return error;
}

static int read_range(struct session *session, wp_file *file, const wp_txn *txn, uint64_t offset,
                      char *buffer, size_t length, size_t *total)
{
	uint64_t end = offset + length >= offset ? offset + length : UINT64_MAX, size;
	int error = length_towards(session, file, txn, end, &size);

	end = smaller(end, size);
	for (*total = 0; error == 0 && offset + *total < end;) {
		size_t part = part_in_page(file, offset + *total, end - offset - *total);

		error = read_in_page(session, file, txn, offset + *total, buffer + *total, part);
		*total += error == 0 ? part : 0;
	}
	return error;
}

/* LOOK_AGAIN if that expires, since the caller has no snapshot to be told about. */
static int read_in_own_snapshot(struct session *session, wp_file *file, uint64_t offset,
                                void *buffer, size_t length, size_t *total)
{
	wp_txn snapshot;
	int error = txn_open(session, 0, &snapshot);

	if (error == 0)
		error = txn_close_after(
		        session, snapshot.use,
		        read_range(session, file, &snapshot, offset, buffer, length, total));
	if (error != 0)
		*total = 0;
	return error == WP_EXPIRED ? LOOK_AGAIN : error;
}

/* It sees one commit. A snapshot, which others must heed, is taken only if another came between. */
static int read_newest(struct session *session, wp_file *file, uint64_t offset, void *buffer,
                       size_t length, size_t *total)
{
	moment before = history_now(file->env),
	       resized_at = word_acquire(&file->record->resized_at);
	int error = read_range(session, file, NULL, offset, buffer, length, total);

	bool is_one_page = *total == length && part_in_page(file, offset, length) == length;

	if (error != 0 || (!may_have_been_cut(file, resized_at) &&
	                   (is_one_page || history_now(file->env) == before)))
		return error;
	struct retry retry = {0};

	do
		error = read_in_own_snapshot(session, file, offset, buffer, length, total);
	while (should_retry(session, &retry, &error));
	return error;
}

static OUT_OF_LINE int read_slowly(wp_file *file, const wp_txn *txn, uint64_t offset, void *buffer,
                                   size_t length, size_t *done)
{
	struct session *session;
	size_t total = 0;
	int error = txn_enter_call("wp_read", file, txn, false, &session);

	if (error == 0 && buffer == NULL && length != 0)
		error = FAILURE(EINVAL, "%s: wp_read: `buf` is NULL", file_name(file));
	if (error == 0)
		error = txn != NULL ? read_range(session, file, txn, offset, buffer, length, &total)
		                    : read_newest(session, file, offset, buffer, length, &total);
	if (done != NULL)
		*done = total;
	return error;
}

int versioned_read(wp_file *file, wp_txn *txn, uint64_t offset, void *buffer, size_t length,
                   size_t *done)
{
	struct session *session = latest_session;
	size_t part = length;

	if (UNLIKELY(buffer == NULL || !may_go_quickly(session, file, txn) ||
	             length - 1 >= view_page_size(&file->view) - offset_in_page(file, offset)))
		return read_slowly(file, txn, offset, buffer, length, done);

	struct glimpse glimpse;
	struct frame *frame =
	        LIKELY(base_may_be_right(file, txn, offset >> file->view.shift, &glimpse))
	                ? read_optimistically(session, file, offset, buffer, &part)
	                : NULL;

	if (UNLIKELY(frame == NULL || part != length || !base_was_right(file, txn, glimpse)))
		return read_slowly(file, txn, offset, buffer, length, done);
	if (done != NULL)
		*done = length;
	return finish_read(session, file, frame);
}
