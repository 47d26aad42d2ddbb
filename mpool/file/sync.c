#include "mpool/file/sync.h"

#include <stdlib.h>

#include "mpool/file/cut.h"
#include "mpool/file/flush.h"
#include "mpool/file/handle.h"
#include "mpool/file/medium.h"
#include "mpool/file/paths.h"
#include "mpool/file/temporary.h"
#include "mpool/file/unwritten.h"
#include "mpool/file/writeback.h"
#include "mpool/page/class.h"
#include "mpool/page/table.h"
#include "mpool/policy/evict.h"
#include "mpool/policy/trim.h"
#include "mpool/version/settle.h"
#include "os/error.h"
#include "region/member.h"

static int sync_directory(const struct flush *flush)
{
	uint64_t renames = word_acquire(&flush->record->renames);
	char path[PATH_MAX], directory[PATH_MAX];

	if (renames == word_load(&flush->record->renames_synced) || record_is_backed(flush->record))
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
	int error = word_load(&record->is_syncing) && !record_is_backed(record)
	                    ? os_sync_file_system(flush->loan.fd)
	                    : 0;

	word_store(&record->is_syncing, true);
	fence_full();
	unwritten_note(session_env(flush->session)); /* a rebuild would forget what we may hear */
	CRASH_POINT(sync_announced);
	if (error == 0)
		error = medium_sync(session_env(flush->session), record, flush->loan.fd);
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
			flush_clean_written(flush);
		error = error != 0 ? refuse_sync(flush, error) : sync_directory(flush);
	}
	lock_release(&record->sync_lock);
	return error;
}

static int write_listed(struct flush *flush, const wp_file *handle)
{
	bool writes = flush->count != 0 || word_acquire(&flush->record->cut_step) != CUT_NONE;
	bool durably = flush->flags & FLUSH_KEEPS_DIRTY;

	if (!writes && !durably)
		return 0;

	/* A store that cannot write cannot make others' writes durable either. */
	int error = writeback_open(flush->session, flush->id, handle,
	                           writes || record_is_backed(flush->record), &flush->loan);

	/* A file that has gone, and took none of our pages with it, has nothing to lose. */
	if (error == ESTALE && !writes && handle == NULL)
		return 0;
	if (error == WP_NEEDS_HOOK && !writes && !sync_is_owed(flush->record))
		return 0;
	if (error != 0)
		return error;
	flush_write(flush);
	first_error_note(&flush->error, durably ? make_durable(flush)
	                                        : cut_finish_pending_with(flush->session, flush->id,
	                                                                  flush->loan.fd));
	descriptor_return(session_env(flush->session), &flush->loan);
	return first_error_report(&flush->error);
}

static void list_page(struct frame *frame, void *list)
{
	dirty_list_add(list, frame);
}

/* Beside the flags of a flush. */
enum { DURABLY = FLUSH_KEEPS_DIRTY, ONLY_IF_OWED = 1 << 8 };

static int flush_bases(struct session *session, file_id id, const wp_file *handle, unsigned flags)
{
	struct flush flush = {session, id, .flags = flags};
	struct dirty_list list = {0};
	int error = flush_find_file(&flush);

	if (error == 0 &&
	    word_acquire(&session_env(session)->region.preamble->unwritten) != UNWRITTEN_NONE)
		table_visit_file(flush.view, id, word_acquire(&flush.record->length), list_page,
		                 &list);
	dirty_list_sort(&list);
	flush.pages = list.pages;
	flush.count = list.count;
	if (list.is_incomplete)
		error = OUT_OF_MEMORY();
	if (error == 0 &&
	    (!(flags & ONLY_IF_OWED) || list.count != 0 || sync_is_owed(flush.record)))
		error = write_listed(&flush, handle);
	free(list.pages);
	return error == FILE_RETIRED ? 0 : error;
}

/* What could be settled is written even if the rest could not. */
static int flush_file(struct session *session, file_id id, const wp_file *handle, unsigned flags)
{
	const struct file_record *record = record_of(session_env(session), id);

	if (record == NULL || !record_is_multiversion(record))
		return flush_bases(session, id, handle, flags);
	struct first_error first = {0};

	first_error_note(&first, settle_all(session, id));
	if (first.code == 0 && history_exists(session_env(session)))
		txns_end_orphans(session); /* one may have had nothing else left to settle */
	first_error_note(&first, flush_bases(session, id, handle, flags));
	return first_error_report(&first);
}

int sync_write_back(struct session *session, file_id id, const wp_file *handle)
{
	return flush_file(session, id, handle, 0);
}

int sync_if_owed(struct session *session, file_id id)
{
	return flush_file(session, id, NULL, DURABLY | ONLY_IF_OWED);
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

int wp_file_sync(wp_file *file)
{
	struct session *session;
	int error = file_enter_call("wp_file_sync", file, NULL, false, &session);

	return error != 0 || file->is_temporary
	               ? error
	               : flush_file(session, file->id, file, DURABLY | FLUSH_IS_PACED);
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
	if (error == 0)
		trim_if_due(session);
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
	first_error_note(&first, settle_all(session, 0));
	if (history_exists(env))
		txns_end_orphans(session);
	find_dirty_files(env, is_dirty);
	for (unsigned index = 0; index < file_limit(env); index++) {
		const struct file_record *record = record_at(env, index);
		file_id id = word_acquire(&record->id);

		if (id != 0 && !word_load(&record->is_temporary) &&
		    (bitmap_has(is_dirty, index) || sync_is_owed(record)))
			first_error_note(&first,
			                 flush_bases(session, id, NULL,
			                             DURABLY | ONLY_IF_OWED | FLUSH_IS_PACED));
	}
	unwritten_review(session);
	return first_error_report(&first);
}
