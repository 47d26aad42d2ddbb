/*
 * One trial of the kill sweep. A victim runs a scenario up to a crash point and gets SIGKILL. Only
 * one thread of one process runs at a time, so every trial can be repeated.
 */
#ifndef TEST_SWEEP_KILL_TRIAL_H
#define TEST_SWEEP_KILL_TRIAL_H

#include <stdint.h>

#include "test/sweep/points.h"
#include "test/sweep/scenario.h"

enum setting {
	/*
	 * Another works on the same pages and values while the victim stands at the point. The
	 * victim dies the moment that the witness has to wait for it, or else after a round.
	 */
	WITNESSED,

	/* The next to attach cleans up. */
	ALONE,

	/* Each dies at its first point where none before it has, until one gets through. */
	WITH_CLEANERS
};

/* What a trial tells its worker, in shared memory. */
struct findings {
	unsigned occurrences[POINTS_MAX]; /* how often the victim has passed each point */
	uint64_t clean_up;                /* a hash of the set of points that the clean-up passed */
};

struct kill_trial {
	const struct scenario *scenario;
	struct findings *findings;
	enum setting setting;
	unsigned point, occurrence; /* with NO_POINT the victim runs to its end */
};

/* For trial_run(), with a struct kill_trial. */
void kill_trial_run(const void *argument);

#endif
