#include "region/wait.h"

#include <inttypes.h>

#include "os/clock.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/member.h"

enum { SPIN_ROUNDS = 48, YIELD_ROUNDS = 4, PAUSES_PER_ROUND = 2 };

/* An owner wakes sleepers without a barrier, so a wake-up can be lost; that costs one nap. */
#define NAP_MIN (50 * MICROSECOND)
#define NAP_MAX (4 * MILLISECOND)

static void nap(const struct obstacle *obstacle, uint64_t waited)
{
	uint64_t duration = NAP_MIN + waited / 2 < NAP_MAX ? NAP_MIN + waited / 2 : NAP_MAX;

	if (obstacle->word == NULL) {
		os_sleep(duration);
		return;
	}
	if (obstacle->sleepers != NULL)
		byte_store(obstacle->sleepers, 1);
	os_wait(obstacle->word, obstacle->seen, duration);
}

bool wait_more(struct region *region, struct wait *wait, const struct obstacle *obstacle)
{
	unsigned round = wait->rounds++;

	if (round < SPIN_ROUNDS) {
		for (int i = 0; i < PAUSES_PER_ROUND; i++)
			spin_pause();
		return true;
	}
	if (round == SPIN_ROUNDS)
		wait->started = os_now();
	if (round < SPIN_ROUNDS + YIELD_ROUNDS) {
		os_yield();
		return true;
	}
	uint64_t waited = os_now() - wait->started;

	if (owner_is_dead(region, obstacle->owner) && region_try_reap(region) == 0 &&
	    waited < wait->timeout + SECOND)
		return true;
	if (waited >= wait->timeout)
		return false;
	nap(obstacle, waited);
	return true;
}

bool wait_clear_if_dead(struct region *region, owner_id owner, uint64_t timeout)
{
	return owner_is_dead(region, owner) && region_reap(region, timeout) == 0 &&
	       !owner_is_dead(region, owner);
}

int wait_failure(const struct region *region, const struct wait *wait, owner_id owner,
                 const char *what)
{
	bool is_whole = wait->timeout % SECOND == 0;

	return FAILURE(WP_TIMEOUT,
	               "%s is held by process %ld, which %s in %" PRIu64
	               " %s; see `warmpool stat -p`",
	               what, owner_pid(region, owner),
	               owner_is_dead(region, owner) ? "is dead but could not be cleaned up"
	                                            : "is alive but has not let go",
	               wait->timeout / (is_whole ? SECOND : MILLISECOND), is_whole ? "s" : "ms");
}

int lock_take(struct region *region, os_word *lock, owner_id self, uint64_t timeout,
              const char *what)
{
	struct wait wait = {.timeout = timeout};

	for (;;) {
		uint64_t seen = word_load(lock);
		struct obstacle obstacle = {.owner = seen & OWNER_MASK, .word = lock, .seen = seen};

		if (seen == 0 && word_swap(lock, 0, self))
			break;
		if (seen != 0 && !wait_more(region, &wait, &obstacle))
			return wait_failure(region, &wait, obstacle.owner, what);
	}
	CRASH_POINT(lock_taken);
	return 0;
}

bool lock_try_take(struct region *region, os_word *lock, owner_id self)
{
	wait_clear_if_dead(region, word_load(lock) & OWNER_MASK, 0);
	if (!word_swap(lock, 0, self))
		return false;
	CRASH_POINT(lock_taken);
	return true;
}

/* These locks are held across system calls, beside which one more costs little. */
void lock_release(os_word *lock)
{
	word_release(lock, 0);
	CRASH_POINT(lock_released); /* sleepers wake by their timeouts */
	os_wake(lock);
}

void lock_release_if_dead(os_word *lock, const struct dead *dead)
{
	if (dead_has_owner(dead, word_acquire(lock) & OWNER_MASK)) {
		lock_release(lock);
		CRASH_POINT(cleaner_freed_lock);
	}
}
