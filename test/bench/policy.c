/*
 * How well the real cache chooses its victims: under a scan, under a working set that moves, and on
 * recorded traces. Every figure is a count of misses, in a new cache, by gets without hints.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <warmpool.h>

#include "test/bench/arguments.h"
#include "test/bench/measure.h"
#include "test/bench/trace.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define HOME "home"
#define DATA "data"

#define TARGET_SCAN_PERCENT 1.0
#define TARGET_MOVING_PERCENT 2.5
#define TARGET_SCORE 0.875
#define TARGET_WORST_ROW 1.10

enum { PAGE_BYTES = 4096 };
enum { SCAN_FRAMES = 4096, SCAN_PAGES = 10 * SCAN_FRAMES, HOT_PAGES = 1024, HOT_PASSES = 10 };
enum { MOVING_FRAMES = 1000, MOVING_PAGES = 900, GETS_PER_MOVE = 60000, MOVES = 20 };

struct cache {
	wp_env *env;
	wp_file *file;
	unsigned frames;
	uint64_t gets;
};

/* Over a file that is one hole. */
static struct cache cache_create(unsigned frames, uint64_t file_pages)
{
	struct cache cache = {.frames = frames};
	uint64_t bytes = (uint64_t)frames * PAGE_BYTES;

	MUST_SYS(mkdir(HOME, 0700));
	disk_create_text(HOME "/" DATA, "");
	MUST_SYS(truncate(HOME "/" DATA, (off_t)(file_pages * PAGE_BYTES)));
	MUST(wp_env_open(HOME, formatted("create,cache_size=%" PRIu64, bytes), &cache.env));
	MUST(wp_file_open(cache.env, DATA, "read_ahead=0", &cache.file));
	return cache;
}

static void cache_destroy(struct cache *cache)
{
	MUST(wp_env_close(cache->env));
	tree_remove(HOME);
}

static void touch(struct cache *cache, uint64_t pgno)
{
	void *page;

	MUST(wp_get(cache->file, NULL, pgno, 0, &page));
	MUST(wp_put(cache->file, page, 0));
	cache->gets++;
}

static void sweep(struct cache *cache, uint64_t first, uint64_t count, unsigned touches)
{
	for (uint64_t i = 0; i < count * touches; i++)
		touch(cache, first + i / touches);
}

/* The count is the library's own, so the other counters must bear it out. */
static uint64_t cache_misses(const struct cache *cache)
{
	uint64_t misses = env_counter(cache->env, "misses");

	REQUIRE_EQ(env_counter(cache->env, "hits") + misses, cache->gets);
	REQUIRE_EQ(env_counter(cache->env, "pages_read"), misses);
	REQUIRE_LE(env_counter(cache->env, "resident_pages"), cache->frames);
	return misses;
}

static double cache_miss_ratio(const struct cache *cache)
{
	return (double)cache_misses(cache) / (double)cache->gets;
}

/* The hot set lies idle during the scan. It has to win its place only if the cache starts full. */
static void report_scan(unsigned touches, bool starts_full)
{
	struct cache cache = cache_create(SCAN_FRAMES, HOT_PAGES + SCAN_PAGES + SCAN_FRAMES);

	if (starts_full)
		sweep(&cache, HOT_PAGES + SCAN_PAGES, SCAN_FRAMES, 1);
	for (int pass = 0; pass < HOT_PASSES; pass++)
		sweep(&cache, 0, HOT_PAGES, 1);
	sweep(&cache, HOT_PAGES, SCAN_PAGES, touches);
	uint64_t before = cache_misses(&cache);

	sweep(&cache, 0, HOT_PAGES, 1);
	double lost = 100 * (double)(cache_misses(&cache) - before) / HOT_PAGES;

	printf("  touches of each page %u, cache %-5s at first %6.2f%%", touches,
	       starts_full ? "full" : "empty", lost);
	judge_at_most(lost, TARGET_SCAN_PERCENT);
	putchar('\n');
	cache_destroy(&cache);
}

static void report_scans(void)
{
	printf("\nShare of a hot set of %d pages lost to a scan of %d, with %d frames\n", HOT_PAGES,
	       SCAN_PAGES, SCAN_FRAMES);
	report_scan(1, false);
	report_scan(8, false);
	report_scan(1, true);
	report_scan(8, true);
}

static void report_moving_set(void)
{
	struct cache cache = cache_create(MOVING_FRAMES, (uint64_t)MOVES * MOVING_PAGES);
	uint64_t seed = 1;

	printf("\nMisses of a set of %d pages that moves every %d gets, with %d frames\n",
	       MOVING_PAGES, GETS_PER_MOVE, MOVING_FRAMES);
	for (uint64_t move = 0; move < MOVES; move++)
		for (int i = 0; i < GETS_PER_MOVE; i++)
			touch(&cache, move * MOVING_PAGES + random_below(&seed, MOVING_PAGES));
	double missed = 100 * cache_miss_ratio(&cache);

	printf("  %.2f%%, where %.2f%% is the least possible", missed,
	       100.0 * MOVING_PAGES / GETS_PER_MOVE);
	judge_at_most(missed, TARGET_MOVING_PERCENT);
	putchar('\n');
	cache_destroy(&cache);
}

/* Returns the miss ratio over LRU's. */
static double report_trace_row(const struct reference *reference, const struct reference_row *row)
{
	struct trace trace = trace_load(reference, row->trace);
	struct cache cache = cache_create(row->frames, trace.file_pages);

	for (size_t i = 0; i < trace.count; i++)
		touch(&cache, trace.requests[i]);
	double ours = cache_miss_ratio(&cache);
	double ratio = ours / row->lru_miss_ratio;

	printf("  %-14s %7u %9.4f %7.4f %7.3f\n", row->trace, row->frames, ours,
	       row->lru_miss_ratio, ratio);
	cache_destroy(&cache);
	free(trace.requests);
	return ratio;
}

static void report_traces(const struct reference *reference)
{
	double sum_of_logs = 0;
	double worst = 0;

	printf("\nMiss ratios on the traces\n  %-14s %7s %9s %7s %7s\n", "", "frames", "warmpool",
	       "LRU", "ratio");
	for (size_t i = 0; i < reference->count; i++) {
		double ratio = report_trace_row(reference, &reference->rows[i]);

		sum_of_logs += log(ratio);
		worst = fmax(worst, ratio);
	}
	double score = exp(sum_of_logs / (double)reference->count);

	printf("  %-40s %7.3f", "score, the geometric mean", score);
	judge_at_most(score, TARGET_SCORE);
	printf("\n  %-40s %7.3f", "worst row", worst);
	judge_at_most(worst, TARGET_WORST_ROW);
	putchar('\n');
}

static void describe_traces(void)
{
	puts("TRACES is a directory with reference.tsv, and NAME.txt.zst for each trace in it.");
}

int main(int argc, char **argv)
{
	static const struct syntax syntax = {.operands = "[TRACES]", 1, describe_traces};
	static struct reference reference;
	const char *traces = arguments_parse(argc, argv, &syntax)[0];

	if (traces != NULL)
		reference_load(traces, &reference);
	workplace_enter();
	report_scans();
	report_moving_set();
	if (reference.count > 0)
		report_traces(&reference);
	else
		puts("\nThe traces are skipped: name their directory, as in make bench "
		     "TRACES=DIR.");
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
