#include "mpool/version/txn.h"

#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/tier/mover.h"
#include "mpool/version/keep.h"
#include "mpool/version/settle.h"
#include "os/clock.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/member.h"

int txn_check(const wp_env *env, const struct txn *shared)
{
	uint64_t state = word_acquire(&shared->state);

	if (state & TXN_CONFLICTED)
		return FAILURE(WP_CONFLICT,
		               "the transaction has met a conflict; abort it, and start again");
	if (state & TXN_EXPIRED)
		return FAILURE(WP_EXPIRED,
		               "the snapshot was the oldest when old versions came to more than "
		               "retention_size (%" PRIu64 "); end it, and begin a new one",
		               env_setting(env, SETTING_RETENTION_SIZE));
	return 0;
}

static uint64_t state_after_close(uint64_t state)
{
	return (state / TXN_GENERATION_STEP + 1) * TXN_GENERATION_STEP;
}

static bool try_take(struct session *session, uint32_t number, unsigned flags)
{
	const wp_env *env = session_env(session);
	struct txn *shared = txn_at(env, number);
	uint64_t state = word_load(&shared->state);

	if (state & TXN_PROCESS_MASK)
		return false;
	word_raise(&history_of(env)->txn_limit, number);
	if (!word_swap(&shared->state, state, state | flags | (env->region.process + 1)))
		return false;
	CRASH_POINT(txn_taken); /* the cleaner makes it an orphan */
	session->last_txn = number;
	return true;
}

/* A thread comes back to the entry that it had, so that its line stays with it. */
static bool take_any(struct session *session, unsigned flags)
{
	if (session->last_txn != 0 && try_take(session, session->last_txn, flags))
		return true;
	for (uint32_t i = 0; i < TXNS; i++)
		if (try_take(session, (session->owner - 1 + i) % TXNS + 1, flags))
			return true;
	return false;
}

static int take_entry(struct session *session, unsigned flags)
{
	wp_env *env = session_env(session);

	if (LIKELY(take_any(session, flags)))
		return 0;
	region_reap(&env->region, env_timeout(env));
	txns_end_orphans(session);
	if (take_any(session, flags))
		return 0;
	return FAILURE(ENOBUFS,
	               "%s: %d transactions and snapshots are open, which is the limit; `warmpool "
	               "stat -p` shows whose they are",
	               env->region.home, TXNS);
}

/* The barrier pairs with the one that follows a commit's store to the clock. */
static moment publish_snapshot(const wp_env *env, struct txn *shared)
{
	for (moment now = history_now(env), again;; now = again) {
		word_store(&shared->snapshot, now);
		CRASH_POINT(snapshot_published);
		fence_full();
		again = history_now(env);
		if (again == now)
			return now;
	}
}

int txn_open(struct session *session, unsigned flags, wp_txn *txn)
{
	wp_env *env = session_env(session);

	if (flags & TXN_WRITES)
		txns_look_after(session);
	int error = take_entry(session, flags);

	if (error != 0)
		return error;
	struct txn *shared = txn_at(env, session->last_txn);

	word_store(&shared->began_at, os_now());
	half_store(&shared->thread, session->owner);
	*txn = (wp_txn){env, shared, txn_use_of(env, session->last_txn),
	                .viewpoint = {flags & TXN_IS_ALONE ? NEWEST : publish_snapshot(env, shared),
	                              flags & TXN_WRITES ? session->last_txn : 0}};
	return 0;
}

bool txn_try_open_lists(struct txn *shared, uint64_t state)
{
	if (state & TXN_HAS_LISTS)
		return true; /* then only the owner of the lock can free it */
	if (!word_swap(&shared->state, state, state | TXN_HAS_LISTS))
		return false;
	CRASH_POINT(txn_lists_opened);
	return true;
}

static void drop_first_written(const wp_env *env, struct txn *shared)
{
	struct version *version = version_pop(env, &shared->written);
	struct file_record *record = record_of(env, word_load(&version->file));
	bool is_fence = half_load(&version->kind) == VERSION_FENCE;

	version_unlink(env, version);
	if (is_fence && record != NULL) {
		word_release(&record->resized_at, history_now(env));
		CRASH_POINT(fence_lifted); /* and put back, for the next to lift */
	}
	version_free(env, version);
}

/* One step, under the lock. False if only versions that must be settled are left, or none. */
static bool empty_lists_further(const wp_env *env, struct txn *shared)
{
	const struct version *first = node_in(env, &shared->written);

	if (half_load(&shared->kept) != 0)
		keep_pass_on_first(env, shared);
	else if (half_load(&shared->written) != 0 && (word_load(&shared->commit) == NO_MOMENT ||
	                                              half_load(&first->kind) != VERSION_NEW))
		drop_first_written(env, shared);
	else
		return false;
	catalog_commit(env);
	return true;
}

static void free_entry(struct txn *shared)
{
	word_store(&shared->written_bytes, 0);
	word_store(&shared->commit, NO_MOMENT);
	CRASH_POINT(txn_emptied);
	word_release(&shared->state, state_after_close(word_load(&shared->state)));
	CRASH_POINT(txn_freed);
}

/* LOOK_AGAIN to let others have the lock for a while. */
static int empty_lists(struct session *session, struct txn_use use)
{
	const wp_env *env = session_env(session);
	struct txn *shared = txn_at(env, use.number);
	unsigned steps = 0;
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	if (txn_is_current(env, use)) {
		while (steps < STEPS_FOR_EACH_LOCK && empty_lists_further(env, shared))
			steps++;
		if (half_load(&shared->kept) == 0 && half_load(&shared->written) == 0)
			free_entry(shared);
	}
	blocks_unlock(session);
	return steps == STEPS_FOR_EACH_LOCK ? LOOK_AGAIN : 0;
}

static int empty_lists_wholly(struct session *session, struct txn_use use)
{
	int error = LOOK_AGAIN;

	for (uint32_t left = nodes_at_most(session_env(session)) / STEPS_FOR_EACH_LOCK + 2;
	     error == LOOK_AGAIN && left > 0; left--)
		error = empty_lists(session, use);
	return error != LOOK_AGAIN ? error : session_damage(session, "a list of versions loops");
}

int txn_drop_expired_writes(struct session *session, struct txn_use use)
{
	const wp_env *env = session_env(session);
	struct txn *shared = txn_at(env, use.number);
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	for (unsigned steps = 0; steps < STEPS_FOR_EACH_LOCK && txn_is_current(env, use) &&
	                         half_load(&shared->written) != 0;
	     steps++) {
		drop_first_written(env, shared);
		catalog_commit(env);
	}
	blocks_unlock(session);
	return 0;
}

/* What it keeps goes first, since settling may need the room. */
static int close_with_lists(struct session *session, struct txn_use use)
{
	const wp_env *env = session_env(session);
	const struct txn *shared = txn_at(env, use.number);
	bool has_committed = txn_commit_by(shared, history_now(env)) != NO_MOMENT;
	int error = !has_committed || half_load(&shared->kept) != 0
	                    ? empty_lists_wholly(session, use)
	                    : 0;

	if (error == 0 && has_committed)
		error = settle_txn(session, use);
	if (error == 0 && has_committed)
		error = empty_lists_wholly(session, use);
	if (error != 0)
		txn_mark_orphan(env, use);
	tier_tidy_if_due(session);
	return error;
}

/* The swap fails if a writer has just made it the keeper of a version. */
int txn_finish(struct session *session, struct txn_use use)
{
	const wp_env *env = session_env(session);
	struct txn *shared = txn_at(env, use.number);

	for (uint64_t state; state = word_acquire(&shared->state), txn_is_current(env, use);) {
		if (state & TXN_HAS_LISTS)
			return close_with_lists(session, use);
		if (word_swap(&shared->state, state, state_after_close(state))) {
			CRASH_POINT(txn_freed);
			break;
		}
	}
	return 0;
}

int txn_close(struct session *session, struct txn_use use)
{
	const wp_env *env = session_env(session);
	struct txn *shared = txn_at(env, use.number);
	bool kept_any = half_load(&shared->kept) != 0;

	word_release(&shared->snapshot, NO_MOMENT);
	CRASH_POINT(snapshot_withdrawn);
	/* A snapshot leaves what it kept to the next writer, rather than wait for one. */
	session->is_hasty = !(word_load(&shared->state) & TXN_WRITES);
	int error = txn_finish(session, use);

	if (kept_any && error == 0)
		txns_end_orphans(session); /* one may have waited for the room */
	session->is_hasty = false;
	return error;
}

int txn_close_after(struct session *session, struct txn_use use, int error)
{
	struct first_error first;

	first.code = 0;
	first_error_note(&first, error);
	txn_close(session, use);
	return first_error_report(&first);
}
