#include "test/soak/worker.h"

#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <time.h>
#include <unistd.h>

#include "test/soak/stall.h"
#include "test/soak/steps.h"
#include "test/support/random.h"
#include "test/support/require.h"

/* A fuse is up to 1, 2, 4 or so many times the shortest, which lets some outlast an attach. */
enum { FUSE_DOUBLINGS = 6 };
#define FUSE_SHORTEST (16 * MICROSECOND)

static bool fuse_burns(timer_t timer)
{
	struct itimerspec left;

	MUST_SYS(timer_gettime(timer, &left));
	return left.it_value.tv_nsec != 0;
}

static timer_t light_fuse(int signal, uint64_t *seed)
{
	struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signal};
	uint64_t longest = FUSE_SHORTEST << random_below(seed, FUSE_DOUBLINGS + 1);
	struct itimerspec fuse = {.it_value.tv_nsec = 1 + (long)random_below(seed, longest)};
	timer_t timer;

	MUST_SYS(timer_create(CLOCK_MONOTONIC, &event, &timer));
	MUST_SYS(timer_settime(timer, 0, &fuse, NULL));
	return timer;
}

static void take_step(struct post *post, struct worker *worker)
{
	if (worker->env == NULL)
		step_attach(worker);
	else
		step_at_random(worker);
	post->steps++;
}

void worker_run(const void *argument)
{
	struct post *post = *(struct post *const *)argument;
	struct worker worker = post->worker;

	for (;;) {
		int signal = atomic_exchange(&post->signal, 0);

		if (signal != 0) {
			timer_t timer = light_fuse(signal, &worker.seed);

			/* It stays undeleted, since that could cancel a signal on its way. */
			do
				take_step(post, &worker);
			while (fuse_burns(timer));
		} else if (post->steps < post->allowance) {
			take_step(post, &worker);
		} else {
			MUST_SYS(TEMP_FAILURE_RETRY(sem_wait(&post->bell)));
		}
	}
}
