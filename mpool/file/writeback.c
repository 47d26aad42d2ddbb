#include "mpool/file/writeback.h"

#include <inttypes.h>
#include <stdlib.h>

#include "mpool/env/session.h"
#include "mpool/file/cut.h"
#include "mpool/file/medium.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/stamp.h"
#include "mpool/hook/hook.h"
#include "mpool/hook/log.h"
#include "mpool/page/pin.h"
#include "mpool/tier/copies.h"
#include "os/error.h"
#include "os/memory.h"

/* Sets `is_foreign`, and lends nothing, if the file is closed and no longer the one we cached. */
static int borrow_and_judge(wp_env *env, file_id id, const wp_file *handle, bool writable,
                            struct loan *loan, bool *is_foreign)
{
	const struct file_record *record = record_of(env, id);
	enum stamp_verdict verdict;

	*is_foreign = false;
	if (record == NULL)
		return FILE_RETIRED;
	int error = descriptor_borrow(env, id, handle, writable ? OS_WRITE : OS_READ, loan);

	if (error == ESTALE)
		*is_foreign =
		        !record_is_open(env, record) && record_directory_is_in_sight(env, record);
	if (error != 0 || loan->fd == NO_DESCRIPTOR ||
	    record_has_opener(record, env->region.process))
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
		record_disown(session, record_at(env, file_index(id)));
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

void batch_add(struct batch *batch, uint64_t pgno, const char *bytes, size_t size)
{
	struct run *last = batch->run_count != 0 ? &batch->runs[batch->run_count - 1] : NULL;

	if (last != NULL && last->pgno + last->count == pgno)
		last->count++;
	else
		batch->runs[batch->run_count++] = (struct run){pgno, batch->page_count, 1, 0};
	batch->pages[batch->page_count++] = (struct iovec){(void *)bytes, size};
}

struct writing {
	struct session *session;
	file_id id;
	struct file_record *record;
	struct batch *batch;
	const struct hook *filter;
	char *staging; /* or NULL, if the pages are written from where they are */
	bool is_refused_by_filter[BATCH_PAGES];
	struct medium medium;
};

static bool has_lost_descriptor(const struct writing *writing)
{
	const struct loan *watched = writing->batch->watched;

	return watched != NULL &&
	       (!descriptor_is_intact(watched) ||
	        (writing->medium.is_direct && !descriptor_is_intact(&writing->medium.direct)));
}

/* May be called in a worker thread. */
static void write_run(void *context, size_t index)
{
	struct writing *writing = context;
	struct run *run = &writing->batch->runs[index];
	struct iovec *pages = &writing->batch->pages[run->first];
	size_t size = writing->medium.page_size;

	for (size_t i = 0; writing->staging != NULL && run->error == 0 && i < run->count; i++) {
		pages[i].iov_base =
		        memcpy(writing->staging + (run->first + i) * size, pages[i].iov_base, size);
		if (writing->filter != NULL)
			run->error = hook_page_out(writing->medium.env, writing->filter,
			                           run->pgno + i, pages[i].iov_base, size);
	}
	writing->is_refused_by_filter[index] = run->error != 0;
	if (run->error == 0 && !has_lost_descriptor(writing))
		run->error = medium_write(&writing->medium, pages, run->count, run->pgno * size);
	if (run->error == 0 && has_lost_descriptor(writing))
		run->error = EBADF;
}

static int refuse_run(const struct writing *writing, size_t index)
{
	const struct run *run = &writing->batch->runs[index];
	char name[PATH_MAX];

	record_name(writing->medium.env, writing->record, PATH_CURRENT, name);
	if (writing->is_refused_by_filter[index])
		return FAILURE(run->error,
		               "%s: the filter %s failed on the way out, at or after page %" PRIu64
		               ": %s; the pages stay in the cache",
		               name, writing->filter->name, run->pgno, wp_strerror(run->error));
	return FAILURE(run->error, "%s: cannot write page %" PRIu64 ": %s; it stays in the cache",
	               name, run->pgno, wp_strerror(run->error));
}

static int tally_runs(const struct writing *writing)
{
	const struct batch *batch = writing->batch;
	size_t pages = 0, failures = 0;
	int error = 0;

	for (size_t i = 0; i < batch->run_count; i++) {
		if (batch->runs[i].error == 0)
			pages += batch->runs[i].count;
		else if (failures++ == 0)
			error = refuse_run(writing, i);
	}
	count_events(writing->session, writing->record, COUNT_PAGES_WRITTEN, pages);
	count_events(writing->session, writing->record, COUNT_WRITE_CALLS,
	             batch->run_count - failures);
	if (failures != 0)
		count_events(writing->session, writing->record, COUNT_WRITE_ERRORS, failures);
	return error;
}

/*
 * The change has been announced, so whoever retires the file after our check waits for us; and what
 * we have read from the record was this file's. Returns an error only if nothing was tried.
 */
static int write_announced(struct writing *writing)
{
	struct batch *batch = writing->batch;
	const struct medium *medium = &writing->medium;
	const struct run *last_run = &batch->runs[batch->run_count - 1];
	uint64_t last = (last_run->pgno + last_run->count - 1) * medium->page_size;
	uint64_t length = word_acquire(&writing->record->length);

	if (word_acquire(&writing->record->id) != writing->id)
		return FILE_RETIRED;
	if (last >= length)
		return session_damage(writing->session, "a page lies past its file's end");
	batch->pages[batch->page_count - 1].iov_len = smaller(length - last, medium->page_size);
	if (medium->is_direct || medium->backing != NULL)
		os_workers_run_all(&medium->env->workers, batch->run_count, write_run, writing);
	else
		for (size_t i = 0; i < batch->run_count; i++)
			write_run(writing, i);
	return 0;
}

static int write_staged(struct writing *writing)
{
	const struct medium *medium = &writing->medium;
	char *memory = NULL;

	writing->staging = NULL;
	if (writing->filter != NULL || medium->backing != NULL) {
		memory = malloc(writing->batch->page_count * medium->page_size + os_page_size());
		if (memory == NULL)
			return OUT_OF_MEMORY();
		writing->staging = memory + -(uintptr_t)memory % os_page_size();
	}
	stamp_begin_change(writing->session, writing->id);
	int error = write_announced(writing);

	stamp_end_change(writing->session, writing->id,
	                 has_lost_descriptor(writing) ? NO_DESCRIPTOR : medium->fd);
	free(memory);
	return error;
}

static int drop_copies(const struct writing *writing)
{
	const struct batch *batch = writing->batch;
	int error = 0;

	for (const struct run *run = batch->runs; run < batch->runs + batch->run_count; run++)
		for (size_t i = 0; error == 0 && i < run->count; i++)
			error = copy_drop(writing->session, writing->id, run->pgno + i);
	return error;
}

static int prepare(struct writing *writing, int fd)
{
	const struct batch *batch = writing->batch;
	uint64_t lsn = 0;
	int error = hook_of_record(session_env(writing->session), writing->record, HOOK_FILTER,
	                           &writing->filter);

	for (size_t i = 0; i < batch->page_count; i++)
		lsn = larger(lsn, log_position_of(writing->record, batch->pages[i].iov_base,
		                                  batch->pages[i].iov_len));
	if (record_of(session_env(writing->session), writing->id) == NULL)
		return FILE_RETIRED;
	if (error == 0)
		error = log_make_durable(writing->session, writing->record, lsn);
	if (error == 0 && record_has_copies(writing->record))
		error = drop_copies(writing);
	if (error == WP_NEEDS_HOOK)
		count_events(writing->session, writing->record, COUNT_WRITES_DEFERRED,
		             batch->page_count);

	/* Or a truncation that its process did not live to finish would cut this write off. */
	return error != 0 ? error : cut_finish_pending_with(writing->session, writing->id, fd);
}

int writeback_batch(struct session *session, file_id id, int fd, struct batch *batch)
{
	wp_env *env = session_env(session);
	struct writing writing; /* too large to zero for each page that is evicted */

	writing.session = session;
	writing.id = id;
	writing.record = record_at(env, file_index(id));
	writing.batch = batch;
	int error = prepare(&writing, fd);

	if (error == 0) {
		error = medium_open(env, id, fd, &writing.medium);
		if (batch->watched != NULL && writing.medium.is_direct)
			descriptor_raise(env, &writing.medium.direct);
		if (error == 0)
			error = write_staged(&writing);
		medium_close(&writing.medium);
	}
	for (size_t i = 0; error != 0 && i < batch->run_count; i++)
		batch->runs[i].error = error;
	return error != 0 ? error : tally_runs(&writing);
}

static int write_if_unchanged(struct session *session, const struct class_view *view,
                              struct frame *frame, uint64_t state, int fd)
{
	uint32_t position = pin_count(session);
	struct batch batch;

	if (!pin_try(session, position, frame, frame_ref(view, frame), state))
		return 0;
	batch.page_count = batch.run_count = 0;
	batch.watched = NULL;
	batch_add(&batch, word_load(&frame->pgno), frame_page(view, frame), view_page_size(view));
	int error = writeback_batch(session, word_load(&frame->file), fd, &batch);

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
		pins_mark_saving(session, true);
		error = write_if_unchanged(session, view, frame, state, loan.fd);
		pins_mark_saving(session, false);
		descriptor_return(session_env(session), &loan);
	}
	if (error != FILE_RETIRED)
		return error;
	frame_try_clean(frame, state);
	return 0;
}
