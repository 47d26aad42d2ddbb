/*
 * Cutting a multiversion file.
 *
 * 1. The cutter waits until the file has no NEW version, and then sets a fence, which keeps writers
 *    away, and advances the clock.
 * 2. It keeps the pages that go for the snapshots from before, and then cuts as in a plain file.
 * 3. Later snapshots wait at the fence. So they all see the cut, or all do not if its process dies.
 */
#include "mpool/file/handle.h"
#include "mpool/version/calls.h"
#include "mpool/version/keep.h"
#include "mpool/version/revise.h"
#include "mpool/version/settle.h"
#include "os/crash.h"

struct cutting {
	struct rivalry rivalry;
	wp_txn txn;
	uint64_t old_length;
	moment at;
	bool forgets, has_readers;
};

static const struct version *find_change(const wp_file *file)
{
	const wp_env *env = file->env;

	for (uint32_t number = 1; number <= txn_limit(env); number++) {
		struct version_walk walk =
		        version_walk_from(env, half_load(&txn_at(env, number)->written));

		for (const struct version *version; (version = version_next(&walk)) != NULL;)
			if (half_load(&version->kind) != VERSION_NONE &&
			    word_load(&version->file) == file->id)
				return version;
	}
	return NULL;
}

static int set_fence(struct cutting *cutting)
{
	const wp_file *file = cutting->rivalry.file;
	const wp_env *env = file->env;
	uint32_t cutter = cutting->txn.use.number;
	struct length_history newest;
	struct version *fence;
	int error = history_of_length(cutting->rivalry.session, file->id,
	                              (struct viewpoint){NEWEST, 0}, &newest);

	if (error == 0)
		error = revision_add_version(env, cutter, file->id, LENGTH_PAGE, &fence);
	if (error != 0)
		return error;
	cutting->old_length = newest.length;
	cutting->at = history_now(env) + 1;
	word_store(&fence->until, cutting->at);
	version_link(env, fence, VERSION_FENCE);
	catalog_commit(env);
	error = keep_length(env, file->id, &newest, cutting->at, cutter);
	if (error != 0)
		return error;
	word_release(&file->record->resized_at, FENCED);
	CRASH_POINT(fence_announced); /* whoever ends the orphan lifts it */
	word_release(&history_of(env)->clock, cutting->at);
	CRASH_POINT(fence_set);
	fence_full(); /* pairs with the one that publishes a snapshot */
	cutting->has_readers = keep_finds_snapshot_before(env, cutting->at);
	return 0;
}

static int try_fence(struct cutting *cutting)
{
	struct rivalry *rivalry = &cutting->rivalry;
	int error = settle_or_forsake(rivalry->session, rivalry->file->id,
	                              cutting->forgets ? cutting->txn.use.number : 0);

	if (error == 0)
		error = blocks_lock(rivalry->session);
	if (error != 0)
		return error;
	const struct version *change = find_change(rivalry->file);

	if (change == NULL) {
		error = set_fence(cutting);
	} else {
		rivalry->rival = txn_use_of(rivalry->file->env, half_load(&change->txn));
		rivalry->pgno =
		        word_load(&change->pgno) != LENGTH_PAGE ? word_load(&change->pgno) : 0;
	}
	blocks_unlock(rivalry->session);
	return change == NULL ? error : rivalry_resolve(rivalry);
}

int versioned_cut(struct session *session, wp_file *file, uint64_t length, bool forgets,
                  int (*cut)(struct session *, wp_file *, uint64_t))
{
	struct cutting cutting = {.rivalry = {session, file, .txn = &cutting.txn},
	                          .forgets = forgets};
	struct retry retry = {0};
	int error = txn_open(session, TXN_WRITES | TXN_IS_ALONE, &cutting.txn);

	if (error != 0)
		return error;
	do
		error = try_fence(&cutting);
	while (should_retry(session, &retry, &error));
	for (uint64_t pgno = smaller(length, cutting.old_length) >> file->view.shift;
	     error == 0 && cutting.has_readers &&
	     pgno < view_pages_for(&file->view, cutting.old_length);
	     pgno++)
		error = keep_base(session, file, pgno, cutting.at, false);
	if (error == 0)
		error = cut(session, file, length);
	if (error == 0 && forgets)
		txns_end_orphans(session); /* those that were left with a damaged version */
	return txn_close_after(session, cutting.txn.use, error);
}
