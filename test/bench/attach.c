/*
 * What a full cache costs besides its pages: the time to attach to it, and the space of its
 * metadata. Each attachment is the first library call of a new process.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <warmpool.h>

#include "test/bench/arguments.h"
#include "test/bench/measure.h"
#include "test/support/child.h"
#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define HOME "home"
#define DATA "data"
#define FIRST_WORD UINT64_C(0x0123456789abcdef)

enum { PAGE_BYTES = 4096 };
enum { DEFAULT_SAMPLES = 101, SAMPLES_MAX = 10000, SIZES_MAX = 16, MIB_MAX = 1 << 20 };
enum { TARGET_US = 1000, TARGET_METADATA_PERCENT = 3, TARGET_METADATA_MIB = 256 };

enum timing { OPEN, FIRST_GET, CLOSE, OPEN_AND_CLOSE, TIMINGS };

/* Fills the cache, and stays attached until told to go. */
static void fill_and_hold(const void *argument)
{
	uint64_t bytes = *(const uint64_t *)argument;
	wp_env *env;
	wp_file *file;
	void *page;

	MUST(wp_env_open(HOME, formatted("create,cache_size=%" PRIu64, bytes), &env));
	MUST(wp_file_open(env, DATA, NULL, &file));
	for (uint64_t pgno = 0; pgno < bytes / PAGE_BYTES; pgno++) {
		MUST(wp_get(file, NULL, pgno, 0, &page));
		MUST(wp_put(file, page, 0));
	}
	if (env_counter(env, "resident_bytes") != bytes)
		FAIL("the cache did not fill; is there room for it on this file system?");
	parent_tell(0);
	parent_hear();
	MUST(wp_env_close(env));
}

/* Fails unless the region was there, and warm. */
static void require_all_read_once(wp_env *env)
{
	REQUIRE_EQ(env_counter(env, "pages_read") * PAGE_BYTES, env_counter(env, "cache_size"));
}

static void attach_once(const void *unused)
{
	wp_env *env;
	wp_file *file;
	void *page;
	uint64_t started = clock_now();

	(void)unused;
	MUST(wp_env_open(HOME, NULL, &env));
	uint64_t opened = clock_now();

	MUST(wp_file_open(env, DATA, NULL, &file));
	MUST(wp_get(file, NULL, 0, 0, &page));
	REQUIRE_EQ(*(const uint64_t *)page, FIRST_WORD);
	MUST(wp_put(file, page, 0));
	uint64_t got = clock_now();

	require_all_read_once(env);
	uint64_t closing = clock_now();

	MUST(wp_env_close(env));
	uint64_t closed = clock_now();

	parent_tell(opened - started);
	parent_tell(got - opened);
	parent_tell(closed - closing);
}

static void report_attaching(const char *state, unsigned samples)
{
	static double times[TIMINGS][SAMPLES_MAX];

	for (unsigned i = 0; i < samples; i++) {
		struct child child = child_start(attach_once, NULL);

		for (int timing = OPEN; timing <= CLOSE; timing++)
			times[timing][i] = (double)child_hear(&child) / NS_PER_US;
		times[OPEN_AND_CLOSE][i] = times[OPEN][i] + times[CLOSE][i];
		child_finish(&child);
	}
	printf("  %-8s", state);
	for (int timing = 0; timing < TIMINGS; timing++)
		printf(" %12.0f", median(times[timing], samples));
	fputs("  open:", stdout);
	judge_under(median(times[OPEN], samples), TARGET_US);
	putchar('\n');
}

static void report_metadata(uint64_t cache_bytes)
{
	uint64_t allocated = allocated_bytes(HOME "/warmpool*", NULL);

	if (allocated < cache_bytes) {
		puts("  metadata: unknown, as this file system compresses the region");
		return;
	}
	uint64_t metadata = allocated - cache_bytes;
	double percent = 100 * (double)metadata / (double)cache_bytes;

	printf("  metadata: %" PRIu64 " KiB, %.2f%% of the cache", metadata / KIB, percent);
	if (cache_bytes == TARGET_METADATA_MIB * MIB)
		judge_under(percent, TARGET_METADATA_PERCENT);
	putchar('\n');
}

static void measure_size(unsigned mib, unsigned samples)
{
	uint64_t bytes = (uint64_t)mib * MIB;
	uint64_t word = FIRST_WORD;

	printf("\n%-10s %12s %12s %12s %12s\n", formatted("%u MiB", mib), "open", "first get",
	       "close", "open + close");
	MUST_SYS(mkdir(HOME, 0700));
	disk_create(HOME "/" DATA, &word, sizeof word);
	MUST_SYS(truncate(HOME "/" DATA, (off_t)bytes));
	struct child holder = child_start(fill_and_hold, &bytes);

	child_hear(&holder);
	report_attaching("in use", samples);
	child_tell(&holder, 0);
	child_finish(&holder);
	report_attaching("idle", samples);
	report_metadata(bytes);
	tree_remove(HOME);
}

int main(int argc, char **argv)
{
	unsigned sizes[SIZES_MAX] = {1, 16, TARGET_METADATA_MIB, 2048}; /* in MiB */
	unsigned samples = DEFAULT_SAMPLES;
	const struct syntax syntax = {
	        {{'n', "SAMPLES", "attachments for each figure", .count = &samples, SAMPLES_MAX}},
	        "[CACHE_MIB...]",
	        .operands_max = SIZES_MAX};
	char **given = arguments_parse(argc, argv, &syntax);

	if (given[0] != NULL)
		memset(sizes, 0, sizeof sizes);
	for (size_t i = 0; given[i] != NULL; i++)
		sizes[i] = parse_count(given[i], "a size in MiB", MIB_MAX);
	workplace_enter();
	printf("Microseconds to attach to a full cache; medians of %u.\n", samples);
	for (size_t i = 0; i < SIZES_MAX && sizes[i] != 0; i++)
		measure_size(sizes[i], samples);
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
