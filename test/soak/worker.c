#include "test/soak/worker.h"

#include <sched.h>
#include <signal.h>
#include <time.h>

#include "test/soak/stall.h"
#include "test/soak/steps.h"
#include "test/support/random.h"
#include "test/support/require.h"

/* The supervisor waits for every worker to get on, so none may keep a processor for long. */
enum { STEPS_PER_TURN = 8 };

/* A fuse is up to 1, 2, 4 or so many times the shortest, which lets some outlast an attach. */
enum { FUSE_DOUBLINGS = 6 };
#define FUSE_SHORTEST (16 * MICROSECOND)

static timer_t timer_for(int signal)
{
	struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signal};
	timer_t timer;

	MUST_SYS(timer_create(CLOCK_MONOTONIC, &event, &timer));
	return timer;
}

static void light_fuse_if_told(struct post *post, uint64_t *seed)
{
	int signal = atomic_exchange(&post->signal, 0);

	if (signal == 0)
		return;
	uint64_t longest = FUSE_SHORTEST << random_below(seed, FUSE_DOUBLINGS + 1);
	struct itimerspec fuse = {.it_value.tv_nsec = 1 + (long)random_below(seed, longest)};

	MUST_SYS(timer_settime(timer_for(signal), 0, &fuse, NULL));
}

void worker_run(const void *argument)
{
	struct post *post = *(struct post *const *)argument;
	struct worker worker = {post->index, .seed = post->seed};

	light_fuse_if_told(post, &worker.seed);
	step_attach(&worker);
	for (;;) {
		if (++post->steps % STEPS_PER_TURN == 0)
			sched_yield();
		light_fuse_if_told(post, &worker.seed);
		step_at_random(&worker);
	}
}
