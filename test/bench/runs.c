/* Merging sorted runs that are ten times the size of the cache: the rate, and the memory. */
#include <endian.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include <warmpool.h>

#include "test/bench/arguments.h"
#include "test/bench/measure.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define HOME "home"

enum { KEY_BYTES = 16, VALUE_BYTES = 100, TIMES_THE_CACHE = 10 };
enum { DEFAULT_MIB = 32, MIB_MAX = 1 << 16, PASSES = 3, SAMPLES = 50 };

/* What docs/options.md allows at the end of a size class. The writer's undo frame lies there. */
enum { RESERVED_AHEAD_MIB = 2 };

struct shape {
	unsigned runs;
	const char *page_size;
};

struct peaks {
	uint64_t frames, own;
};

static wp_env *env;
static uint64_t cache_bytes;

/* The runs take turns in an order that changes with each round, as random keys would have them. */
static void write_run(wp_file *file, unsigned index, unsigned runs, uint64_t rounds, wp_run **run)
{
	unsigned char value[VALUE_BYTES] = {0};

	MUST(wp_run_create(file, run));
	for (uint64_t round = 0; round < rounds; round++) {
		uint64_t key[] = {htobe64(round), htobe64(random_scramble(round * runs + index))};

		memcpy(value, key, KEY_BYTES);
		MUST(wp_run_append(*run, key, KEY_BYTES, value, sizeof value));
	}
	MUST(wp_run_seal(*run));
}

static void sample(struct peaks *peaks, uint64_t own_before)
{
	uint64_t own = private_bytes(), frames = allocated_bytes(HOME "/warmpool*.pages", NULL);

	if (frames > peaks->frames)
		peaks->frames = frames;
	if (own > own_before + peaks->own)
		peaks->own = own - own_before;
}

/* Gives records a second. */
static double merge(wp_run *const *runs, unsigned count, uint64_t total, struct peaks *peaks,
                    uint64_t own_before)
{
	unsigned char last[KEY_BYTES] = {0};
	uint64_t started = clock_now();
	wp_run_cursor *cursor;
	const void *key, *value;

	MUST(wp_run_cursor_open(runs, count, NULL, 0, NULL, 0, &cursor));
	for (uint64_t done = 0, next_sample = 0; done < total; done++) {
		MUST(wp_run_cursor_next(cursor, &key, NULL, &value, NULL));
		REQUIRE(memcmp(last, key, KEY_BYTES) <= 0 && memcmp(key, value, KEY_BYTES) == 0);
		memcpy(last, key, KEY_BYTES);
		if (done == next_sample) {
			sample(peaks, own_before);
			next_sample += total / SAMPLES;
		}
	}
	MUST_FAIL(wp_run_cursor_next(cursor, NULL, NULL, NULL, NULL), WP_NOTFOUND);
	MUST(wp_run_cursor_close(cursor));
	return (double)total * NS_PER_S / (double)(clock_now() - started);
}

static void report(wp_run *const *runs, struct shape shape, uint64_t total, uint64_t pages,
                   uint64_t own_before)
{
	struct peaks peaks = {0};
	double rates[PASSES];

	MUST(wp_env_stat_reset(env));
	for (int pass = 0; pass < PASSES; pass++)
		rates[pass] = merge(runs, shape.runs, total, &peaks, own_before);
	printf("%6u %6s %12.1f %12.2f %12.1f %12.1f  frames:", shape.runs, shape.page_size,
	       median(rates, PASSES) / 1e6,
	       (double)env_counter(env, "pages_read") / (double)(PASSES * pages),
	       (double)peaks.own / MIB, (double)peaks.frames / MIB);
	judge_at_most((double)peaks.frames / MIB,
	              (double)env_counter(env, "cache_size") / MIB + RESERVED_AHEAD_MIB);
	putchar('\n');
}

/* In a process of its own, so that private memory starts afresh. */
static void measure(const void *argument)
{
	struct shape shape = *(const struct shape *)argument;
	uint64_t rounds =
	        TIMES_THE_CACHE * cache_bytes / (KEY_BYTES + VALUE_BYTES) / shape.runs + 1;
	wp_run **runs = (wp_run **)calloc(shape.runs, sizeof(wp_run *));
	uint64_t pages = 0, own_before = private_bytes();

	REQUIRE(runs != NULL);
	MUST(wp_env_open(HOME, formatted("create,cache_size=%" PRIu64, cache_bytes), &env));
	for (unsigned i = 0; i < shape.runs; i++) {
		wp_file *file;

		MUST(wp_file_open(env, NULL, formatted("page_size=%s", shape.page_size), &file));
		write_run(file, i, shape.runs, rounds, &runs[i]);
		pages += file_size(file) / wp_file_page_size(file);
	}
	report(runs, shape, rounds * shape.runs, pages, own_before);
	for (unsigned i = 0; i < shape.runs; i++)
		MUST(wp_run_close(runs[i]));
	free((void *)runs);
	MUST(wp_env_close(env));
}

int main(int argc, char **argv)
{
	static const struct shape shapes[] = {{10, "64K"}, {10, "4K"}, {1000, "4K"}};
	unsigned mib = DEFAULT_MIB;
	const struct syntax syntax = {
	        .flags = {{'c', "MIB", "the size of the cache", .count = &mib, MIB_MAX}}};

	arguments_parse(argc, argv, &syntax);
	cache_bytes = mib * MIB;
	workplace_enter();
	printf("Merging %u MiB of records through a cache of %u MiB; medians of %d, and peaks.\n",
	       TIMES_THE_CACHE * mib, mib, PASSES);
	printf("%6s %6s %12s %12s %12s %12s\n", "runs", "page", "M records/s", "reads/page",
	       "private MiB", "frames MiB");
	for (size_t i = 0; i < COUNT(shapes); i++) {
		MUST_SYS(mkdir(HOME, 0700));
		child_run(measure, &shapes[i]);
		tree_remove(HOME);
	}
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
