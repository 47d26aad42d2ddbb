/* Writing ahead of eviction, by a call and in the background; and how pages are grouped. */
#include "test/unit/io.h"

#include <time.h>

enum { FRAMES = 200 };

static uint64_t trickle(unsigned percent)
{
	uint64_t written = UINT64_MAX;

	MUST(wp_env_trickle(env, percent, &written));
	return written;
}

/* Each of the two bands gives a whole number of pages. */
static void require_rounded_up(uint64_t written, uint64_t share)
{
	REQUIRE_GE(written, share);
	REQUIRE_LE(written, share + 2);
}

static void fill_with_dirty_pages(int way)
{
	open_cache_by(way, FRAMES, 4 * (uint64_t)FRAMES, NO_READ_AHEAD);
	pages_store(file, 0, FRAMES, 2);
}

TEST_EACH(call_cleans_the_share_that_is_asked_and_no_more, 2)
{
	fill_with_dirty_pages(_i * BACKENDS);
	REQUIRE_EQ(trickle(0), 0);
	uint64_t written = trickle(20);

	require_rounded_up(written, FRAMES / 5);
	REQUIRE_EQ(trickle(20), 0);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), FRAMES - written);
	REQUIRE_EQ(trickle(100), FRAMES - written);
	REQUIRE_EQ(file_counter(file, "pages_trickled"), FRAMES);
	REQUIRE_EQ(file_counter(file, "pages_written"), FRAMES);
	REQUIRE_EQ(env_counter(env, "resident_pages"), FRAMES);
	REQUIRE_EQ(env_counter(env, "warmth_0"), FRAMES);
	pages_require_on_disk(DATA, PAGE, FRAMES, 2);
}

TEST(empty_room_counts_as_clean)
{
	open_cache(FRAMES, FRAMES);
	REQUIRE_EQ(trickle(100), 0);
	pages_store(file, 0, FRAMES / 2, 2);
	REQUIRE_EQ(trickle(50), 0);
	require_rounded_up(trickle(60), FRAMES / 10);
}

TEST(pages_that_are_next_to_go_are_the_ones_written)
{
	uint64_t seed = 1;

	fill_with_dirty_pages(0);
	for (int round = 0; round < 200; round++) {
		trickle(20);
		for (int i = 0; i < 5; i++)
			page_advance(file, random_below(&seed, 4 * (uint64_t)FRAMES));
	}
	REQUIRE_GE(env_counter(env, "clean_evictions"), 500);
	REQUIRE_LE(env_counter(env, "dirty_evictions"), 25);
}

TEST(page_that_is_being_changed_is_passed_over)
{
	fill_with_dirty_pages(0);
	MUST(wp_env_configure(env, PATIENT));
	struct child writer = holder_start(file, 5, WP_WRITE);
	struct child reader = holder_start(file, 6, 0);
	void *own = pin(7, WP_WRITE);

	pattern_tear(own, PAGE);
	trickle(100);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 2);
	REQUIRE_GE(version_on_disk(DATA, PAGE, 7), 1);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 5), 1);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 6), 2);
	MUST(wp_put(file, own, WP_ABANDON));
	holder_finish(&writer);
	holder_finish(&reader);
	REQUIRE_EQ(trickle(100), 2);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 5), 3);
}

TEST(pages_of_every_size_and_of_files_that_only_others_had_are_written)
{
	abandon_unwritten_pages("cache_size=1M", 16);
	open_env(NULL);
	pages_store(open_file("small", "create,page_size=512"), 0, 16, 3);
	pages_store(open_file("large", "create,page_size=16K"), 0, 16, 4);
	REQUIRE_EQ(trickle(100), 48);
	pages_require_on_disk(DATA, PAGE, 16, 2);
	pages_require_on_disk(HOME "/small", 512, 16, 3);
	pages_require_on_disk(HOME "/large", 16 * KIB, 16, 4);
}

TEST(failed_write_is_reported_and_leaves_the_pages_for_later)
{
	open_depot(FRAMES);
	pages_store(file, 0, 8, 2);
	depot->write_error = ENOSPC;
	MUST_FAIL(wp_env_trickle(env, 100, NULL), ENOSPC);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 8);
	depot->write_error = 0;
	REQUIRE_EQ(trickle(100), 8);
	REQUIRE_EQ(depot->syncs, 0);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(depot->syncs, 1);
}

TEST(bad_shares_and_handles_are_refused)
{
	wp_env *observer;

	open_env(NULL);
	MUST_FAIL(wp_env_trickle(env, 101, NULL), EINVAL);
	REQUIRE_MESSAGE("101");
	MUST_FAIL(wp_env_trickle(NULL, 10, NULL), EINVAL);
	MUST_FAIL(wp_env_configure(env, "trickle=101%"), EINVAL);
	MUST_FAIL(wp_env_configure(env, "trickle=some"), EINVAL);
	MUST_FAIL(wp_env_configure(env, "write_rate=fast"), EINVAL);
	disk_create_text(CONF, "trickle 20%\n");
	MUST(wp_env_open(HOME, "read_only", &observer));
	MUST_FAIL(wp_env_trickle(observer, 10, NULL), EROFS);
	REQUIRE_EQ(other_threads(NULL, 0), 0);
	MUST(wp_env_close(observer));
}

enum write_back { BY_TRICKLE, BY_FILE_SYNC, BY_ENV_SYNC, WRITE_BACKS };

static void write_back(int how)
{
	MUST(how == BY_TRICKLE     ? wp_env_trickle(env, 100, NULL)
	     : how == BY_FILE_SYNC ? wp_file_sync(file)
	                           : wp_env_sync(env));
}

TEST_EACH(neighbours_are_merged_whatever_order_they_were_changed_in, 2 * WRITE_BACKS)
{
	enum { PAGES = 64, GAP = 16 };

	open_cache_by(_i / WRITE_BACKS * BACKENDS, FRAMES, PAGES, NO_READ_AHEAD);
	for (uint64_t i = 0; i < PAGES; i++)
		if (i * 37 % PAGES % GAP != 0)
			page_store(file, i * 37 % PAGES, 2);
	write_back(_i % WRITE_BACKS);
	REQUIRE_EQ(file_counter(file, "write_calls"), PAGES / GAP);
	REQUIRE_EQ(file_counter(file, "pages_written"), PAGES - PAGES / GAP);
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(version_on_disk(DATA, PAGE, pgno), pgno % GAP == 0 ? 1 : 2);
}

TEST_EACH(store_is_handed_one_write_for_a_run, WRITE_BACKS)
{
	open_depot(FRAMES);
	for (uint64_t pgno = 40; pgno >= 10; pgno--)
		page_store(file, pgno, 2);
	write_back(_i);
	REQUIRE_EQ(depot->write_count, 1);
	REQUIRE_EQ(depot->writes[0].pgno, 10);
	REQUIRE_EQ(depot->writes[0].pages, 31);
}

TEST_EACH(long_run_goes_in_large_writes, 2)
{
	enum { PAGES = 2048 };

	open_cache_by(_i * BACKENDS, PAGES, 0, NO_READ_AHEAD);
	for (uint64_t i = 0; i < PAGES; i++)
		page_store(file, i * 37 % PAGES, 2);
	write_back(BY_TRICKLE);
	REQUIRE_LE(env_counter(env, "write_calls"), PAGES / 32);
	pages_require_on_disk(DATA, PAGE, PAGES, 2);
}

static uint64_t milliseconds(void)
{
	struct timespec now;

	MUST_SYS(clock_gettime(CLOCK_MONOTONIC, &now));
	return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

TEST_EACH(write_rate_is_not_exceeded, WRITE_BACKS)
{
	enum { PAGES = 1024, DUE_MILLISECONDS = 125 };

	open_cache(PAGES, 0);
	pages_store(file, 0, PAGES, 2);
	MUST(wp_env_configure(env, "write_rate=32M"));
	uint64_t start = milliseconds();

	write_back(_i);
	REQUIRE_GE(milliseconds() - start, DUE_MILLISECONDS / 2);
	pages_require_on_disk(DATA, PAGE, PAGES, 2);
}

/* At this rate the test's pages would take days. */
#define CRAWL "write_rate=1"

TEST(write_rate_holds_up_neither_eviction_nor_close)
{
	fill_with_dirty_pages(0);
	MUST(wp_env_configure(env, CRAWL));
	pages_store(file, FRAMES, FRAMES, 2);
	MUST(wp_file_evict(file));
	pages_store(file, 0, FRAMES, 3);
	close_env();
	pages_require_on_disk(DATA, PAGE, FRAMES, 3);
}

TEST(writer_that_waits_for_its_rate_holds_up_nobody)
{
	fill_with_dirty_pages(0);
	MUST(wp_env_configure(env, PATIENT "," CRAWL ",trickle=100%"));
	counter_await(env, "pages_written", 1);
	pages_store(file, 0, FRAMES, 3);
	MUST(wp_file_truncate(file, FRAMES * PAGE));
	close_env();
	pages_require_on_disk(DATA, PAGE, FRAMES, 3);
}

TEST(new_rate_reaches_a_writer_that_waits)
{
	fill_with_dirty_pages(0);
	MUST(wp_env_configure(env, CRAWL ",trickle=100%"));
	counter_await(env, "pages_written", 1);
	pages_store(file, 0, FRAMES, 3);
	MUST(wp_env_configure(env, "write_rate=0"));
	AWAIT(env_counter(env, "dirty_pages") == 0);
}

TEST_EACH(background_writer_starts_by_option_or_configuration_file, 2)
{
	pattern_create_file(DATA, PAGE, FRAMES, 1);
	if (_i == 1)
		disk_create_text(CONF, "trickle 50%\n");
	open_env(_i == 0 ? "cache_size=800K,trickle=50%" : "cache_size=800K");
	file = open_file("data", NO_READ_AHEAD);
	pages_store(file, 0, FRAMES, 2);
	AWAIT(env_counter(env, "dirty_pages") <= FRAMES / 2);
	counter_await(env, "pages_trickled", FRAMES / 2);
	pages_require(file, 0, FRAMES, 2);
}

static void write_and_await_kill(const void *unused)
{
	(void)unused;
	reopen_cache();
	pages_store(file, 0, FRAMES, 2);
	REQUIRE_EQ(other_threads(NULL, 0), 0);
	await_kill();
}

TEST(background_writer_serves_other_processes_and_is_not_theirs)
{
	pattern_create_file(DATA, PAGE, FRAMES, 1);
	open_env("cache_size=800K,trickle=100%");
	run_and_kill(write_and_await_kill, NULL);
	AWAIT(env_counter(env, "dirty_pages") == 0);
	pages_require_on_disk(DATA, PAGE, FRAMES, 2);
}

TEST(background_writer_outlasts_failed_writes)
{
	open_depot(FRAMES);
	depot->write_error = ENOSPC;
	pages_store(file, 0, 8, 2);
	MUST(wp_env_configure(env, "trickle=100%"));
	counter_await(env, "write_errors", 1);
	depot->write_error = 0;
	AWAIT(env_counter(env, "dirty_pages") == 0);
	pages_require_on_disk(DATA, PAGE, 8, 2);
}

static void advance_beside_a_writer(size_t index)
{
	uint64_t stride = index == 0 ? 1 : 37;

	MUST(wp_env_configure(env, "trickle=50%"));
	for (uint64_t i = 0; i < 10 * (uint64_t)FRAMES; i++) {
		page_advance(file, i * stride % FRAMES);
		if (i % 100 == 0)
			trickle(100);
	}
	close_env();
}

TEST_EACH(writers_in_several_processes_lose_no_change, 2)
{
	open_cache_by(_i * BACKENDS, FRAMES - 20, FRAMES, "read_ahead=2M");
	children_race(3, advance_beside_a_writer);
	pages_require_on_disk(DATA, PAGE, FRAMES, 1 + 3 * 10);
}
