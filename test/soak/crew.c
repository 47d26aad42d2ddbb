#include "test/soak/crew.h"

#include <signal.h>
#include <stdbool.h>
#include <time.h>

#include "test/soak/stall.h"
#include "test/soak/steps.h"
#include "test/soak/worker.h"
#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"

#define STOP_MAX MILLISECOND
#define POLL_INTERVAL (100 * MICROSECOND)
#define HANG_TIME (60 * SECOND)

/* One blow in so many is a stop; comes from the supervisor; is followed by the next at once. */
enum { STOP_RARITY = 5, DIRECT_RARITY = 4, DOUBLE_RARITY = 4 };

static struct post *posts;
static struct child children[WORKERS];

static void pause_for(uint64_t duration)
{
	nanosleep(&(struct timespec){.tv_nsec = (long)duration}, NULL);
}

static void start(unsigned index, uint64_t *seed)
{
	struct post *post = &posts[index];

	post->index = index;
	post->seed = random_below(seed, UINT64_MAX);
	children[index] = child_start(worker_run, &post);
}

/* Workers never speak, so a pipe that is ready has been closed. */
static void require_running(unsigned index, uint64_t waiting_since)
{
	if (child_has_spoken(&children[index]))
		FAIL("worker %u ended by itself, with status 0x%x", index,
		     (unsigned)child_wait(&children[index]));
	if (time_now() - waiting_since > HANG_TIME)
		FAIL("worker %u hangs", index);
}

/*
 * Returns once all but `absent` have taken a whole step. Otherwise a worker that is stuck would
 * soon be killed in its turn, and its stall never be seen.
 */
static void await_progress(unsigned absent)
{
	uint64_t wanted[WORKERS], since = time_now();

	for (unsigned index = 0; index < WORKERS; index++)
		wanted[index] = index == absent ? 0 : posts[index].steps + 2;
	for (unsigned index = 0; index < WORKERS; index++) {
		while (posts[index].steps < wanted[index]) {
			require_running(index, since);
			pause_for(POLL_INTERVAL);
		}
	}
}

static void send_signal(unsigned victim, int signal, uint64_t *seed)
{
	if (random_below(seed, DIRECT_RARITY) == 0) {
		MUST_SYS(kill(children[victim].pid, signal));
		return;
	}
	posts[victim].signal = signal;
	for (uint64_t since = time_now(); posts[victim].signal != 0; pause_for(POLL_INTERVAL)) {
		if (child_has_spoken(&children[victim]))
			return; /* the caller looks at how it ended */
		if (time_now() - since > HANG_TIME)
			FAIL("worker %u hangs", victim);
	}
}

static void stop_one(unsigned victim, uint64_t *seed)
{
	stalls_note_blow(BLOW_STOP);
	send_signal(victim, SIGSTOP, seed);
	child_await_stop(&children[victim]);
	pause_for(random_below(seed, STOP_MAX));
	child_resume(&children[victim]);
	await_progress(WORKERS);
}

/* A blow that follows at once may find its victim cleaning up after this one. */
static void kill_one(unsigned victim, uint64_t *seed)
{
	stalls_note_blow(BLOW_KILL);
	send_signal(victim, SIGKILL, seed);
	child_await_end(&children[victim]);
	child_kill(&children[victim]);
	if (random_below(seed, DOUBLE_RARITY) != 0)
		await_progress(victim);
	start(victim, seed);
}

/* All are stopped first, so that nobody cleans up after the others. */
static uint64_t kill_all(void)
{
	uint64_t steps = 0;

	for (unsigned index = 0; index < WORKERS; index++)
		child_stop(&children[index]);
	for (unsigned index = 0; index < WORKERS; index++) {
		child_kill(&children[index]);
		steps += atomic_exchange(&posts[index].steps, 0);
	}
	return steps;
}

uint64_t crew_run_round(uint64_t blows, uint64_t *seed)
{
	if (posts == NULL)
		posts = shared_memory(WORKERS * sizeof *posts);
	for (unsigned index = 0; index < WORKERS; index++)
		start(index, seed);
	await_progress(WORKERS);
	for (uint64_t blow = 0; blow < blows; blow++) {
		unsigned victim = (unsigned)random_below(seed, WORKERS);

		if (random_below(seed, STOP_RARITY) == 0)
			stop_one(victim, seed);
		else
			kill_one(victim, seed);
	}
	await_progress(WORKERS);
	return kill_all();
}
