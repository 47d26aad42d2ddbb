/*
 * Waiting for another thread, whose process may die or be stopped. A waiter spins, then sleeps in
 * short naps, and between them cleans up after the owner if that is dead. A live owner is never
 * robbed.
 */
#ifndef REGION_WAIT_H
#define REGION_WAIT_H

#include "region/region.h"

/* Starts zeroed but for `timeout`. */
struct wait {
	uint64_t timeout;
	uint64_t started;
	unsigned rounds;
};

/* What is waited for. Without a `word` the waiter polls. */
struct obstacle {
	owner_id owner;
	const os_word *word;
	uint64_t seen;
	os_byte *sleepers; /* set before a sleep, to ask the owner for os_wake() */
};

/* Lets a little time pass; the caller then looks again. False once the time is up. */
bool wait_more(struct region *region, struct wait *wait, const struct obstacle *obstacle);

/* For a caller that will not wait: whether the owner was dead, and has been cleaned up. */
bool wait_clear_if_dead(struct region *region, owner_id owner, uint64_t timeout);

/* WP_TIMEOUT, with a message that starts with `what`. */
int wait_failure(const struct region *region, const struct wait *wait, owner_id owner,
                 const char *what);

/* A lock is a word that holds its owner. The tenant's clean-up frees those of the dead. */
int lock_take(struct region *region, os_word *lock, owner_id self, uint64_t timeout,
              const char *what);
bool lock_try_take(struct region *region, os_word *lock, owner_id self);
void lock_release(os_word *lock);
void lock_release_if_dead(os_word *lock, const struct dead *dead);

#endif
