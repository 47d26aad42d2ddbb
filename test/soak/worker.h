/* A worker's process: it attaches, then takes steps until it is killed. */
#ifndef TEST_SOAK_WORKER_H
#define TEST_SOAK_WORKER_H

#include <stdatomic.h>
#include <stdint.h>

/* In shared memory, between the supervisor and one worker. */
struct post {
	_Alignas(64) _Atomic uint64_t steps; /* the worker: finished by it and its predecessors */
	unsigned index;                      /* the supervisor, before the worker starts */
	uint64_t seed;                       /* likewise */

	/*
	 * The supervisor sets a signal, and the worker takes it and has a timer send it a moment
	 * later. That finds it running, at any instruction. A signal from the supervisor itself
	 * mostly finds it where it gave up the processor.
	 */
	_Atomic int signal;
};

/* For child_start(). The argument points to a pointer to the post. */
void worker_run(const void *argument);

#endif
