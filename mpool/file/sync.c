#include "mpool/file/sync.h"

#include <stdlib.h>

#include "mpool/file/cut.h"
#include "mpool/file/handle.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/temporary.h"
#include "mpool/file/writeback.h"
#include "mpool/page/change.h"
#include "mpool/page/class.h"
#include "mpool/page/pin.h"
#include "mpool/page/table.h"
#include "mpool/policy/evict.h"
#include "os/error.h"
#include "region/member.h"

/* Writers of a run's pages wait while it is written. */
enum { RUN_PAGES = OWN_PINS, RUN_BYTES = 1 << 20 };

struct dirty_page {
	uint64_t pgno;
	struct frame *frame;
	uint64_t written_state; /* in which it was written, or 0 if it must stay dirty */
};

struct flush {
	struct session *session;
	file_id id;
	const wp_file *handle;
	struct file_record *record;
	const struct class_view *view;
	struct dirty_page *pages;
	size_t count, capacity;
	struct loan loan;
	struct first_error error;
};

static void collect_page(struct frame *frame, void *context)
{
	struct flush *flush = context;

	if (!state_dirty(word_acquire(&frame->state)) || flush->error.code != 0)
		return;
	if (flush->count == flush->capacity) {
		size_t capacity = flush->capacity * 2 + RUN_PAGES;
		struct dirty_page *pages = realloc(flush->pages, capacity * sizeof *pages);

		if (pages == NULL) {
			first_error_note(&flush->error, OUT_OF_MEMORY());
			return;
		}
		flush->pages = pages;
		flush->capacity = capacity;
	}
	flush->pages[flush->count++] = (struct dirty_page){word_load(&frame->pgno), frame, 0};
}

static int by_page_number(const void *one, const void *other)
{
	uint64_t left = ((const struct dirty_page *)one)->pgno;
	uint64_t right = ((const struct dirty_page *)other)->pgno;

	return (left > right) - (left < right);
}

static int collect(struct flush *flush)
{
	wp_env *env = session_env(flush->session);

	flush->record = record_of(env, flush->id);
	if (flush->record == NULL)
		return FILE_RETIRED;
	flush->view = class_of_file(env, flush->id);
	if (flush->view == NULL)
		return FAILURE(EIO, "%s", wp_errmsg());
	if (word_acquire(&env->region.preamble->unwritten) == UNWRITTEN_NONE)
		return 0;
	table_visit_file(flush->view, flush->id, word_acquire(&flush->record->length), collect_page,
	                 flush);
	if (flush->count > 1)
		qsort(flush->pages, flush->count, sizeof *flush->pages, by_page_number);
	return first_error_report(&flush->error);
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

/* Only the first page of a run is waited for, since its writer may be waiting for our others. */
static const char *hold_first(struct flush *flush, struct dirty_page *page)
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

/* Returns how many of the listed pages it has dealt with. */
static size_t write_run(struct flush *flush, struct dirty_page *pages, size_t left)
{
	size_t size = view_page_size(flush->view), count = 0;
	uint32_t position = pin_count(flush->session);
	struct iovec run[RUN_PAGES];
	uint64_t state;

	for (const char *bytes = hold_first(flush, pages); bytes != NULL;
	     bytes = try_hold(flush, &pages[count], &state)) {
		run[count++] = (struct iovec){(void *)bytes, size};
		if (count == left || count == RUN_PAGES || count * size >= RUN_BYTES ||
		    pages[count].pgno != pages->pgno + count)
			break;
	}
	if (count == 0)
		return 1;
	int error =
	        writeback_run(flush->session, flush->id, flush->loan.fd, pages->pgno, run, count);

	pin_pop_to(flush->session, position);
	first_error_note(&flush->error, error);
	for (size_t i = 0; error != 0 && i < count; i++)
		pages[i].written_state = 0;
	return count;
}

static void clean_written(const struct flush *flush)
{
	for (size_t i = 0; i < flush->count; i++)
		if (flush->pages[i].written_state != 0)
			frame_try_clean(flush->pages[i].frame, flush->pages[i].written_state);
}

static int sync_directory(const struct flush *flush)
{
	uint64_t renames = word_acquire(&flush->record->renames);
	char path[PATH_MAX], directory[PATH_MAX];

	if (renames == word_load(&flush->record->renames_synced))
		return 0;
	record_path(session_env(flush->session), flush->record, PATH_CURRENT, path);
	path_directory(path, directory);
	int error = os_sync_directory(directory);

	if (error != 0 && error != EACCES && error != ENOENT)
		return SYSTEM_FAILURE(error, "cannot sync the directory %s", directory);
	word_store(&flush->record->renames_synced, renames);
	CRASH_POINT(directory_synced);
	return 0;
}

/* If the last sync died, only the file system as a whole may still remember what it was told. */
static void sync_in_turn(const struct flush *flush, struct file_record *record)
{
	uint64_t changes = word_acquire(&record->changes);
	int error = word_load(&record->is_syncing) ? os_sync_file_system(flush->loan.fd) : 0;

	word_store(&record->is_syncing, true);
	fence_full();
	note_unwritten(session_env(flush->session)); /* a rebuild would forget what we may hear */
	CRASH_POINT(sync_announced);
	if (error == 0)
		error = os_sync(flush->loan.fd);
	CRASH_POINT(sync_returned);
	if (error != 0) {
		word_store(&record->sync_error, (uint64_t)error);
		count_events(flush->session, record, COUNT_WRITE_ERRORS, 1);
	} else {
		word_store(&record->changes_synced, changes);
	}
	CRASH_POINT(sync_recorded);
	word_release(&record->is_syncing, false);
	CRASH_POINT(sync_ended);
	count_events(flush->session, record, COUNT_SYNCS, 1);
}

static int refuse_sync(const struct flush *flush, int error)
{
	char name[PATH_MAX];

	record_name(session_env(flush->session), flush->record, PATH_CURRENT, name);
	return FAILURE(error,
	               "%s: a sync failed: %s; pages that were written back before it may be lost, "
	               "and every sync fails until wp_file_clear_error()",
	               name, wp_strerror(error));
}

static int make_durable(const struct flush *flush)
{
	struct file_record *record = flush->record;
	int error = cut_finish_pending_with(flush->session, flush->id, flush->loan.fd);

	if (error == 0)
		error = session_lock(flush->session, record, &record->sync_lock,
		                     "the turn to sync a file");
	if (error != 0)
		return error;
	if (word_acquire(&record->id) == flush->id) {
		/* The sync before ours may have been told of the loss of our own writes. */
		sync_in_turn(flush, record);
		error = (int)word_load(&record->sync_error);
		if (error == 0)
			clean_written(flush);
		error = error != 0 ? refuse_sync(flush, error) : sync_directory(flush);
	}
	lock_release(&record->sync_lock);
	return error;
}

static int write_collected(struct flush *flush, bool durably)
{
	bool writes = flush->count != 0 || word_acquire(&flush->record->cut_step) != CUT_NONE;

	if (!writes && !durably)
		return 0;
	int error = writeback_open(flush->session, flush->id, flush->handle, writes, &flush->loan);

	/* A file that has gone, and took none of our pages with it, has nothing to lose. */
	if (error == ESTALE && !writes && flush->handle == NULL)
		return 0;
	if (error != 0)
		return error;
	for (size_t done = 0; done < flush->count;)
		done += write_run(flush, &flush->pages[done], flush->count - done);
	if (durably) {
		first_error_note(&flush->error, make_durable(flush));
	} else {
		first_error_note(&flush->error, cut_finish_pending_with(flush->session, flush->id,
		                                                        flush->loan.fd));
		clean_written(flush);
	}
	descriptor_return(session_env(flush->session), &flush->loan);
	return first_error_report(&flush->error);
}

enum depth { TO_THE_KERNEL, TO_THE_DISK, TO_THE_DISK_IF_OWED };

static int flush_file(struct session *session, file_id id, const wp_file *handle, enum depth depth)
{
	struct flush flush = {session, id, .handle = handle};
	int error = collect(&flush);

	if (error == 0 &&
	    (depth != TO_THE_DISK_IF_OWED || flush.count != 0 || sync_is_owed(flush.record)))
		error = write_collected(&flush, depth != TO_THE_KERNEL);
	free(flush.pages);
	return error == FILE_RETIRED ? 0 : error;
}

int sync_write_back(struct session *session, file_id id, const wp_file *handle)
{
	return flush_file(session, id, handle, TO_THE_KERNEL);
}

int sync_if_owed(struct session *session, file_id id)
{
	return flush_file(session, id, NULL, TO_THE_DISK_IF_OWED);
}

bool sync_is_owed(const struct file_record *record)
{
	return word_acquire(&record->changes) != word_load(&record->changes_synced) ||
	       word_load(&record->sync_error) != 0 || word_load(&record->cut_step) != CUT_NONE ||
	       word_load(&record->is_syncing);
}

static void note_dirty(struct frame *frame, void *context)
{
	*(bool *)context |= state_dirty(word_acquire(&frame->state)) != 0;
}

bool sync_finds_dirty(const wp_env *env, file_id id)
{
	bool is_dirty = false;

	table_visit_file(&env->views[file_class(id)], id,
	                 word_acquire(&record_at(env, file_index(id))->length), note_dirty,
	                 &is_dirty);
	return is_dirty;
}

static bool may_lose_anything(wp_env *env)
{
	if (classes_map(env) != 0)
		return true;
	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			uint64_t state = word_acquire(&frame->state);
			enum phase phase = state_phase(state);

			if (state_dirty(state) || phase == PHASE_CLAIMED ||
			    phase == PHASE_LOADING || phase == PHASE_MODIFYING)
				return true;
		}
	}
	for (unsigned index = 0; index < file_limit(env); index++) {
		const struct file_record *record = record_at(env, index);

		if (word_load(&record->id) != 0 &&
		    (cut_is_under_way(record) || word_acquire(&record->is_syncing) ||
		     word_load(&record->sync_error) != 0))
			return true;
	}
	return false;
}

/* A writer that the search misses finds our mark in note_unwritten(), and replaces it. */
void sync_note_if_clean(struct session *session)
{
	wp_env *env = session_env(session);
	os_word *unwritten = &env->region.preamble->unwritten;
	uint64_t seen = word_acquire(unwritten), mark = UNWRITTEN_CHECKING + session->owner;

	if (seen == UNWRITTEN_NONE || !word_swap(unwritten, seen, mark))
		return;
	CRASH_POINT(unwritten_doubted); /* the mark means "may" */
	word_swap(unwritten, mark, may_lose_anything(env) ? UNWRITTEN_MAYBE : UNWRITTEN_NONE);
	CRASH_POINT(unwritten_decided);
}

int wp_file_sync(wp_file *file)
{
	struct session *session;
	int error = file_enter_call("wp_file_sync", file, NULL, false, &session);

	return error != 0 || file->is_temporary ? error
	                                        : flush_file(session, file->id, file, TO_THE_DISK);
}

int wp_file_clear_error(wp_file *file)
{
	struct session *session;
	int error = file_enter_call("wp_file_clear_error", file, NULL, true, &session);

	if (error == 0)
		error = session_lock(session, file->record, &file->record->sync_lock,
		                     "the turn to sync a file");
	if (error != 0)
		return error;
	word_store(&file->record->sync_error, 0);
	CRASH_POINT(sync_error_cleared);
	lock_release(&file->record->sync_lock);
	return 0;
}

int wp_file_evict(wp_file *file)
{
	struct session *session;
	int error = file_enter_call("wp_file_evict", file, NULL, false, &session);

	if (error != 0)
		return error;
	error = sync_write_back(session, file->id, file);
	count_events(session, file->record, COUNT_CLEAN_EVICTIONS,
	             evict_file(session, file->id, word_acquire(&file->record->length), NULL));
	return error;
}

/* Also cleans the orphans that a process left when it died while retiring their file. */
static void find_dirty_files(const wp_env *env, uint64_t *bitmap)
{
	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			uint64_t state = word_acquire(&frame->state);
			file_id id = word_load(&frame->file);

			if (!state_dirty(state))
				continue;
			if (record_of(env, id) != NULL)
				bitmap_add(bitmap, file_index(id));
			else if (state_phase(state) == PHASE_READY)
				frame_try_clean(frame, state);
		}
	}
}

int wp_env_sync(wp_env *env)
{
	uint64_t is_dirty[FILES_MAX / 64] = {0};
	struct first_error first = {0};
	struct session *session;
	int error = env_enter_call("wp_env_sync", env, &session);

	if (error == 0)
		error = region_reap(&env->region, env_timeout(env));
	if (error == 0)
		error = classes_map(env);
	if (error != 0)
		return error;
	temporaries_collect(session);
	find_dirty_files(env, is_dirty);
	for (unsigned index = 0; index < file_limit(env); index++) {
		const struct file_record *record = record_at(env, index);
		file_id id = word_acquire(&record->id);

		if (id != 0 && !word_load(&record->is_temporary) &&
		    (bitmap_has(is_dirty, index) || sync_is_owed(record)))
			first_error_note(&first, sync_if_owed(session, id));
	}
	sync_note_if_clean(session);
	return first_error_report(&first);
}
