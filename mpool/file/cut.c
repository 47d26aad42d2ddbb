#include "mpool/file/cut.h"

#include <inttypes.h>

#include "mpool/ahead/flight.h"
#include "mpool/file/handle.h"
#include "mpool/file/medium.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/stamp.h"
#include "mpool/file/unwritten.h"
#include "mpool/page/pin.h"
#include "mpool/policy/supply.h"
#include "mpool/policy/trim.h"
#include "mpool/tier/copies.h"
#include "mpool/version/calls.h"
#include "os/clock.h"
#include "os/error.h"

/*
 * Whoever holds a page that the cutter wants may be waiting for one that the cutter has. So after a
 * while the cutter lets everything go, and starts again.
 */
#define PATIENCE_MIN MILLISECOND
#define PATIENCE_MAX (64 * MILLISECOND)

struct cut {
	struct session *session;
	file_id id;
	struct file_record *record;
	const struct class_view *view;
	enum cut_step step;
	uint64_t length; /* for CUT_TRUNCATE */
	int fd;
	bool may_lose_writes;
	uint64_t patience;
	owner_id blocker;
	uint64_t blocked_pgno;
};

static int refuse_disk(const wp_env *env, const struct file_record *record, int error)
{
	char name[PATH_MAX];

	record_name(env, record, PATH_CURRENT, name);
	return SYSTEM_FAILURE(error, "%s: cannot set or read the file's length", name);
}

static int truncate_on_disk(struct session *session, file_id id, int fd, uint64_t length)
{
	wp_env *env = session_env(session);

	stamp_begin_change(session, id);
	int error = medium_truncate(env, record_at(env, file_index(id)), fd, length);

	stamp_end_change(session, id, fd);
	return error;
}

static void set_step(struct file_record *record, enum cut_step step)
{
	word_release(&record->cut_step, step);
	CRASH_POINT(cut_step_set);
}

static int shut_gate(struct session *session, struct file_record *record)
{
	return session_lock(session, record, &record->gate, "the right to change a file's length");
}

static int finish_behind_gate(struct session *session, file_id id, int fd)
{
	const wp_env *env = session_env(session);
	struct file_record *record = record_of(env, id);

	if (record == NULL || word_load(&record->cut_step) != CUT_DISK_PENDING)
		return 0;
	int error = truncate_on_disk(session, id, fd, word_load(&record->cut_length));

	if (error != 0)
		return refuse_disk(env, record, error);
	set_step(record, CUT_NONE);
	return 0;
}

int cut_finish_pending_with(struct session *session, file_id id, int fd)
{
	struct file_record *record = record_of(session_env(session), id);

	if (LIKELY(record == NULL || word_acquire(&record->cut_step) != CUT_DISK_PENDING))
		return 0;
	int error = shut_gate(session, record);

	if (error != 0)
		return error;
	error = finish_behind_gate(session, id, fd);
	lock_release(&record->gate);
	return error;
}

int cut_finish_pending(struct session *session, file_id id, const wp_file *handle)
{
	struct loan loan;

	if (word_acquire(&handle->record->cut_step) != CUT_DISK_PENDING)
		return 0;
	int error = descriptor_borrow(handle->env, id, handle, OS_WRITE, &loan);

	if (error != 0)
		return error;
	error = cut_finish_pending_with(session, id, loan.fd);
	descriptor_return(handle->env, &loan);
	return error;
}

static bool is_seized_by(const struct frame *frame, owner_id owner, file_id id)
{
	uint64_t state = word_acquire(&frame->state);

	return state_phase(state) == PHASE_SEIZED && state_owner(state) == owner &&
	       word_load(&frame->file) == id;
}

/* A page that keeps some of its bytes stays seized, so that all this can be done again. */
static void cut_in_memory(const struct class_view *view, struct file_record *record,
                          owner_id cutter)
{
	bool keeps_pages = word_load(&record->cut_step) == CUT_TRUNCATE;
	uint64_t length = word_load(&record->cut_length);
	size_t kept = length % view_page_size(view);

	word_release(&record->length, length);
	CRASH_POINT(length_cut);
	FOR_EACH_FRAME (frame, view) {
		if (!is_seized_by(frame, cutter, word_load(&record->id)))
			continue;
		if (keeps_pages && kept != 0 && word_load(&frame->pgno) == length >> view->shift)
			memset(frame_page(view, frame) + kept, 0, view_page_size(view) - kept);
		else
			supply_drop_page(view, frame);
		CRASH_POINT(page_cut);
	}
}

void cut_recover(const wp_env *env, struct file_record *record, const struct dead *dead)
{
	owner_id cutter = word_acquire(&record->gate) & OWNER_MASK;
	uint64_t step = word_acquire(&record->cut_step);
	const struct class_view *view = mapped_view(env, file_class(word_load(&record->id)));

	if (!dead_has_owner(dead, cutter) || (step != CUT_FORGET && step != CUT_TRUNCATE) ||
	    view == NULL)
		return;
	cut_in_memory(view, record, cutter);
	set_step(record, step == CUT_TRUNCATE ? CUT_DISK_PENDING : CUT_NONE);
}

static bool is_affected(const struct cut *cut, const struct frame *frame)
{
	uint64_t first = cut->step == CUT_TRUNCATE ? cut->length >> cut->view->shift : 0;

	return word_acquire(&frame->file) == cut->id && word_load(&frame->pgno) >= first;
}

/* Who keeps us from having the frame to ourselves, or 0. */
static owner_id try_seize(const struct cut *cut, struct frame *frame)
{
	owner_id self = cut->session->owner;

	while (!is_seized_by(frame, self, cut->id)) {
		uint64_t state = word_acquire(&frame->state);

		if (!is_affected(cut, frame))
			return 0;
		if (state_is_prefetched(state)) {
			if (flight_cancel(cut->session, cut->view, frame, state) != 0)
				return state_owner(state);
		} else if (state_phase(state) != PHASE_READY) {
			return state_owner(state);
		} else if (frame_try_own(frame, state, PHASE_SEIZED, self)) {
			CRASH_POINT(page_seized_for_cut);
		}
	}
	return pin_find_holder(session_env(cut->session), frame, frame_ref(cut->view, frame), 0);
}

static bool seize_all(struct cut *cut)
{
	struct region *region = &session_env(cut->session)->region;

	FOR_EACH_FRAME (frame, cut->view) {
		struct wait wait = {.timeout = cut->patience};

		while (is_affected(cut, frame) && (cut->blocker = try_seize(cut, frame)) != 0) {
			cut->blocked_pgno = word_load(&frame->pgno);
			if (cut->blocker == cut->session->owner ||
			    !wait_more(region, &wait, &(struct obstacle){.owner = cut->blocker}))
				return false;
		}
	}
	return true;
}

static bool has_seized_dirty(const struct cut *cut)
{
	FOR_EACH_FRAME (frame, cut->view)
		if (is_seized_by(frame, cut->session->owner, cut->id) &&
		    state_dirty(word_load(&frame->state)))
			return true;
	return false;
}

static int commit(const struct cut *cut)
{
	wp_env *env = session_env(cut->session);
	uint64_t length = cut->length;

	/* What is announced must be possible, since others may have to finish it. */
	int error = cut->step == CUT_TRUNCATE
	                    ? medium_check_truncate(env, cut->record, cut->fd, length)
	                    : medium_size(env, cut->record, cut->fd, &length);

	if (error != 0)
		return refuse_disk(env, cut->record, error);
	if (!cut->may_lose_writes && has_seized_dirty(cut))
		return FAILURE(
		        EACCES,
		        "the file has unwritten pages, which a read-only handle may not discard");
	if (cut->step == CUT_TRUNCATE)
		unwritten_note(env);
	copies_forget(cut->record);
	word_store(&cut->record->cut_length,
	           record_fit_length(cut->record, file_class(cut->id), length));
	CRASH_POINT(cut_length_noted);
	set_step(cut->record, cut->step);
	if (cut->step == CUT_TRUNCATE)
		error = truncate_on_disk(cut->session, cut->id, cut->fd, cut->length);
	if (error == 0)
		cut_in_memory(cut->view, cut->record, cut->session->owner);
	if (cut->step == CUT_FORGET)
		stamp_renew(env, cut->id, cut->fd);
	set_step(cut->record, CUT_NONE);
	return error == 0 ? 0 : refuse_disk(env, cut->record, error);
}

static int try_cut(struct cut *cut)
{
	int error = shut_gate(cut->session, cut->record);

	if (error != 0)
		return error;
	error = finish_behind_gate(cut->session, cut->id, cut->fd);
	if (error == 0)
		error = seize_all(cut) ? commit(cut) : LOOK_AGAIN;
	FOR_EACH_FRAME (frame, cut->view)
		if (is_seized_by(frame, cut->session->owner, cut->id))
			frame_release(frame);
	lock_release(&cut->record->gate);
	return error;
}

static int make_cut(struct cut *cut)
{
	struct wait wait = {0};

	cut->record = record_at(session_env(cut->session), file_index(cut->id));
	cut->view = &session_env(cut->session)->views[file_class(cut->id)];
	for (cut->patience = PATIENCE_MIN;;
	     cut->patience += cut->patience < PATIENCE_MAX ? cut->patience : 0) {
		int error = try_cut(cut);

		if (error != LOOK_AGAIN)
			return error;
		if (cut->blocker == cut->session->owner)
			return FAILURE(EDEADLK,
			               "this thread has page %" PRIu64
			               " of the file pinned; put it back "
			               "before the file is truncated or invalidated",
			               cut->blocked_pgno);
		for (uint64_t until = os_now() + cut->patience; os_now() < until;) {
			error = session_wait_for_page(cut->session, &wait,
			                              &(struct obstacle){.owner = cut->blocker},
			                              cut->record, cut->blocked_pgno);
			if (error != 0)
				return error;
		}
	}
}

int cut_forget_pages(struct session *session, file_id id, int fd)
{
	return make_cut(&(struct cut){session, id, .step = CUT_FORGET, .fd = fd});
}

static int cut_handle(struct session *session, wp_file *file, enum cut_step step, uint64_t length)
{
	bool writes = step == CUT_TRUNCATE || cut_is_under_way(file->record);
	struct loan loan;
	int error =
	        descriptor_borrow(file->env, file->id, file, writes ? OS_WRITE : OS_READ, &loan);

	if (error != 0)
		return error;
	error = make_cut(&(struct cut){session, file->id, .step = step, .length = length,
	                               .fd = loan.fd, .may_lose_writes = file->is_writable});
	descriptor_return(file->env, &loan);
	if (error == 0)
		trim_if_due(session);
	return error;
}

static int truncate_bases(struct session *session, wp_file *file, uint64_t length)
{
	return cut_handle(session, file, CUT_TRUNCATE, length);
}

static int forget_bases(struct session *session, wp_file *file, uint64_t length)
{
	return cut_handle(session, file, CUT_FORGET, length);
}

int wp_file_truncate(wp_file *file, uint64_t size)
{
	struct session *session;
	int error = file_enter_call("wp_file_truncate", file, NULL, true, &session);

	if (error == 0)
		error = file_check_growth(file, size, 0);
	if (error != 0)
		return error;
	size = record_fit_length(file->record, file_class(file->id), size);
	return file->is_multiversion ? versioned_cut(session, file, size, false, truncate_bases)
	                             : truncate_bases(session, file, size);
}

int wp_file_invalidate(wp_file *file)
{
	struct session *session;
	int error = file_enter_call("wp_file_invalidate", file, NULL, false, &session);

	if (error != 0)
		return error;
	return file->is_multiversion
	               ? versioned_cut(session, file, 0, file->is_writable, forget_bases)
	               : forget_bases(session, file, 0);
}
