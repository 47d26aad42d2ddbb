#include "mpool/version/settle.h"

#include <inttypes.h>

#include "mpool/file/handle.h"
#include "mpool/file/paths.h"
#include "mpool/hook/hook.h"
#include "mpool/page/access.h"
#include "mpool/page/change.h"
#include "mpool/page/class.h"
#include "mpool/policy/policy.h"
#include "mpool/store/hold.h"
#include "mpool/version/keep.h"
#include "os/error.h"

/* A committed version of a page, as it was under the lock. */
struct pending {
	struct version *version;
	file_id id;
	uint64_t pgno;
	struct block_facts block;
	moment commit;
	uint32_t end;
	enum priority priority;
	unsigned policy_flags;
	bool was_blank, is_damaged;
};

static struct pending pending_of(struct version *version, moment commit)
{
	return (struct pending){version,
	                        word_load(&version->file),
	                        word_load(&version->pgno),
	                        version_block(version),
	                        commit,
	                        half_load(&version->end),
	                        half_load(&version->policy) % PRIORITIES,
	                        half_load(&version->policy) / PRIORITIES & POLICY_FLAGS,
	                        .was_blank = half_load(&version->was_blank)};
}

/* If not, it has been copied or forsaken, even if the step that says so is then rolled back. */
static bool is_still_pending(const struct pending *pending)
{
	return half_acquire(&pending->version->kind) == VERSION_NEW &&
	       word_acquire(&pending->version->serial) == pending->block.serial &&
	       word_acquire(&pending->version->pgno) == pending->pgno;
}

static int overwrite_base(struct session *session, wp_file *file, const struct pending *pending,
                          const char *bytes)
{
	const struct class_view *view = &file->view;
	struct access access = {session, file, pending->pgno,
	                        WP_WRITE | ACCESS_EXTEND | ACCESS_REPLACE | ACCESS_SETTLE |
	                                pending->policy_flags,
	                        .length = (uint32_t)view_page_size(view)};

	if (!is_still_pending(pending))
		return 0; /* its readers have gone back to the base, and would have to wait */
	int error = access_page(&access);

	if (error != 0)
		return error;
	if (!is_still_pending(pending)) {
		change_abandon(session, view, access.frame);
		return 0;
	}
	memcpy(frame_page(view, access.frame), bytes, access.length);
	if (pending->policy_flags != 0 || byte_load(&access.frame->warmth) != WARMTH_MAX)
		policy_note_use(session, view, access.frame, pending->policy_flags,
		                access.flags & ACCESS_MISSED);
	change_commit(session, file, access.frame, (uint32_t)smaller(pending->end, access.length));
	return 0;
}

static int copy_to_base(struct session *session, wp_file *file, struct pending *pending)
{
	struct hold hold;
	int error = keep_base(session, file, pending->pgno, pending->commit, pending->was_blank);

	if (error != 0)
		return error;
	error = hold_block(session, &pending->block, 0, HOLD_IN_PASSING, &hold);
	pending->is_damaged = error == WP_DAMAGED;
	if (pending->is_damaged)
		return FAILURE(error,
		               "%s: the last commit of page %" PRIu64
		               " was frozen, and its extent is damaged; wp_file_invalidate() gives "
		               "it up, with the file's other unwritten changes",
		               file_name(file), pending->pgno);
	if (error != 0)
		return error == LOOK_AGAIN ? 0 : error;
	error = overwrite_base(session, file, pending, hold.bytes);
	hold_release(session, &hold);
	return error;
}

/* A handle of a file that this process need not have open. */
union stand_in {
	wp_file file;
	char room[sizeof(wp_file) + PATH_MAX];
};

static int stand_in_for(wp_env *env, file_id id, wp_file *file)
{
	struct file_record *record = record_of(env, id);
	const struct class_view *view = record != NULL ? class_of_file(env, id) : NULL;

	if (view == NULL)
		return record == NULL ? FILE_RETIRED : FAILURE(EIO, "%s", wp_errmsg());
	*file = (wp_file){.env = env,
	                  .record = record,
	                  .view = *view,
	                  .size_limit = UINT64_MAX,
	                  .is_temporary = word_load(&record->is_temporary)};
	(record_is_backed(record) ? record_name : record_path)(env, record, PATH_CURRENT,
	                                                       file->path);
	int error = hook_of_record(env, record, HOOK_FILTER, &file->filter);

	if (error == 0)
		error = hook_of_record(env, record, HOOK_BACKING, &file->backing);
	if (error == 0)
		file->id = id;
	return error;
}

static int forsake(struct session *session, const wp_file *file, const struct pending *pending,
                   uint32_t keeper)
{
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	if (is_still_pending(pending))
		error = keep_forsaken(session, file, pending->version, keeper);
	blocks_unlock(session);
	return error;
}

/* `stand_in` may still be that of the last. */
static int settle_pending(struct session *session, wp_file *stand_in, struct pending *pending,
                          uint32_t keeper)
{
	wp_env *env = session_env(session);
	int error = stand_in->id == pending->id ? 0 : stand_in_for(env, pending->id, stand_in);

	stand_in->priority = pending->priority;
	if (error == 0)
		error = copy_to_base(session, stand_in, pending);
	if (pending->is_damaged && keeper != 0)
		error = forsake(session, stand_in, pending, keeper);
	return error != 0 && record_of(env, pending->id) != NULL ? error : 0;
}

/* Under the lock. */
static void retire(const wp_env *env, const struct pending *pending)
{
	if (is_still_pending(pending))
		version_unlink(env, pending->version);
	catalog_commit(env);
}

static void settle_length(const wp_env *env, struct version *version)
{
	struct file_record *record = record_of(env, word_load(&version->file));

	if (record != NULL)
		word_raise(&record->length, smaller(word_load(&version->length), INT64_MAX));
	CRASH_POINT(length_settled); /* and is settled again */
	version_unlink(env, version);
	catalog_commit(env);
}

/* A committed transaction's list only loses versions, from its front. */
struct progress {
	struct txn_use use;
	file_id only;
	node_ref last; /* 0 at first */
	uint32_t rounds_left;
};

static node_ref resume(const wp_env *env, const struct progress *progress)
{
	const struct version *last = node_at(env, progress->last);

	return half_load(progress->last != 0 && half_load(&last->txn) == progress->use.number &&
	                                 half_load(&last->kind) != VERSION_OLD
	                         ? &last->next
	                         : &txn_at(env, progress->use.number)->written);
}

/* Under the lock. Settles lengths on the way, for which no more is needed. */
static bool find_next(const wp_env *env, struct progress *progress, struct pending *pending)
{
	moment commit = txn_commit_by(txn_at(env, progress->use.number), history_now(env));

	if (commit == NO_MOMENT || !txn_is_current(env, progress->use) ||
	    progress->rounds_left-- == 0)
		return false;
	struct version_walk walk = version_walk_from(env, resume(env, progress));

	for (struct version *version; (version = version_next(&walk)) != NULL;) {
		if (half_load(&version->kind) != VERSION_NEW ||
		    (progress->only != 0 && word_load(&version->file) != progress->only))
			continue;
		if (word_load(&version->pgno) == LENGTH_PAGE) {
			settle_length(env, version);
			continue;
		}
		*pending = pending_of(version, commit);
		progress->last = ref_of(env, version);
		return true;
	}
	return false;
}

static int settle_list(struct session *session, struct txn_use use, file_id only, uint32_t keeper)
{
	const wp_env *env = session_env(session);
	struct progress progress = {use, only, .rounds_left = nodes_at_most(env)};
	struct first_error first;
	union stand_in stand_in;
	struct pending pending;
	bool is_copied = false;

	first.code = 0; /* both are too large to zero for each commit */
	stand_in.file.id = 0;
	for (int error = 0; error != WP_TIMEOUT;) {
		error = blocks_lock(session);
		if (error != 0)
			return error;
		if (is_copied)
			retire(env, &pending);
		bool has_more = find_next(env, &progress, &pending);

		blocks_unlock(session);
		if (!has_more)
			break;
		error = settle_pending(session, &stand_in.file, &pending, keeper);
		is_copied = error == 0;
		first_error_note(&first, error);
	}
	return first_error_report(&first);
}

int settle_txn(struct session *session, struct txn_use use)
{
	return settle_list(session, use, 0, 0);
}

int settle_all(struct session *session, file_id only)
{
	return settle_or_forsake(session, only, 0);
}

int settle_or_forsake(struct session *session, file_id only, uint32_t keeper)
{
	wp_env *env = session_env(session);
	struct first_error first = {0};
	int error = catalog_map(env);

	if (error != 0 || !history_exists(env))
		return error;
	for (uint32_t number = 1; number <= txn_limit(env); number++) {
		struct txn_use use = txn_use_of(env, number);

		if (word_acquire(&txn_at(env, number)->commit) != NO_MOMENT)
			first_error_note(&first, settle_list(session, use, only, keeper));
	}
	return first_error_report(&first);
}

int settle_page(struct session *session, wp_file *file, uint64_t pgno)
{
	const wp_env *env = file->env;
	struct page_history history;
	struct pending pending = {0};
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	error = history_of_page(session, file, pgno, (struct viewpoint){NEWEST, 0}, &history);
	if (error == 0 && history.source == SOURCE_BLOCK)
		pending = pending_of(node_at(env, history.new_version),
		                     word_load(&txn_at(env, history.writer)->commit));
	blocks_unlock(session);
	if (pending.version == NULL)
		return error;
	error = copy_to_base(session, file, &pending);
	if (error == 0)
		error = blocks_lock(session);
	if (error != 0)
		return error;
	retire(env, &pending);
	blocks_unlock(session);
	return 0;
}

static void list_files_in(const wp_env *env, const os_half *list, uint64_t *bitmap)
{
	struct version_walk walk = version_walk_from(env, half_load(list));

	for (const struct version *version; (version = version_next(&walk)) != NULL;)
		if (half_load(&version->kind) != VERSION_NONE &&
		    record_of(env, word_load(&version->file)) != NULL)
			bitmap_add(bitmap, file_index(word_load(&version->file)));
}

int versions_list_files(struct session *session, uint64_t *bitmap)
{
	wp_env *env = session_env(session);
	int error = catalog_map(env);

	if (error != 0 || !history_exists(env))
		return error;
	txns_end_orphans(session);
	error = blocks_lock(session);
	if (error != 0)
		return error;
	for (uint32_t number = 1; number <= txn_limit(env); number++) {
		list_files_in(env, &txn_at(env, number)->written, bitmap);
		list_files_in(env, &txn_at(env, number)->kept, bitmap);
	}
	blocks_unlock(session);
	return 0;
}

bool versions_may_exist(struct session *session, const struct file_record *record)
{
	if (!record_is_multiversion(record))
		return false;
	uint64_t bitmap[FILES_MAX / 64] = {0};

	return versions_list_files(session, bitmap) != 0 ||
	       bitmap_has(bitmap, file_index(word_load(&record->id)));
}
