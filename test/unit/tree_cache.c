/* What a tree does to the cache. */
#include "test/unit/tree.h"
#include "test/unit/txn.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "ext/tree/format.h"

enum { RECORDS = 1200, LEAVES = RECORDS / 2 };

/* Of the control file, the frames, the heap and the pages. */
static void forbid_stores_outside_the_slots(void)
{
	FILE *maps = fopen("/proc/self/maps", "re");
	char line[2 * KIB], access[5];
	void *start, *end;

	REQUIRE(maps != NULL);
	while (fgets(line, sizeof line, maps) != NULL) {
		REQUIRE_EQ(sscanf(line, "%p-%p %4s", &start, &end, access), 3);
		if (access[1] == 'w' && strstr(line, "/" HOME "/warmpool") != NULL &&
		    strstr(line, ".slots") == NULL)
			MUST_SYS(mprotect(start, (size_t)((char *)end - (char *)start), PROT_READ));
	}
	fclose(maps);
}

struct trial {
	bool has_snapshot, forbids_calls, ends_with_a_put;
};

static void get_hot_records(const void *argument)
{
	const struct trial *trial = argument;
	wp_txn *snapshot = trial->has_snapshot ? begin(0) : NULL;

	for (int pass = 0; pass < 5; pass++)
		records_require(snapshot, 0, RECORDS, 1);
	REQUIRE_EQ(record_version(snapshot, RECORDS), 0);
	signal(SIGSEGV, SIG_DFL); /* in place of a sanitizer's handler */
	confine_resource(RLIMIT_CORE, 0);
	forbid_stores_outside_the_slots();
	if (trial->forbids_calls)
		REQUIRE_EQ(confine_to_no_system_calls(), 0);
	records_require(snapshot, 0, RECORDS, 1);
	REQUIRE_EQ(record_version(snapshot, RECORDS), 0);
	if (trial->ends_with_a_put)
		record_put(NULL, 0, 1, 100);
	confined_exit();
}

/* Plain, multiversion, and under a snapshot. The last round forbids system calls too. */
TEST_EACH(hot_gets_store_nothing_outside_the_slots_and_make_no_system_call, 4)
{
	struct trial trial = {.has_snapshot = _i >= 2, .forbids_calls = _i == 3};

	if (trial.forbids_calls)
		skip_unless_calls_can_be_filtered();
	open_tree("cache_size=4M", KIND(_i != 0));
	records_put(NULL, 0, RECORDS, 1, 100);
	child_run(get_hot_records, &trial);
	REQUIRE_GE(env_counter(env, "swips_mended"), LEAVES);
	if (_i != 0)
		return;
	struct child child = child_start(get_hot_records, &(struct trial){.ends_with_a_put = true});
	int status = child_wait(&child);

	REQUIRE(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
}

static uint64_t inner_node_count(void)
{
	unsigned char node[NODE_FENCES];
	uint64_t count = 0;

	for (uint64_t pgno = ROOT_PAGE; pgno < file_size(file) / SMALL_PAGE; pgno++) {
		MUST(wp_read(file, NULL, pgno * SMALL_PAGE, node, sizeof node, NULL));
		count += node[PAGE_TYPE] == TYPE_NODE && !node[NODE_IS_FROZEN] &&
		         node[NODE_LEVEL] != 0;
	}
	return count;
}

TEST_EACH(inner_nodes_are_wired_until_they_are_freed, 2)
{
	open_tree("cache_size=1M", KIND(_i));
	records_put(NULL, 0, RECORDS, 1, 100);
	records_require(NULL, 0, RECORDS, 1);
	REQUIRE_GE(inner_node_count(), 20);
	REQUIRE_EQ(env_counter(env, "wired_bytes"), inner_node_count() * SMALL_PAGE);
	records_delete(NULL, 0, RECORDS);
	REQUIRE_EQ(inner_node_count(), 0);
	REQUIRE_EQ(env_counter(env, "wired_bytes"), SMALL_PAGE);
}

TEST(a_node_that_a_reader_wired_while_it_was_being_freed_is_unwired_when_it_is_used_again)
{
	open_tree("cache_size=1M", KIND(1));
	records_put(NULL, 0, 150, 1, 100);
	wp_txn *txn = begin(WP_WRITE);

	records_delete(txn, 0, 150);
	records_require(NULL, 0, 150, 1);
	MUST(wp_txn_commit(txn));
	records_put(NULL, 0, 12, 1, RECORD_MAX);
	REQUIRE_EQ(env_counter(env, "wired_bytes"), SMALL_PAGE);
}

TEST(a_get_reads_at_most_its_leaf_once_the_inner_nodes_are_wired)
{
	uint64_t seed = 1;

	open_tree("cache_size=144K", SMALL_PAGES ",read_ahead=0");
	records_put(NULL, 0, RECORDS, 1, 100);
	records_require(NULL, 0, RECORDS, 1);
	REQUIRE_EQ(env_counter(env, "wirings_declined"), 0);
	for (int i = 0; i < 1000; i++) {
		uint64_t before = file_counter(file, "pages_read");

		REQUIRE_EQ(record_version(NULL, random_below(&seed, RECORDS)), 1);
		REQUIRE_LE(file_counter(file, "pages_read") - before, 1);
	}
}

TEST(a_tree_works_with_more_inner_nodes_than_can_be_wired)
{
	open_tree("cache_size=32K", SMALL_PAGES);
	records_put(NULL, 0, RECORDS, 1, 100);
	records_require(NULL, 0, RECORDS, 1);
	REQUIRE_GE(inner_node_count() * SMALL_PAGE, 16 * KIB);
	REQUIRE_EQ(env_counter(env, "wired_bytes"), 8 * KIB);
}

static void open_cold_tree(const char *env_options)
{
	open_tree(env_options, SMALL_PAGES ",read_ahead=0");
	records_put(NULL, 0, RECORDS, 1, 100);
	MUST(wp_file_evict(file));
	MUST(wp_env_stat_reset(env));
}

static void scan(uint64_t count)
{
	wp_tree_cursor *cursor = cursor_from(NULL, 0);

	for (uint64_t i = 0, n; i < count; i++)
		REQUIRE(cursor_step(cursor, &n, NULL) && n == i);
	MUST(wp_tree_cursor_close(cursor));
}

static uint64_t pages_fetched(void)
{
	AWAIT(env_counter(env, "pages_in_flight") == 0);
	return env_counter(env, "resident_pages");
}

/* A prefetch that the cursor catches up with counts as taken over. */
TEST(a_cursor_prefetches_its_leaves)
{
	open_cold_tree("cache_size=4M");
	scan(1);
	REQUIRE_LE(pages_fetched(), 4);
	scan(RECORDS);
	REQUIRE_GE(env_counter(env, "prefetch_hits") + env_counter(env, "reads_taken_over"),
	           LEAVES * 3 / 4);
}

TEST(a_cursor_prefetches_nothing_past_its_end)
{
	char end[KEY_SIZE];
	wp_tree_cursor *cursor;
	uint64_t n;

	open_cold_tree("cache_size=4M");
	memcpy(end, key_of(9), KEY_SIZE);
	MUST(wp_tree_cursor_open(tree, NULL, NULL, 0, end, KEY_SIZE, &cursor));
	while (cursor_step(cursor, &n, NULL))
		continue;
	MUST(wp_tree_cursor_close(cursor));
	pages_fetched();
	REQUIRE_EQ(env_counter(env, "unused_pages"), 0);
}

TEST(scans_warm_no_leaf)
{
	open_cold_tree("cache_size=4M");
	for (int pass = 0; pass < 4; pass++)
		scan(RECORDS);
	REQUIRE_GE(env_counter(env, "warmth_0"), LEAVES);
	REQUIRE_EQ(env_counter(env, "hot_bytes"), env_counter(env, "wired_bytes"));
}

TEST(scans_leave_the_working_set_in_the_cache)
{
	open_cold_tree("cache_size=96K");
	for (int pass = 0; pass < 20; pass++)
		records_require(NULL, 600, 90, 1);
	for (int pass = 0; pass < 3; pass++)
		scan(RECORDS);
	pages_fetched();
	uint64_t misses = env_counter(env, "misses");

	records_require(NULL, 600, 90, 1);
	REQUIRE_EQ(env_counter(env, "misses"), misses);
}
