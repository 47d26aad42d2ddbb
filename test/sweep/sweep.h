/* What main.c offers the two sweeps, and asks of them. */
#ifndef TEST_SWEEP_SWEEP_H
#define TEST_SWEEP_SWEEP_H

#include "test/sweep/scenario.h"

struct sweep {
	const char *name;
	/* In the first process: before all scenarios, and after a whole sweep. */
	void (*begin)(void);
	void (*end)(void);
	/* Runs the trials of one scenario, in a worker. */
	void (*run)(const struct scenario *);
};

extern const struct sweep kill_sweep, fault_sweep;

/* Whether to try every occurrence of a crash point or fault, and not a sample. */
extern bool is_exhaustive;

/* Whether to thin the sample of trials, since every scenario is to be run. */
extern bool is_brief;

/*
 * Runs `body` in a new process, in an empty directory, with an empty ledger, and counts the result.
 * The label names the trial within its scenario. True if it passed.
 */
bool trial_run(const struct scenario *scenario, const char *label, void (*body)(const void *),
               const void *argument);

/* False if the command line asks only for another. */
bool trial_is_wanted(const char *label);

/* For checks that need no process of their own. */
void count_failure(const char *what);
void count_skip(const char *what);

#endif
