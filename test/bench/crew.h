/*
 * The workers of one peer on one job, with a cache and a data file of their own. They sleep between
 * rounds, so that several crews can take turns.
 */
#ifndef TEST_BENCH_CREW_H
#define TEST_BENCH_CREW_H

#include "test/bench/peer.h"

enum { CREW_MAX = 64, CREW_PROCESSORS = 2 };

struct job {
	enum work work;
	unsigned workers;
	size_t cache_bytes;
	struct layout layout;
};

struct tally {
	uint64_t operations;
	uint64_t misses;
	uint64_t nanoseconds; /* from the common start until the last worker stopped */
};

struct crew;

/* Works under the current directory. Returns once every worker has been over every page. */
struct crew *crew_start(const struct peer *peer, struct job job);

/* A worker visits the same pages in its Nth round whatever the peer. */
struct tally crew_run_round(struct crew *crew, uint64_t nanoseconds);

/* Checks that the last round's writes reached the data file, then removes everything. */
void crew_finish(struct crew *crew);

/* The workers are dealt out over this many processors: the first that the caller may use. */
unsigned crew_processor_count(void);

#endif
