/* The calls that pin and unpin. A plain hit stays within wp_get() and wp_put(). */
#include "mpool/page/get.h"

#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/file/handle.h"
#include "mpool/page/change.h"
#include "mpool/page/table.h"
#include "mpool/policy/policy.h"
#include "mpool/version/calls.h"
#include "os/error.h"

enum {
	GET_FLAGS = WP_WRITE | WP_CREATE | WP_NOWAIT | POLICY_FLAGS,
	PUT_FLAGS = WP_ABANDON | POLICY_FLAGS,
	/* What a pin remembers until it is put back. */
	PIN_FLAGS = WP_WRITE | ACCESS_MISSED | ACCESS_CREATED | POLICY_FLAGS
};

static int check_flags(const char *call, unsigned flags, unsigned allowed)
{
	unsigned hints = flags & HINT_FLAGS, priorities = flags & PRIORITY_FLAGS;

	if (check_known_flags(call, flags, allowed) != 0)
		return EINVAL;
	if (hints & (hints - 1))
		return FAILURE(EINVAL, "%s: the flags hold more than one hint", call);
	if (priorities & (priorities - 1))
		return FAILURE(EINVAL, "%s: the flags hold more than one priority", call);
	return 0;
}

int get_check_arguments(unsigned flags, void **page)
{
	if (page == NULL)
		return FAILURE(EINVAL, "wp_get: `page` is NULL");
	return check_flags("wp_get", flags, GET_FLAGS);
}

int get_check_room(const struct session *session, const wp_file *file, uint64_t pgno, bool extends)
{
	if (pin_count(session) >= USER_PINS)
		return FAILURE(ENOBUFS, "%s: this thread holds %d pins, which is the limit",
		               file_name(file), USER_PINS);
	if (extends && pgno > (uint64_t)INT64_MAX >> file->view.shift)
		return FAILURE(EFBIG,
		               "%s: page %" PRIu64 " is past the end of the largest possible file",
		               file_name(file), pgno);
	return 0;
}

static int pin_page(struct session *session, wp_file *file, uint64_t pgno, unsigned flags,
                    void **page)
{
	struct access access = {session, file, pgno, flags,
	                        .length = (uint32_t)view_page_size(&file->view)};
	uint32_t position = pin_count(session);
	int error = get_check_room(session, file, pgno, flags & ACCESS_EXTEND);

	if (error == 0)
		error = access_page(&access);
	if (error != 0)
		return error;
	if (flags & WP_WRITE)
		pin_push(session, position, frame_ref(&file->view, access.frame) | REF_EXCLUSIVE);
	*page = record_pin(session, position, file, access.frame, access.flags & PIN_FLAGS);
	return 0;
}

static OUT_OF_LINE int get_slowly(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags,
                                  void **page)
{
	struct session *session;
	int error = get_check_arguments(flags, page);

	if (error == 0)
		error = file_enter_call("wp_get", file, txn, flags & (WP_WRITE | WP_CREATE),
		                        &session);
	if (error != 0)
		return error;
	return pin_page(session, file, pgno, flags & WP_CREATE ? flags | ACCESS_EXTEND : flags,
	                page);
}

int wp_get(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags, void **page)
{
	struct session *session = latest_session;
	uint64_t state;

	if (UNLIKELY(flags != 0 || txn != NULL || file == NULL || page == NULL ||
	             session_env(session) != file->plain_env))
		return (file != NULL && file->is_multiversion ? versioned_get : get_slowly)(
		        file, txn, pgno, flags, page);

	struct frame *frame = table_find(&file->view, file->id, pgno, &state);
	uint32_t position = pin_count(session);

	if (UNLIKELY(frame == NULL || state_phase(state) != PHASE_READY || position >= USER_PINS ||
	             !pin_try(session, position, frame, frame_ref(&file->view, frame), state)))
		return get_slowly(file, NULL, pgno, 0, page);
	*page = record_pin(session, position, file, frame, 0);
	return count_hit(session, file);
}

int wp_append(wp_file *file, wp_txn *txn, unsigned flags, uint64_t *pgno, void **page)
{
	struct session *session;

	if (pgno == NULL || page == NULL)
		return FAILURE(EINVAL, "wp_append: `pgno` or `page` is NULL");
	int error = check_flags("wp_append", flags, POLICY_FLAGS);

	if (error == 0 && file != NULL && file->is_multiversion)
		return versioned_append(file, txn, flags, pgno, page);
	if (error == 0)
		error = file_enter_call("wp_append", file, txn, true, &session);
	if (error != 0)
		return error;

	/* Pages that others are appending at this moment are passed over. */
	for (uint64_t candidate = 0;; candidate++) {
		uint64_t length = word_acquire(&file->record->length);
		uint64_t pages = view_pages_for(&file->view, length);

		candidate = candidate > pages ? candidate : pages;
		error = pin_page(session, file, candidate,
		                 flags | WP_WRITE | ACCESS_EXTEND | ACCESS_APPEND, page);
		if (error == 0)
			*pgno = candidate;
		if (error != EEXIST)
			return error;
	}
}

static int find_pin(const char *call, const struct session *session, const wp_file *file,
                    const void *page, uint32_t *position)
{
	for (*position = pin_count(session); (*position)-- > 0;) {
		const struct pin *pin = &session->pins[*position];

		if (pin->page == page && word_load(&pin->file) == (uintptr_t)file)
			return 0;
	}
	uintptr_t offset = (uintptr_t)page - (uintptr_t)file->view.pages;

	if (offset >> file->view.shift >= view_frame_count(&file->view) ||
	    offset % view_page_size(&file->view) != 0)
		return FAILURE(EINVAL,
		               "%s: %s: the pointer is not that of a page pinned by wp_get()",
		               file_name(file), call);
	return FAILURE(
	        EINVAL,
	        "%s: %s: the page is not pinned by this thread through this handle; it was put "
	        "back already, or pinned by another thread or before a fork",
	        file_name(file), call);
}

/* How many of the page's bytes the file must hold, if that is more than it does. */
static uint32_t written_end(const wp_file *file, const struct pin *pin, uint64_t start)
{
	uint64_t length = word_load(&file->record->length);
	uint32_t end = (uint32_t)view_page_size(&file->view);
	const char *page = pin->page;

	if (pin->flags & ACCESS_CREATED)
		return end;
	while (end > 0 && start + end > length && page[end - 1] == 0)
		end--;
	return end;
}

static int end_change(struct session *session, wp_file *file, const struct pin *pin, unsigned flags)
{
	uint64_t start = word_load(&pin->frame->pgno) << file->view.shift;
	uint32_t end = written_end(file, pin, start);
	int error = flags & WP_ABANDON ? 0 : file_check_growth(file, start, end);

	if (error != 0 || flags & WP_ABANDON)
		change_abandon(session, &file->view, pin->frame);
	else
		change_commit(session, file, pin->frame, end);
	return error == 0 ? 0 : FAILURE(error, "%s; the change was rolled back", wp_errmsg());
}

static OUT_OF_LINE int put_slowly(wp_file *file, void *page, unsigned flags)
{
	struct session *session;
	uint32_t position;
	int error = check_flags("wp_put", flags, PUT_FLAGS);

	if (error == 0)
		error = file_enter_call("wp_put", file, NULL, false, &session);
	if (error == 0)
		error = find_pin("wp_put", session, file, page, &position);
	if (error != 0)
		return error;
	const struct pin *pin = &session->pins[position];

	if (flags & WP_ABANDON && !(pin->flags & WP_WRITE))
		return FAILURE(EINVAL,
		               "%s: wp_put: the flag WP_ABANDON needs a pin taken with WP_WRITE",
		               file_name(file));
	if (UNLIKELY(pin->flags & PIN_IS_REVISION))
		return versioned_put(session, file, position, flags);
	if (UNLIKELY(pin->flags & PIN_IS_COPY))
		pin_free_copy(pin);
	else
		policy_note_use(session, &file->view, pin->frame,
		                policy_merge_flags(pin->flags, flags), pin->flags & ACCESS_MISSED);
	if (pin->flags & WP_WRITE)
		error = end_change(session, file, pin, flags);
	pin_remove(session, position);
	return error;
}

int wp_put(wp_file *file, void *page, unsigned flags)
{
	struct session *session = latest_session;

	if (UNLIKELY(file == NULL || session_env(session) != file->env || pin_count(session) == 0))
		return put_slowly(file, page, flags);

	uint32_t top = pin_count(session) - 1;
	const struct pin *pin = &session->pins[top];

	if (UNLIKELY(pin->page != page || word_load(&pin->file) != (uintptr_t)file ||
	             (flags | pin->flags) != 0 || byte_load(&pin->frame->warmth) != WARMTH_MAX))
		return put_slowly(file, page, flags);
	word_store(&session->pins[top].file, 0);
	pin_pop_to(session, top);
	return 0;
}

int wp_upgrade(wp_file *file, void *page, unsigned flags)
{
	struct session *session;
	uint32_t position;
	int error = check_flags("wp_upgrade", flags, WP_NOWAIT);

	if (error == 0)
		error = file_enter_call("wp_upgrade", file, NULL, true, &session);
	if (error == 0 && file->is_multiversion)
		error = FAILURE(
		        EINVAL,
		        "%s: wp_upgrade: a multiversion file's pages are changed in a copy; "
		        "get the page again with WP_WRITE",
		        file_name(file));
	if (error == 0)
		error = find_pin("wp_upgrade", session, file, page, &position);
	if (error != 0)
		return error;
	struct pin *pin = &session->pins[position];
	struct access access = {session,
	                        file,
	                        word_load(&pin->frame->pgno),
	                        flags,
	                        .length = (uint32_t)view_page_size(&file->view),
	                        .frame = pin->frame};

	if (pin->flags & WP_WRITE)
		return FAILURE(EINVAL,
		               "%s: wp_upgrade: the pin of page %" PRIu64 " is exclusive already",
		               file_name(file), access.pgno);
	error = access_upgrade(&access);
	if (error != 0)
		return error;
	pin->flags |= WP_WRITE;
	half_release(&session->slot->pins[position],
	             frame_ref(&file->view, pin->frame) | REF_EXCLUSIVE);
	CRASH_POINT(pin_upgraded);
	return 0;
}
