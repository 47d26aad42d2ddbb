/* The real cache, and the textbook policies that it is set beside. Each starts empty. */
#ifndef UTIL_REPLAY_POLICIES_H
#define UTIL_REPLAY_POLICIES_H

#include "util/replay/trace.h"

struct policy {
	const char *name;
	const char *colour; /* of its curve */

	/* `frames` is at most the trace's pages. wp_errmsg() describes a failure. */
	int (*count_misses)(const struct trace *trace, uint32_t frames, uint64_t *misses);
};

enum { POLICIES = 5 };
extern const struct policy policies[POLICIES];

/* The page of that request. It also shows the progress. */
uint32_t replay_request(const struct trace *trace, size_t now);

/* In cache.c. */
int count_real_misses(const struct trace *trace, uint32_t frames, uint64_t *misses);

#endif
