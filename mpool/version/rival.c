/* The part of revise.h that deals with another writer of the same page. */
#include <inttypes.h>

#include "mpool/file/handle.h"
#include "mpool/version/revise.h"
#include "mpool/version/settle.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/member.h"

static void note_conflict(const struct rivalry *rivalry)
{
	word_set_bits(&rivalry->txn->shared->state, TXN_CONFLICTED);
	CRASH_POINT(conflict_noted);
	count_events(rivalry->session, NULL, COUNT_CONFLICTS, 1);
}

int rivalry_lose_to_commit(const struct rivalry *rivalry)
{
	note_conflict(rivalry);
	return FAILURE(WP_CONFLICT,
	               "%s: page %" PRIu64 " has been changed since the transaction began; abort "
	               "it, and start again",
	               file_name(rivalry->file), rivalry->pgno);
}

static int lose_to_writer(const struct rivalry *rivalry, uint64_t state)
{
	note_conflict(rivalry);
	return FAILURE(WP_CONFLICT,
	               "%s: a transaction of process %ld is changing page %" PRIu64
	               "; abort this one, if any, and start again",
	               file_name(rivalry->file), txn_pid(rivalry->file->env, state), rivalry->pgno);
}

static int wait_for(struct rivalry *rivalry, const struct txn *rival)
{
	const wp_file *file = rivalry->file;
	owner_id thread = half_load(&rival->thread);

	if (!txn_is_current(file->env, rivalry->rival))
		return LOOK_AGAIN;
	if (thread == rivalry->session->owner)
		return FAILURE(EDEADLK,
		               "%s: this thread already has page %" PRIu64
		               " pinned with WP_WRITE; put it back first",
		               file_name(file), rivalry->pgno);
	if (rivalry->flags & WP_NOWAIT)
		return FAILURE(EAGAIN, "%s: page %" PRIu64 " is held by process %ld",
		               file_name(file), rivalry->pgno,
		               owner_pid(&file->env->region, thread));
	int error = session_wait_for_page(rivalry->session, &rivalry->wait,
	                                  &(struct obstacle){.owner = thread}, file->record,
	                                  rivalry->pgno);

	return error != 0 ? error : LOOK_AGAIN;
}

/* Two writes that each commit alone have no snapshots to conflict, and take turns. */
int rivalry_resolve(struct rivalry *rivalry)
{
	wp_env *env = rivalry->file->env;
	const struct txn *rival = txn_at(env, rivalry->rival.number);
	moment commit = txn_commit_by(rival, history_now(env));
	uint64_t state = word_acquire(&rival->state);
	bool takes_turns = state & TXN_IS_ALONE && rivalry->txn->viewpoint.at == NEWEST;
	int error;

	if (!txn_is_current(env, rivalry->rival))
		return LOOK_AGAIN;
	if (commit > rivalry->txn->viewpoint.at)
		return rivalry_lose_to_commit(rivalry);
	if (commit != NO_MOMENT)
		error = settle_page(rivalry->session, rivalry->file, rivalry->pgno);
	else if (state & TXN_IS_ORPHAN)
		error = txn_finish(rivalry->session, rivalry->rival);
	else if (state & TXN_EXPIRED)
		error = txn_drop_expired_writes(rivalry->session, rivalry->rival);
	else if ((!takes_turns || rivalry->flags & WP_NOWAIT) && txn_process_is_dead(env, state))
		error = region_reap(&env->region, env_timeout(env));
	else
		return takes_turns ? wait_for(rivalry, rival) : lose_to_writer(rivalry, state);
	return error != 0 ? error : LOOK_AGAIN;
}
