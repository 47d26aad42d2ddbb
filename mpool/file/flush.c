#include "mpool/file/flush.h"

#include <stdlib.h>

#include "mpool/env/session.h"
#include "mpool/file/writeback.h"
#include "mpool/hook/log.h"
#include "mpool/page/change.h"
#include "mpool/page/class.h"
#include "mpool/page/pin.h"
#include "os/clock.h"

enum { PACED_BATCHES_A_SECOND = 16 };
#define PAUSE_MAX (20 * MILLISECOND)

void dirty_list_add(struct dirty_list *list, struct frame *frame)
{
	if (!state_dirty(word_acquire(&frame->state)) || list->is_incomplete)
		return;
	if (list->count == list->capacity) {
		size_t capacity = list->capacity * 2 + BATCH_PAGES;
		struct dirty_page *pages = realloc(list->pages, capacity * sizeof *pages);

		list->is_incomplete = pages == NULL;
		if (pages == NULL)
			return;
		list->pages = pages;
		list->capacity = capacity;
	}
	list->pages[list->count++] =
	        (struct dirty_page){word_load(&frame->file), word_load(&frame->pgno), frame, 0};
}

static int compare(uint64_t left, uint64_t right)
{
	return (left > right) - (left < right);
}

static int by_file_and_page(const void *one, const void *other)
{
	const struct dirty_page *left = one, *right = other;

	return left->id != right->id ? compare(left->id, right->id)
	                             : compare(left->pgno, right->pgno);
}

void dirty_list_sort(struct dirty_list *list)
{
	if (list->count > 1)
		qsort(list->pages, list->count, sizeof *list->pages, by_file_and_page);
}

int flush_find_file(struct flush *flush)
{
	wp_env *env = session_env(flush->session);

	flush->record = record_of(env, flush->id);
	if (flush->record == NULL)
		return FILE_RETIRED;
	flush->view = class_of_file(env, flush->id);
	return flush->view != NULL ? 0 : FAILURE(EIO, "%s", wp_errmsg());
}

/*
 * Makes the page's last committed bytes stay still, and returns them. Otherwise `state` tells
 * whether it has an owner to wait for, or is 0 if it needs no writing any more.
 */
static const char *try_hold(struct flush *flush, struct dirty_page *page, uint64_t *state)
{
	struct session *session = flush->session;
	struct frame *frame = page->frame;
	uint32_t ref = frame_ref(flush->view, frame);

	do {
		*state = word_acquire(&frame->state);
		if (!state_dirty(*state) || !frame_has_key(frame, flush->id, page->pgno)) {
			*state = 0;
			return NULL;
		}
		if (state_owner(*state) == session->owner)
			return change_old_page(flush->view, frame);
		if (state_phase(*state) != PHASE_READY)
			return pins_in_slot(session->slot, ref) != 0
			               ? frame_page(flush->view, frame)
			               : NULL;
	} while (!pin_try(session, pin_count(session), frame, ref, *state));
	page->written_state = *state;
	return frame_page(flush->view, frame);
}

static const char *hold_patiently(struct flush *flush, struct dirty_page *page)
{
	struct wait wait = {0};
	uint64_t state;

	for (;;) {
		const char *bytes = try_hold(flush, page, &state);

		if (bytes != NULL || state == 0 || flush->error.code == WP_TIMEOUT)
			return bytes;
		const struct obstacle writer = {state_owner(state), &page->frame->state, state,
		                                &page->frame->sleepers};
		int error = session_wait_for_page(flush->session, &wait, &writer, flush->record,
		                                  page->pgno);

		first_error_note(&flush->error, error);
		if (error != 0)
			return NULL;
	}
}

static void note_failure(struct flush *flush, int error)
{
	if (error != WP_NEEDS_HOOK || !(flush->flags & FLUSH_IS_TRICKLE))
		first_error_note(&flush->error, error);
}

/* One that is ahead of the log must not keep the rest of its batch from being written. */
static bool may_write(struct flush *flush, const char *bytes)
{
	int error = log_check(session_env(flush->session), flush->record,
	                      log_position_of(flush->record, bytes, view_page_size(flush->view)));

	if (error != 0)
		count_events(flush->session, flush->record, COUNT_WRITES_DEFERRED, 1);
	note_failure(flush, error);
	return error == 0;
}

static uint64_t pace_of(const struct flush *flush)
{
	return flush->flags & FLUSH_IS_PACED ? word_load(&session_env(flush->session)->write_rate)
	                                     : 0;
}

/*
 * Holds pages from `*next` on. Only the first is waited for, since its writer may be waiting for
 * our others. Writers of all of them wait while they are written.
 */
static void gather(struct flush *flush, size_t *next, struct batch *batch, struct dirty_page **held)
{
	uint64_t rate = pace_of(flush), state = 0;
	uint64_t bytes_max =
	        rate != 0 ? smaller(rate / PACED_BATCHES_A_SECOND, BATCH_BYTES) : BATCH_BYTES;
	size_t most = smaller(larger(bytes_max >> flush->view->shift, 1), BATCH_PAGES);
	bool waits = !(flush->flags & FLUSH_IS_TRICKLE);

	for (; *next < flush->count && batch->page_count < most; ++*next) {
		struct dirty_page *page = &flush->pages[*next];
		uint32_t position = pin_count(flush->session);
		bool is_first = batch->page_count == 0;

		if (!is_first && held[batch->page_count - 1]->pgno == page->pgno)
			continue;
		const char *bytes = is_first && waits ? hold_patiently(flush, page)
		                                      : try_hold(flush, page, &state);

		if (bytes != NULL && may_write(flush, bytes)) {
			held[batch->page_count] = page;
			batch_add(batch, page->pgno, bytes, view_page_size(flush->view));
		} else if (bytes != NULL) {
			page->written_state = 0;
			pin_pop_to(flush->session, position);
		} else if (!is_first && waits && state != 0) {
			return;
		}
	}
}

static bool is_called_off(const struct flush *flush)
{
	return flush->flags & FLUSH_IS_BACKGROUND &&
	       (!word_load(&session_env(flush->session)->writer.is_running) ||
	        !descriptor_is_intact(&flush->loan));
}

/* The process's threads share one allowance, of which none is saved up. */
static void keep_pace(const struct flush *flush, uint64_t bytes, uint64_t began)
{
	os_word *next_write_at = &session_env(flush->session)->next_write_at;
	uint64_t rate = pace_of(flush);

	if (rate == 0)
		return;
	uint64_t duration = bytes * SECOND / rate;

	word_raise(next_write_at, began);
	uint64_t until = word_add(next_write_at, duration) + duration;

	for (uint64_t now; (now = os_now()) < until && !is_called_off(flush);) {
		if (pace_of(flush) != rate) {
			word_store(next_write_at, 0);
			return;
		}
		os_sleep(smaller(until - now, PAUSE_MAX));
	}
}

static void clean_if_written(struct dirty_page *page)
{
	if (page->written_state != 0)
		frame_try_clean(page->frame, page->written_state);
}

static void write_batch(struct flush *flush, size_t *next)
{
	uint32_t position = pin_count(flush->session);
	struct dirty_page *held[BATCH_PAGES];
	uint64_t began = os_now(), written = 0;
	struct batch batch = {.watched = flush->flags & FLUSH_IS_BACKGROUND ? &flush->loan : NULL};

	gather(flush, next, &batch, held);
	if (batch.page_count == 0)
		return;
	note_failure(flush, writeback_batch(flush->session, flush->id, flush->loan.fd, &batch));
	pin_pop_to(flush->session, position);
	for (const struct run *run = batch.runs; run < batch.runs + batch.run_count; run++) {
		for (size_t i = run->first; i < run->first + run->count; i++) {
			if (run->error != 0)
				held[i]->written_state = 0;
			else if (!(flush->flags & FLUSH_KEEPS_DIRTY))
				clean_if_written(held[i]);
		}
		written += run->error == 0 ? run->count : 0;
	}
	flush->written += written;
	if (flush->flags & FLUSH_IS_TRICKLE)
		count_events(flush->session, flush->record, COUNT_PAGES_TRICKLED, written);
	keep_pace(flush, written << flush->view->shift, began);
}

void flush_write(struct flush *flush)
{
	pins_mark_saving(flush->session, true);
	for (size_t next = 0; next < flush->count && !is_called_off(flush);)
		write_batch(flush, &next);
	pins_mark_saving(flush->session, false);
}

void flush_clean_written(const struct flush *flush)
{
	for (size_t i = 0; i < flush->count; i++)
		clean_if_written(&flush->pages[i]);
}
