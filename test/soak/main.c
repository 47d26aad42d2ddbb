/*
 * The soak: readers, writers and syncers share files of several page sizes in a cache that is too
 * small for them, while they are killed and stopped at random. They also prefetch, scan and
 * trickle, in the background too, and use two stores, of which one spills, while both budgets
 * change. Writers make transfers in transactions, which the others add up in snapshots, and change
 * two trees, which the others search. Every page and value that anyone reads is checked. Each round
 * ends with the death of all, and an audit.
 *
 * The seed fixes the choices but not the timing, so a run does not repeat exactly.
 */
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "test/soak/audit.h"
#include "test/soak/bank.h"
#include "test/soak/crew.h"
#include "test/soak/ledger.h"
#include "test/soak/stall.h"
#include "test/soak/trees.h"
#include "test/soak/values.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { ROUND_BLOWS = 250, PROGRESS_BLOWS = 40 * ROUND_BLOWS, EXIT_USAGE = 2 };

static unsigned passed;

static void print_summary(unsigned failed)
{
	printf("soak: %u passed, %u failed, 0 skipped\n", passed, failed);
	fflush(stdout);
}

static void report_failure(const char *text)
{
	fflush(stdout);
	fprintf(stderr, "%s\n", text);
	print_summary(1);
	_Exit(EXIT_FAILURE);
}

static bool read_number(const char *text, uint64_t most, uint64_t *number)
{
	char *end;

	errno = 0;
	*number = strtoull(text, &end, 10);
	return *text >= '0' && *text <= '9' && *end == '\0' && errno == 0 && *number <= most;
}

static void run_rounds(uint64_t blows, uint64_t seed)
{
	uint64_t started = time_now(), steps = 0;

	for (uint64_t dealt = 0; dealt < blows;) {
		uint64_t count = blows - dealt < ROUND_BLOWS ? blows - dealt : ROUND_BLOWS;

		steps += crew_run_round(count, &seed);
		audit_round();
		passed++;
		dealt += count;
		if (dealt % PROGRESS_BLOWS == 0 || dealt == blows)
			printf("%" PRIu64 " kills and stops in %" PRIu64 " steps and %" PRIu64
			       " s: nothing torn, nothing lost\n",
			       dealt, steps, (time_now() - started) / SECOND);
	}
}

int main(int argc, char **argv)
{
	uint64_t blows, seed, limit = 0;

	if (argc < 3 || argc > 4 || !read_number(argv[1], UINT32_MAX, &blows) || blows == 0 ||
	    !read_number(argv[2], UINT64_MAX, &seed) ||
	    (argc == 4 && !read_number(argv[3], UINT32_MAX, &limit))) {
		fprintf(stderr, "usage: soak KILLS_AND_STOPS SEED [STALL_LIMIT_MS]\n");
		return EXIT_USAGE;
	}
	require_report_through(report_failure);
	scratch_enter();
	ledger_create();
	values_create();
	bank_create();
	trees_create();
	stalls_create(blows);
	run_rounds(blows, seed);
	audit_counters();
	uint64_t longest = stalls_report();

	if (argc == 4) {
		if (longest >= limit * MILLISECOND)
			FAIL("a worker stalled for %" PRIu64 " ms or more", limit);
		passed++;
	}
	scratch_leave();
	print_summary(0);
	return EXIT_SUCCESS;
}
