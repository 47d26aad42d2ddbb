/* What a hit, a miss and a clean-up cost in a cache of 800 MiB, and in one ten times as large. */
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include <warmpool.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/bench/rows.h"
#include "test/support/child.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { PAGE_BYTES = 4096, HOT_PAGES = 256, HITS = 10000000, MISSES = 100000, SIZES = 2 };

/* How much dearer a step may be in the larger cache, for the processor's own caches' sake. */
#define GROWTH_MAX 1.25

struct cache {
	const char *name;
	uint64_t frames;
	wp_env *env;
	wp_file *file;
	uint64_t next_new_page;
};

static void touch(const struct cache *cache, uint64_t pgno)
{
	void *page;

	MUST(wp_get(cache->file, NULL, pgno, 0, &page));
	REQUIRE_EQ(*(const volatile char *)page, 0);
	MUST(wp_put(cache->file, page, 0));
}

/* Over a file that is one hole. */
static void fill(struct cache *cache)
{
	const char *data = formatted("%s/data", cache->name);

	MUST_SYS(mkdir(cache->name, 0700));
	disk_create_text(data, "");
	MUST_SYS(truncate(data, (off_t)1 << 40));
	MUST(wp_env_open(cache->name,
	                 formatted("create,cache_size=%" PRIu64, cache->frames * PAGE_BYTES),
	                 &cache->env));
	MUST(wp_file_open(cache->env, "data", "read_ahead=0", &cache->file));
	while (cache->next_new_page < cache->frames + cache->frames / 4)
		touch(cache, cache->next_new_page++);
	REQUIRE_EQ(env_counter(cache->env, "resident_pages"), cache->frames);
}

static double time_hits(void *cache)
{
	uint64_t start = clock_now();

	for (uint64_t i = 0; i < HITS; i++)
		touch(cache, random_scramble(i) % HOT_PAGES);
	return (double)(clock_now() - start) / HITS;
}

static double time_misses(void *argument)
{
	struct cache *cache = argument;
	uint64_t misses = env_counter(cache->env, "misses"), start = clock_now();

	for (uint64_t i = 0; i < MISSES; i++)
		touch(cache, cache->next_new_page++);
	uint64_t nanoseconds = clock_now() - start;

	REQUIRE_EQ(env_counter(cache->env, "misses"), misses + MISSES);
	return (double)nanoseconds / MISSES;
}

static void hold_first_page(const void *cache)
{
	void *page;

	MUST(wp_get(((const struct cache *)cache)->file, NULL, 0, WP_WRITE, &page));
	*(char *)page = 1;
	parent_tell(0);
	parent_hear();
}

static double time_clean_up(void *argument)
{
	struct cache *cache = argument;
	struct child holder = child_start(hold_first_page, cache);
	uint64_t deaths = env_counter(cache->env, "dead_processes");

	child_hear(&holder);
	child_kill(&holder);
	uint64_t start = clock_now();

	touch(cache, 0);
	uint64_t nanoseconds = clock_now() - start;

	REQUIRE_EQ(env_counter(cache->env, "dead_processes"), deaths + 1);
	return (double)nanoseconds / NS_PER_MS;
}

static void compare(struct cache *caches, unsigned rounds, double (*time)(void *), const char *unit)
{
	struct entrant entrants[SIZES] = {{caches[0].name, time, &caches[0], 0},
	                                  {caches[1].name, time, &caches[1], 0}};

	contest_run(entrants, SIZES, rounds, unit);
	printf("  %-36s %9.2f", "larger / smaller", entrants[1].median / entrants[0].median);
	if (time != time_clean_up)
		judge_at_most(entrants[1].median / entrants[0].median, GROWTH_MAX);
	putchar('\n');
}

static void row_costs(unsigned rounds)
{
	struct cache caches[SIZES] = {{"800M", .frames = 800 * MIB / PAGE_BYTES},
	                              {"8G", .frames = 8192 * MIB / PAGE_BYTES}};

	for (size_t i = 0; i < SIZES; i++)
		fill(&caches[i]);
	compare(caches, rounds, time_hits, "ns for a hit");
	compare(caches, rounds, time_misses, "ns for a miss");
	compare(caches, rounds, time_clean_up, "ms for a clean-up");
	for (size_t i = 0; i < SIZES; i++) {
		MUST(wp_env_close(caches[i].env));
		tree_remove(caches[i].name);
	}
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
	        {"costs", "a hit, a miss and a clean-up in two full caches; needs 10 GiB",
	         row_costs}};

	return rows_main(argc, argv, rows, COUNT(rows), NULL);
}
