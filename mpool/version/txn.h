/*
 * The table of transactions, snapshots included: taking an entry, and giving it back.
 *
 * 1. A snapshot is published before the clock is read for the last time, and a commit advances the
 *    clock before it looks for snapshots. So a commit finds every snapshot that does not see it.
 * 2. An entry is free only once its lists are empty. One that never had any ends without a lock.
 * 3. An entry whose process has died, or could not finish it, is an orphan, and anyone ends it.
 */
#ifndef MPOOL_VERSION_TXN_H
#define MPOOL_VERSION_TXN_H

#include "mpool/version/history.h"

/* After so many steps on a list, others get the catalog's lock for a while. */
enum { STEPS_FOR_EACH_LOCK = 256 };

/* One use of an entry. */
struct txn_use {
	uint32_t number;
	uint64_t generation;
};

struct wp_txn {
	wp_env *env; /* NULL once it has ended, and in the child of a fork */
	struct txn *shared;
	struct txn_use use;
	struct viewpoint viewpoint; /* `txn` is 0 for one that may not write */
};

static inline struct txn_use txn_use_of(const wp_env *env, uint32_t number)
{
	return (struct txn_use){number,
	                        word_acquire(&txn_at(env, number)->state) / TXN_GENERATION_STEP};
}

static inline bool txn_is_current(const wp_env *env, struct txn_use use)
{
	uint64_t state = word_acquire(&txn_at(env, use.number)->state);

	return state / TXN_GENERATION_STEP == use.generation && (state & TXN_PROCESS_MASK) != 0;
}

static inline bool txn_has_failed(const struct txn *shared)
{
	return word_acquire(&shared->state) & (TXN_CONFLICTED | TXN_EXPIRED);
}

/* WP_CONFLICT or WP_EXPIRED if it can only abort. */
int txn_check(const wp_env *env, const struct txn *shared);

/* `flags` are TXN_WRITES and TXN_IS_ALONE. */
int txn_open(struct session *session, unsigned flags, wp_txn *txn);

/*
 * The first aborts one of our own. The second is for one that has no snapshot any more, and settles
 * it if it has committed. What cannot be done now is left to whoever comes next, and is the result.
 */
int txn_close(struct session *session, struct txn_use use);
int txn_finish(struct session *session, struct txn_use use);

/* As txn_close(), but gives `error` back, with its message. */
int txn_close_after(struct session *session, struct txn_use use, int error);

/* Frees some of what an expired transaction has written, which could never be committed. */
int txn_drop_expired_writes(struct session *session, struct txn_use use);

void txn_mark_orphan(const wp_env *env, struct txn_use use);

/* Aborts one of our own without a lock, by making it an orphan. */
void txn_give_up(const wp_env *env, struct txn_use use);

/* Before a version goes on one of its lists. False if it is no longer in `state`. */
bool txn_try_open_lists(struct txn *shared, uint64_t state);

bool txn_process_is_dead(const wp_env *env, uint64_t state);
long txn_pid(const wp_env *env, uint64_t state);

/* The second gives the first failure. */
int txn_end_if_orphan(struct session *session, uint32_t number);
int txns_end_orphans(struct session *session);

/* Now and then looks whether those who hold versions are alive; and ends the orphans. */
void txns_look_after(struct session *session);

/* For the cleaner. The second is for a dead owner of the catalog's lock, before it is released. */
void txns_recover(const wp_env *env, const struct dead *dead);
void txns_undo_commit(const wp_env *env);

/* In handle.c: those of this process. `session` may be NULL. */
void txns_close_own(wp_env *env, struct session *session);
void txn_handles_disown(wp_env *env);
void txn_handles_free(wp_env *env);

/* Checks the user's arguments, for a call on a multiversion file. `txn` may be NULL. */
int txn_enter_call(const char *call, wp_file *file, const wp_txn *txn, bool writes,
                   struct session **session);

/* In commit.c. Closes it either way. */
int txn_commit(struct session *session, struct txn_use use);

#endif
