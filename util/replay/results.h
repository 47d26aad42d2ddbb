/* The misses of some policies at some sizes, and the ways to show them. */
#ifndef UTIL_REPLAY_RESULTS_H
#define UTIL_REPLAY_RESULTS_H

#include "util/replay/policies.h"

enum { SIZES_MAX = 256 };

/* Sizes and policies are in the order that the user gave. */
struct results {
	const char *trace_name;
	uint64_t requests, pages;
	size_t size_count, policy_count;
	uint64_t frames[SIZES_MAX];
	const struct policy *policies[POLICIES];
	uint64_t misses[SIZES_MAX][POLICIES];
};

static inline double miss_ratio(const struct results *results, size_t size, size_t policy)
{
	return (double)results->misses[size][policy] / (double)results->requests;
}

void results_print_table(const struct results *results);
void results_print_json(const struct results *results);

/* In chart.c. */
void results_draw(const struct results *results, FILE *stream);

#endif
