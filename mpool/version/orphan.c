/* The part of txn.h that finds dead processes' transactions, and has others end them. */
#include "mpool/version/txn.h"
#include "os/clock.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/member.h"

enum { PROBES_AT_A_TIME = 8 };
#define PROBE_INTERVAL (10 * MILLISECOND)

void txn_mark_orphan(const wp_env *env, struct txn_use use)
{
	struct txn *shared = txn_at(env, use.number);

	for (uint64_t state; state = word_acquire(&shared->state), txn_is_current(env, use);) {
		if (word_swap(&shared->state, state, state | TXN_IS_ORPHAN)) {
			CRASH_POINT(txn_orphaned); /* the cleaner tells of it again */
			word_release(&history_of(env)->has_orphans, true);
			return;
		}
	}
}

void txn_give_up(const wp_env *env, struct txn_use use)
{
	word_release(&txn_at(env, use.number)->snapshot, NO_MOMENT);
	txn_mark_orphan(env, use);
}

/* If we die before the end, the cleaner sets `has_orphans` again. */
int txns_end_orphans(struct session *session)
{
	const wp_env *env = session_env(session);
	os_word *has_orphans = &history_of(env)->has_orphans;

	if (LIKELY(!word_acquire(has_orphans)) || !word_swap(has_orphans, true, false))
		return 0;
	struct first_error first = {0};

	CRASH_POINT(orphans_taken_on);
	for (uint32_t number = 1; number <= txn_limit(env); number++)
		first_error_note(&first, txn_end_if_orphan(session, number));
	return first_error_report(&first);
}

int txn_end_if_orphan(struct session *session, uint32_t number)
{
	uint64_t state = word_acquire(&txn_at(session_env(session), number)->state);

	return state & TXN_IS_ORPHAN
	               ? txn_finish(session, (struct txn_use){number, state / TXN_GENERATION_STEP})
	               : 0;
}

static unsigned process_of(uint64_t state)
{
	return ((state & TXN_PROCESS_MASK) - 1) % REGION_PROCESSES;
}

bool txn_process_is_dead(const wp_env *env, uint64_t state)
{
	return state & TXN_PROCESS_MASK && !(state & TXN_IS_ORPHAN) &&
	       process_of(state) != env->region.process &&
	       process_is_dead(&env->region, process_of(state));
}

long txn_pid(const wp_env *env, uint64_t state)
{
	return (long)word_load(&env->region.control->processes[process_of(state)].pid);
}

static bool probe_some(struct session *session)
{
	const wp_env *env = session_env(session);
	uint32_t limit = txn_limit(env);

	for (uint32_t looks = 0, probes = 0; looks < limit && probes < PROBES_AT_A_TIME; looks++) {
		session->last_probed_txn = session->last_probed_txn % limit + 1;
		uint64_t state = word_acquire(&txn_at(env, session->last_probed_txn)->state);

		if (!(state & TXN_HAS_LISTS))
			continue;
		if (txn_process_is_dead(env, state))
			return true;
		probes++;
	}
	return false;
}

void txns_look_after(struct session *session)
{
	uint64_t now = os_now();

	if (UNLIKELY(now >= session->next_txn_probe)) {
		session->next_txn_probe = now + PROBE_INTERVAL;
		if (probe_some(session))
			region_try_reap(&session_env(session)->region);
	}
	txns_end_orphans(session);
}

/* Only a committed entry can be freed by another meanwhile, and that has no snapshot. */
void txns_recover(const wp_env *env, const struct dead *dead)
{
	for (uint32_t number = 1; number <= txn_limit(env); number++) {
		struct txn *shared = txn_at(env, number);
		struct txn_use use = txn_use_of(env, number);
		uint64_t state = word_acquire(&shared->state);
		moment snapshot = word_acquire(&shared->snapshot);

		if (!(state & TXN_PROCESS_MASK) || state & TXN_IS_ORPHAN ||
		    !bitmap_has(dead->processes, process_of(state)) || !txn_is_current(env, use))
			continue;
		word_swap(&shared->snapshot, snapshot, NO_MOMENT);
		txn_mark_orphan(env, use);
	}
	word_release(&history_of(env)->has_orphans, true);
}

void txns_undo_commit(const wp_env *env)
{
	history_touch_again(env);
	for (uint32_t number = 1; number <= txn_limit(env); number++) {
		if (word_load(&txn_at(env, number)->commit) > history_now(env)) {
			word_release(&txn_at(env, number)->commit, NO_MOMENT);
			CRASH_POINT(commit_undone);
		}
	}
}
