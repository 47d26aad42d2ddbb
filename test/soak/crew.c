#include "test/soak/crew.h"

#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "test/soak/stall.h"
#include "test/soak/steps.h"
#include "test/soak/worker.h"
#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"

#define STOP_MAX MILLISECOND
#define POLL_INTERVAL (200 * MICROSECOND)

/* One blow in so many is a stop, and one worker in so many opens handles of its own. */
enum { STOP_RARITY = 5, STRANGER_RARITY = 8 };

/* What each worker is allowed when a blow is on its way, and when it has landed. */
enum { STEPS_BEFORE = 4, STEPS_AFTER = 3 };

/* The library gives up after lock_timeout, so only a loop that never ends can take this long. */
enum { HANG_SECONDS = 120 };

static struct post *posts;
static struct child children[WORKERS];
static uint64_t steps_of_the_dead;

/* Only holds handles for workers to inherit. It makes no call, so it never cleans up for them. */
static struct worker supervisor;

static void pause_for(uint64_t duration)
{
	nanosleep(&(struct timespec){.tv_nsec = (long)duration}, NULL);
}

static void give_up(int signal)
{
	static const char text[] = "soak: a worker hangs\n";

	(void)signal;
	(void)!write(STDERR_FILENO, text, sizeof text - 1);
	_exit(1);
}

/* It attaches when it is first allowed a step, so that a blow may find it attaching. */
static void start(unsigned index, uint64_t *seed)
{
	struct post *post = &posts[index];

	*post = (struct post){0};
	if (random_below(seed, STRANGER_RARITY) != 0)
		post->worker = supervisor;
	post->worker.index = index;
	post->worker.seed = random_below(seed, UINT64_MAX);
	MUST_SYS(sem_init(&post->bell, 1, 0));
	children[index] = child_start(worker_run, &post);
}

static void finish(unsigned index)
{
	child_kill(&children[index]);
	children[index].pid = 0;
	steps_of_the_dead += posts[index].steps;
}

static void allow(uint64_t steps)
{
	for (unsigned index = 0; index < WORKERS; index++) {
		posts[index].allowance = posts[index].steps + steps;
		MUST_SYS(sem_post(&posts[index].bell));
	}
}

/*
 * Returns once the survivors have taken their steps. Otherwise one that is stuck would soon be
 * killed in its turn, and its stall never be seen. They never speak, so a pipe is ready only when
 * its worker has ended.
 */
static void await_steps(void)
{
	for (unsigned index = 0; index < WORKERS; index++) {
		struct child *child = &children[index];

		while (child->pid != 0 && posts[index].steps < posts[index].allowance) {
			if (child_has_spoken(child))
				FAIL("worker %u ended by itself, with status 0x%x", index,
				     (unsigned)child_wait(child));
			pause_for(POLL_INTERVAL);
		}
	}
}

static void stop_one(unsigned victim, uint64_t *seed)
{
	stalls_note_blow(BLOW_STOP);
	posts[victim].signal = SIGSTOP;
	allow(STEPS_BEFORE);
	child_await_stop(&children[victim]);
	allow(STEPS_AFTER);
	pause_for(random_below(seed, STOP_MAX));
	child_resume(&children[victim]);
	await_steps();
}

/* What nobody has met by the end is cleaned up during a later blow, perhaps by its victim. */
static void kill_one(unsigned victim, uint64_t *seed)
{
	stalls_note_blow(BLOW_KILL);
	posts[victim].signal = SIGKILL;
	allow(STEPS_BEFORE);
	child_await_end(&children[victim]);
	finish(victim);
	allow(STEPS_AFTER);
	await_steps();
	start(victim, seed);
}

/* They are killed at work, and the last of them leaves nobody to clean up. */
static void kill_all(void)
{
	for (unsigned index = 0; index < WORKERS; index++)
		posts[index].signal = SIGKILL;
	allow(1);
	for (unsigned index = 0; index < WORKERS; index++) {
		child_await_end(&children[index]);
		finish(index);
	}
}

struct round {
	uint64_t blows, seed;
};

/* Ends without closing anything, so the next to attach finds only the dead. */
static void supervise(const void *argument)
{
	struct round round = *(const struct round *)argument;

	posts = shared_memory(WORKERS * sizeof *posts);
	MUST_SYS(sigaction(SIGALRM, &(struct sigaction){.sa_handler = give_up}, NULL));
	supervisor.seed = round.seed;
	step_attach(&supervisor);
	for (unsigned index = 0; index < WORKERS; index++)
		start(index, &round.seed);
	for (uint64_t blow = 0; blow < round.blows; blow++) {
		unsigned victim = (unsigned)random_below(&round.seed, WORKERS);

		alarm(HANG_SECONDS);
		if (random_below(&round.seed, STOP_RARITY) == 0)
			stop_one(victim, &round.seed);
		else
			kill_one(victim, &round.seed);
	}
	kill_all();
	parent_tell(steps_of_the_dead);
}

uint64_t crew_run_round(uint64_t blows, uint64_t *seed)
{
	struct round round = {blows, random_below(seed, UINT64_MAX)};
	struct child child = child_start(supervise, &round);
	uint64_t steps = child_hear(&child);

	child_finish(&child);
	return steps;
}
