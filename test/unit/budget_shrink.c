/* Lowering and raising cache_size: what stays, and what the system gets back. */
#include <stdatomic.h>

#include "test/unit/budget.h"

enum { PAGES = 4096, HOT_STEP = 16, HOT_PAGES = PAGES / HOT_STEP };

/* The file system's own blocks, and the end of the last run, which was reserved ahead. */
#define SLACK (128 * KIB)

/* The cache is full, and its hot pages lie all over its memory. */
static void fill_with_scattered_hot_set(enum site site)
{
	pattern_create_file(DATA, PAGE, PAGES, 1);
	open_env_at(site, "cache_size=16M");
	file = open_file("data", "read_ahead=0");
	touch_scattered(PAGES);
	for (uint64_t pgno = 0; pgno < PAGES; pgno += HOT_STEP)
		touch(pgno, WP_KEEP_HOT);
	REQUIRE_GE(allocated_bytes("pages"), 16 * MIB);
}

static void require_hot_set(uint64_t version)
{
	uint64_t misses = env_counter(env, "misses");

	for (uint64_t pgno = 0; pgno < PAGES; pgno += HOT_STEP)
		REQUIRE_EQ(page_version(file, pgno), version);
	REQUIRE_EQ(env_counter(env, "misses"), misses);
}

static void shrink(const void *unused)
{
	(void)unused;
	MUST(wp_env_configure(env, "cache_size=2M"));
}

TEST_EACH(memory_goes_back_and_the_hot_set_stays, SITES)
{
	fill_with_scattered_hot_set(_i);
	child_run(shrink, NULL);
	REQUIRE_LE(allocated_bytes("pages"), 2 * MIB + SLACK);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 2 * MIB);
	REQUIRE_LE(env_counter(env, "region_bytes") - env_counter(env, "metadata_bytes"),
	           2 * MIB + SLACK);
	require_hot_set(1);
	pages_require(file, 0, PAGES, 1);
	require_hot_set(1);
	REQUIRE_LE(allocated_bytes("pages"), 2 * MIB + SLACK);
}

TEST_EACH(unwritten_pages_do_not_keep_the_memory, SITES)
{
	fill_with_scattered_hot_set(_i);
	for (uint64_t pgno = 0; pgno < PAGES; pgno += HOT_STEP) {
		page_store(file, pgno, 2);
		page_store(file, pgno, 3); /* which takes an undo frame */
	}
	shrink(NULL);
	REQUIRE_LE(allocated_bytes("pages"), 2 * MIB + SLACK);
	require_hot_set(3);
	MUST(wp_file_sync(file));
	for (uint64_t pgno = 0; pgno < PAGES; pgno += HOT_STEP)
		REQUIRE_EQ(version_on_disk(DATA, PAGE, pgno), 3);
}

TEST_EACH(pinned_page_stays_where_it_is, SITES)
{
	fill_with_scattered_hot_set(_i);
	struct child holder = holder_start(file, 1001, WP_WRITE);
	void *page = pin(2002, 0);

	shrink(NULL);
	REQUIRE_LE(allocated_bytes("pages"), 2 * MIB + 2 * RUN + SLACK);
	REQUIRE_EQ(pattern_version(page, PAGE, 2002), 1);
	unpin(page);
	holder_finish(&holder);
	shrink(NULL);
	REQUIRE_LE(allocated_bytes("pages"), 2 * MIB + SLACK);
	REQUIRE_EQ(page_version(file, 1001), 2);
}

TEST(pin_of_a_dead_process_does_not_keep_the_memory)
{
	fill_with_scattered_hot_set(IN_SCRATCH);
	struct child holder = holder_start(file, 1001, 0);

	child_kill(&holder);
	shrink(NULL);
	REQUIRE_LE(allocated_bytes("pages"), 2 * MIB + SLACK);
}

TEST_EACH(cache_grows_back_into_its_lowest_frames, SITES)
{
	fill_with_scattered_hot_set(_i);
	shrink(NULL);
	MUST(wp_env_configure(env, "cache_size=6M"));
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 6 * MIB);
	REQUIRE_GE(allocated_bytes("pages"), 6 * MIB);
	REQUIRE_LE(allocated_bytes("pages"), 6 * MIB + SLACK);
	MUST(wp_env_configure(env, "cache_size=16M"));
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 16 * MIB);
	REQUIRE_LE(allocated_bytes("pages"), 16 * MIB + SLACK);
}

TEST(moved_pages_keep_their_turn_and_warmth)
{
	pattern_create_file(DATA, PAGE, 64, 1);
	open_env_at(IN_SCRATCH, "cache_size=128K");
	wp_file *filler = open_file("filler", "create");

	pages_store(filler, 0, 16, 1);
	file = open_file("data", "read_ahead=0,priority=low");
	touch_range(0, 15, 0);
	touch(15, WP_PRIORITY_VERY_HIGH);
	void *before = pin(0, 0);

	unpin(before);
	MUST(wp_file_evict(filler));
	MUST(wp_env_configure(env, "cache_size=64K"));
	void *after = pin(0, 0);

	unpin(after);
	REQUIRE(after != before);
	REQUIRE_EQ(buffer_of(15).warmth, 3);
	REQUIRE(buffer_of(15).flags & WP_BUFFER_HOT);
	touch_range(32, 4, 0);
	REQUIRE_EQ(resident_in(0, 4), 0);
	REQUIRE_EQ(resident_in(4, 12), 12);
}

TEST(pages_that_cannot_be_written_are_reported_and_kept)
{
	open_cache(64, 64);
	pages_store(file, 0, 32, 2);
	touch_range(32, 32, 0);
	confine_resource(RLIMIT_FSIZE, 0);
	int result = wp_env_configure(env, "cache_size=32K");

	confine_resource(RLIMIT_FSIZE, RLIM_INFINITY);
	REQUIRE_RESULT(result, WP_CACHE_FULL);
	REQUIRE_MESSAGE("cache_size is now 32768");
	REQUIRE_MESSAGE(strerror(EFBIG));
	REQUIRE_EQ(env_counter(env, "resident_pages"), 32);
	MUST(wp_env_configure(env, "cache_size=32K"));
	REQUIRE_EQ(env_counter(env, "resident_pages"), 8);
	pages_require(file, 0, 32, 2);
}

static uint64_t anonymous_bytes(void)
{
	char text[4 * KIB] = "";

	disk_read("/proc/self/smaps_rollup", 0, text, sizeof text - 1);
	REQUIRE(strstr(text, "Anonymous:") != NULL);
	return strtoull(strstr(text, "Anonymous:") + strlen("Anonymous:"), NULL, 10) * KIB;
}

TEST(private_cache_gives_its_memory_back)
{
	skip_if_portable("gives no memory back");
	pattern_create_file(DATA, PAGE, PAGES, 1);
	open_env("private,cache_size=16M");
	file = open_file("data", "read_ahead=0");
	touch_scattered(PAGES);
	uint64_t before = anonymous_bytes();

	shrink(NULL);
	REQUIRE_LE(anonymous_bytes(), before - 12 * MIB);
	pages_require(file, 0, PAGES, 1);
}

enum { WORKERS = 2, SHARED_PAGES = 2048, CUT_PAGES = 64, RESIZES = 3 };

static struct {
	atomic_bool is_over;
	atomic_uint rounds[WORKERS];
	atomic_ullong writes;
} * race;

static void read_and_write(uint64_t *seed)
{
	page_version_by_read(file, random_below(seed, SHARED_PAGES));
	page_version(file, random_below(seed, SHARED_PAGES));
	page_advance(file, random_below(seed, SHARED_PAGES));
	race->writes++;
}

/* A page that a move had taken past the cut would come back in place of zeros. */
static void fill_and_cut(wp_file *scratch)
{
	pages_store(scratch, 0, CUT_PAGES, 1);
	MUST(wp_file_truncate(scratch, 0));
	MUST(wp_file_truncate(scratch, CUT_PAGES * PAGE));
	pages_require(scratch, 0, CUT_PAGES, 0);
}

static void work(const void *argument)
{
	uint64_t number = *(const size_t *)argument, seed = number;
	wp_file *scratch = open_file(NULL, NULL);

	while (!race->is_over) {
		for (int step = 0; step < 256; step++)
			read_and_write(&seed);
		fill_and_cut(scratch);
		race->rounds[number]++;
	}
}

static void await_work(void)
{
	for (size_t i = 0; i < WORKERS; i++) {
		unsigned seen = race->rounds[i];

		AWAIT(race->rounds[i] > seen + 2);
	}
}

/* The kernel may refuse to split a huge page while a worker is using it. */
static void require_shrunk_despite_workers(void)
{
	REQUIRE_LE(env_counter(env, "region_bytes") - env_counter(env, "metadata_bytes"), 2 * MIB);
	REQUIRE_LE(allocated_bytes("pages"), 2 * MIB + WORKERS * RUN);
}

TEST_EACH(size_goes_down_and_up_while_others_work, SITES)
{
	struct child workers[WORKERS];
	uint64_t versions = 0;

	race = shared_memory(sizeof *race);
	pattern_create_file(DATA, PAGE, SHARED_PAGES, 1);
	open_env_at(_i, "cache_size=8M");
	file = open_file("data", "read_ahead=0");
	for (size_t i = 0; i < WORKERS; i++)
		workers[i] = child_start(work, &i);
	for (int round = 0; round < RESIZES; round++) {
		MUST(wp_env_configure(env, "cache_size=8M"));
		await_work();
		MUST(wp_env_configure(env, "cache_size=1M"));
		if (_i == ON_TMPFS) /* on a disk, each worker's undo frame keeps a run */
			require_shrunk_despite_workers();
		MUST(wp_env_verify(env));
	}
	race->is_over = true;
	for (size_t i = 0; i < WORKERS; i++)
		child_finish(&workers[i]);
	REQUIRE_LE(env_counter(env, "resident_bytes"), MIB);
	for (uint64_t pgno = 0; pgno < SHARED_PAGES; pgno++)
		versions += page_version(file, pgno);
	REQUIRE_EQ(versions, SHARED_PAGES + race->writes);
}
