/*
 * A worker's process: it attaches, then takes steps until it is killed. Between blows it takes only
 * as many as it is allowed, so that the time goes to the moments around them.
 */
#ifndef TEST_SOAK_WORKER_H
#define TEST_SOAK_WORKER_H

#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>

#include "test/soak/steps.h"

/* In shared memory, between the supervisor and one worker. */
struct post {
	_Alignas(64) _Atomic uint64_t steps; /* the worker: how many it has finished */

	/* The supervisor. */
	struct worker worker;       /* how it starts: with handles to inherit, or without */
	_Atomic uint64_t allowance; /* the worker rests once `steps` has reached it */
	sem_t bell;                 /* posted when it has risen */

	/*
	 * The worker takes the signal from here, and has a timer send it a moment later. That finds
	 * it at work, at any instruction, where one from another process would mostly find it
	 * asleep.
	 */
	_Atomic int signal;
};

/* For child_start(). The argument points to a pointer to the post. */
void worker_run(const void *argument);

#endif
