/* Entrants take turns, so that a change in the disk's speed falls on all of them. */
#include "test/bench/contest.h"

#include <stdio.h>

#include "test/bench/measure.h"
#include "test/support/require.h"

void contest_run(struct entrant *entrants, size_t count, unsigned rounds, const char *unit)
{
	double rates[CONTEST_ENTRANTS_MAX][CONTEST_ROUNDS_MAX] = {0};

	REQUIRE_LE(count, CONTEST_ENTRANTS_MAX);
	for (size_t i = 0; i < count; i++)
		entrants[i].run_round(entrants[i].argument);
	for (unsigned round = 0; round < rounds; round++)
		for (size_t i = 0; i < count; i++)
			rates[i][round] = entrants[i].run_round(entrants[i].argument);
	printf("  %-36s %9s %9s %9s\n", unit, "median", "slowest", "fastest");
	for (size_t i = 0; i < count; i++) {
		entrants[i].median = median(rates[i], rounds);
		printf("  %-36s %9.1f %9.1f %9.1f\n", entrants[i].name, entrants[i].median,
		       rates[i][0], rates[i][rounds - 1]);
	}
}

static double print_ratio(const struct entrant *ours, const struct entrant *other)
{
	double ratio = ours->median / other->median;

	printf("  %-36s %9.2f", formatted("%s / %s", ours->name, other->name), ratio);
	return ratio;
}

void contest_judge(const struct entrant *ours, const struct entrant *other, double target)
{
	judge_at_least(print_ratio(ours, other), target);
	putchar('\n');
}

void contest_compare(const struct entrant *ours, const struct entrant *other)
{
	print_ratio(ours, other);
	putchar('\n');
}
