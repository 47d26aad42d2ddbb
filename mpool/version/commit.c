/*
 * Committing. Under the catalog's lock a transaction takes the next number and then advances the
 * clock to it. That one store is the commit point: the cleaner takes back a number that the clock
 * has not reached.
 */
#include "mpool/page/table.h"
#include "mpool/version/keep.h"
#include "mpool/version/revise.h"
#include "os/error.h"

/* What a snapshot from before `commit` needs must be there before the base can grow. */
static int prepare_growth(struct session *session, const struct version *growth, moment commit)
{
	const wp_env *env = session_env(session);
	file_id id = word_load(&growth->file);
	struct file_record *record = record_of(env, id);
	struct length_history newest;

	if (record == NULL)
		return 0;
	int error = history_of_length(session, id, (struct viewpoint){NEWEST, 0}, &newest);

	if (error != 0 || word_load(&growth->length) <= newest.length)
		return error;
	word_raise(&record->resized_at, commit);
	CRASH_POINT(growth_announced); /* snapshots take the long way until the next commit */
	return keep_length(env, id, &newest, commit, half_load(&growth->txn));
}

static int prepare_version(struct session *session, struct version *version, moment commit)
{
	const wp_env *env = session_env(session);

	if (record_of(env, word_load(&version->file)) == NULL)
		return FAILURE(ESTALE, "a file that the transaction wrote has been removed or "
		                       "replaced since it was closed; nothing was committed");
	if (word_load(&version->pgno) == LENGTH_PAGE)
		return prepare_growth(session, version, commit);
	if (revision_is_pinned(env, version))
		return FAILURE(EBUSY,
		               "a page is still pinned with WP_WRITE, so the transaction was "
		               "aborted; put every such page back before a commit");
	if (word_load(&version->serial) == 0)
		version_unlink(env, version); /* its thread exited before it had put it back */
	catalog_commit(env);
	return 0;
}

static int commit_locked(struct session *session, struct txn *shared)
{
	const wp_env *env = session_env(session);
	struct version_walk walk = version_walk_from(env, half_load(&shared->written));
	moment commit = history_now(env) + 1;
	int error = txn_check(env, shared);

	for (struct version *version; error == 0 && (version = version_next(&walk)) != NULL;)
		if (half_load(&version->kind) == VERSION_NEW)
			error = prepare_version(session, version, commit);
	if (error != 0)
		return error;
	word_store(&shared->snapshot, NO_MOMENT);
	word_release(&shared->commit, commit);
	CRASH_POINT(commit_numbered);
	word_release(&history_of(env)->clock, commit);
	CRASH_POINT(commit_visible); /* whoever ends the orphan settles it */
	fence_full();                /* pairs with the one that publishes a snapshot */
	return 0;
}

static int try_commit(struct session *session, struct txn *shared)
{
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	error = commit_locked(session, shared);
	blocks_unlock(session);
	return error;
}

/* What fails after the commit point is told to the next who writes the page, or syncs its file. */
int txn_commit(struct session *session, struct txn_use use)
{
	const wp_env *env = session_env(session);
	struct txn *shared = txn_at(env, use.number);
	bool has_written = half_load(&shared->written) != 0;
	int error = has_written ? try_commit(session, shared) : txn_check(env, shared);

	if (error != 0 || !has_written)
		return txn_close_after(session, use, error);
	count_events(session, NULL, COUNT_COMMITS, 1);
	txn_finish(session, use);
	keep_within_limit(session);
	return 0;
}
