#include "mpool/file/writeback.h"

#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/file/cut.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/stamp.h"
#include "mpool/page/pin.h"
#include "os/error.h"

/* Sets `is_foreign`, and lends nothing, if the file is closed and no longer the one we cached. */
static int borrow_and_judge(wp_env *env, file_id id, const wp_file *handle, bool writable,
                            struct loan *loan, bool *is_foreign)
{
	const struct file_record *record = record_of(env, id);
	enum stamp_verdict verdict;

	*is_foreign = false;
	if (record == NULL)
		return FILE_RETIRED;
	int error = descriptor_borrow(env, id, handle, writable, loan);

	if (error == ESTALE)
		*is_foreign =
		        !record_is_open(env, record) && record_directory_is_in_sight(env, record);
	if (error != 0 || record_has_opener(record, env->region.process))
		return error;
	error = stamp_judge(env, record, loan->fd, &verdict);
	*is_foreign = error == 0 && verdict >= STAMP_TOUCHED && !record_is_open(env, record);
	if (error != 0 || *is_foreign)
		descriptor_return(env, loan);
	return error == 0 ? 0
	                  : SYSTEM_FAILURE(error, "cannot examine a file before writing it back");
}

/* Under table_lock nobody opens or renames the file, so the second verdict is final. */
static int retire_if_foreign(struct session *session, file_id id, bool writable, struct loan *loan)
{
	wp_env *env = session_env(session);
	bool was_locked = word_load(&env->pool->table_lock) == session->owner, is_foreign;
	int error = was_locked ? 0 : records_lock(session);

	if (error != 0)
		return error;
	error = borrow_and_judge(env, id, NULL, writable, loan, &is_foreign);
	if (is_foreign) {
		record_retire(session, record_at(env, file_index(id)), false);
		error = FILE_RETIRED;
	}
	if (!was_locked)
		records_unlock(session);
	return error;
}

int writeback_open(struct session *session, file_id id, const wp_file *handle, bool writable,
                   struct loan *loan)
{
	bool is_foreign;
	int error = borrow_and_judge(session_env(session), id, handle, writable, loan, &is_foreign);

	return is_foreign ? retire_if_foreign(session, id, writable, loan) : error;
}

static int refuse_write(struct session *session, struct file_record *record, uint64_t pgno,
                        int error)
{
	char name[PATH_MAX];

	count_events(session, record, COUNT_WRITE_ERRORS, 1);
	record_name(session_env(session), record, PATH_CURRENT, name);
	return FAILURE(error, "%s: cannot write page %" PRIu64 ": %s; it stays in the cache", name,
	               pgno, wp_strerror(error));
}

/* The change has been announced, so whoever retires the file after our check waits for us. */
static int write_announced(struct session *session, file_id id, int fd, uint64_t first_pgno,
                           struct iovec *pages, size_t count)
{
	struct file_record *record = record_at(session_env(session), file_index(id));
	unsigned shift = file_class(id) + SHIFT_MIN;
	uint64_t offset = first_pgno << shift, last = offset + ((uint64_t)(count - 1) << shift);
	uint64_t length = word_acquire(&record->length);

	if (word_acquire(&record->id) != id)
		return FILE_RETIRED;
	if (last >= length)
		return session_damage(session, "a page lies past its file's end");
	if (length - last < pages[count - 1].iov_len)
		pages[count - 1].iov_len = length - last;
	int error = os_write_parts(fd, pages, count, offset);

	if (error != 0)
		return refuse_write(session, record, first_pgno, error);
	count_events(session, record, COUNT_PAGES_WRITTEN, count);
	return 0;
}

int writeback_run(struct session *session, file_id id, int fd, uint64_t first_pgno,
                  struct iovec *pages, size_t count)
{
	/* Otherwise a truncation that its process did not live to finish would cut this write off.
	 */
	int error = cut_finish_pending_with(session, id, fd);

	if (error != 0)
		return error;
	stamp_begin_change(session, id);
	error = write_announced(session, id, fd, first_pgno, pages, count);
	stamp_end_change(session, id, fd);
	return error;
}

static int write_if_unchanged(struct session *session, const struct class_view *view,
                              struct frame *frame, uint64_t state, int fd)
{
	struct iovec page = {frame_page(view, frame), view_page_size(view)};
	uint32_t position = pin_count(session);

	if (!pin_try(session, position, frame, frame_ref(view, frame), state))
		return 0;
	int error = writeback_run(session, word_load(&frame->file), fd, word_load(&frame->pgno),
	                          &page, 1);

	pin_pop_to(session, position);
	if (error == 0)
		frame_try_clean(frame, state);
	return error;
}

int writeback_page(struct session *session, const struct class_view *view, struct frame *frame)
{
	uint64_t state = word_acquire(&frame->state);
	file_id id = word_load(&frame->file);
	struct loan loan;

	if (state_phase(state) != PHASE_READY || !state_dirty(state) ||
	    !frame_is_unchanged(frame, state))
		return 0;
	int error = writeback_open(session, id, NULL, true, &loan);

	if (error == 0) {
		error = write_if_unchanged(session, view, frame, state, loan.fd);
		descriptor_return(session_env(session), &loan);
	}
	if (error != FILE_RETIRED)
		return error;
	frame_try_clean(frame, state);
	return 0;
}
