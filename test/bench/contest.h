/* A row of a benchmark: entrants that take turns, and the table of their medians. */
#ifndef TEST_BENCH_CONTEST_H
#define TEST_BENCH_CONTEST_H

#include <stddef.h>

enum { CONTEST_ROUNDS_MAX = 100, CONTEST_ENTRANTS_MAX = 6 };

struct entrant {
	const char *name;
	double (*run_round)(void *argument); /* returns a rate */
	void *argument;
	double median; /* filled in */
};

/* After one round that is discarded. Prints a line for each entrant. */
void contest_run(struct entrant *entrants, size_t count, unsigned rounds, const char *unit);

/* Prints the ratio of two medians, beside the least that it may be. */
void contest_judge(const struct entrant *ours, const struct entrant *other, double target);

/* The same, where there is no target. */
void contest_compare(const struct entrant *ours, const struct entrant *other);

#endif
