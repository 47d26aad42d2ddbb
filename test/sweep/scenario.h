/*
 * A scenario is a few steps of steps.h. Both sweeps run every scenario, so to put a new feature
 * through them, write a step for it and add a row to one of the tables.
 *
 * A scenario must do the same each time, and should be short: it is run once for each place where
 * it can be killed or a call can fail.
 */
#ifndef TEST_SWEEP_SCENARIO_H
#define TEST_SWEEP_SCENARIO_H

#include <stdbool.h>

enum {
	NEEDS_IDLE_HOME = 1 << 0, /* nobody else may be attached beforehand */
	IS_PRIVATE = 1 << 1, /* its cache dies with it, so there is nothing to learn by a kill */

	/* The sample of kills leaves out the points that values have in common with pages. */
	ONLY_VALUE_POINTS = 1 << 2,
	ONLY_VERSION_POINTS = 1 << 3, /* and those that versions have in common with either */

	ONLY_DESCENT_POINTS = 1 << 4, /* it has every occurrence of these, and no other */

	/*
	 * A tree has only the public calls. So its samples are a death after each commit of a page
	 * or of a transaction, and the faults that reach it as errors.
	 */
	IS_OF_TREE = 1 << 5,

	HAS_VERSIONS = 1 << 6 /* `arrange` leaves multiversion files, for a witness's snapshots */
};

struct scenario {
	const char *name;
	void (*arrange)(void); /* runs unharmed */
	void (*act)(void);     /* is killed, or has calls fail */
	unsigned flags;
};

/* Each ends with a row of zeros. */
extern const struct scenario env_scenarios[], file_scenarios[], page_scenarios[];
extern const struct scenario io_scenarios[], hook_scenarios[], store_scenarios[], tier_scenarios[];
extern const struct scenario txn_scenarios[], descent_scenarios[], tree_scenarios[],
        budget_scenarios[];

#endif
