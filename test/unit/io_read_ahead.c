/* Sequential read-ahead: when it starts, how far it goes, and whom it leaves alone. */
#include "test/unit/io.h"

enum { FRAMES = 4096, PAGES = 1024 };

#define DEFAULTS "page_size=4K"

static void require_scan_was_read_ahead(uint64_t pages)
{
	REQUIRE_LE(env_counter(env, "misses"), pages / 20);
	REQUIRE_EQ(env_counter(env, "pages_read"), pages);
	REQUIRE_EQ(env_counter(env, "prefetch_hits") + env_counter(env, "misses"), pages);
}

TEST_EACH(scan_is_read_ahead_by_default, WAYS)
{
	open_cache_by(_i, FRAMES, PAGES, DEFAULTS);
	pages_require(file, 0, PAGES, 1);
	require_scan_was_read_ahead(PAGES);
}

static const size_t read_sizes[] = {1000, PAGE, 40 * PAGE};

TEST_EACH(scan_by_reads_of_any_size_is_read_ahead, COUNT(read_sizes))
{
	static unsigned char bytes[PAGES * PAGE];
	size_t done;

	open_cache_by(0, FRAMES, PAGES, DEFAULTS);
	for (size_t offset = 0; offset < sizeof bytes; offset += done)
		MUST(wp_read(file, NULL, offset, bytes + offset,
		             read_sizes[_i] < sizeof bytes - offset ? read_sizes[_i]
		                                                    : sizeof bytes - offset,
		             &done));
	REQUIRE(disk_holds(DATA, bytes, sizeof bytes));
	require_scan_was_read_ahead(PAGES);
}

TEST_EACH(scan_that_changes_each_page_loses_nothing, WAYS)
{
	open_cache_by(_i, 256, PAGES, DEFAULTS);
	for (uint64_t i = 0; i < 2 * (uint64_t)PAGES; i++)
		REQUIRE_EQ(page_advance(file, i % PAGES), 2 + i / PAGES);
	REQUIRE_GE(env_counter(env, "prefetch_hits"), PAGES / 2);
	close_env();
	pages_require_on_disk(DATA, PAGE, PAGES, 3);
}

TEST(third_page_in_a_row_starts_it)
{
	open_cache_by(0, FRAMES, PAGES, DEFAULTS);
	touch_range(100, 2, 0);
	REQUIRE_EQ(resident_in(0, PAGES), 2);
	touch(102, 0);
	REQUIRE_EQ(resident_in(103, 1), 1);
	REQUIRE_EQ(resident_in(0, 100), 0);
}

TEST(other_orders_do_not_start_it)
{
	open_cache_by(0, FRAMES, PAGES, DEFAULTS);
	for (uint64_t pgno = 300; pgno > 200; pgno--)
		touch(pgno, 0);
	for (uint64_t pgno = 400; pgno < 900; pgno += 7)
		touch_range(pgno, 2, 0);
	REQUIRE_EQ(resident_in(0, PAGES), env_counter(env, "misses"));
}

TEST(appending_and_overwriting_read_nothing)
{
	open_cache_by(0, FRAMES, 100, DEFAULTS);
	for (uint64_t pgno = 0; pgno < 100; pgno++)
		page_store_by_write(file, pgno, 2);
	pages_store(file, 100, 100, 2);
	REQUIRE_EQ(env_counter(env, "pages_prefetched") + env_counter(env, "pages_in_flight"), 0);
}

static const uint64_t windows[] = {0, 4, 16, 64};

TEST_EACH(option_bounds_how_far_it_goes, COUNT(windows))
{
	uint64_t window = windows[_i], farthest = 0;

	open_cache_by(0, FRAMES, PAGES, formatted("read_ahead=%" PRIu64, window * PAGE));
	for (uint64_t pgno = 0; pgno < 300; pgno++) {
		touch(pgno, 0);
		uint64_t ahead = resident_in(pgno + 1, PAGES);

		farthest = ahead > farthest ? ahead : farthest;
	}
	REQUIRE_LE(farthest, window);
	REQUIRE_GE(farthest, window / 2);
}

TEST(scan_goes_on_past_pages_that_are_in_the_cache)
{
	open_cache_by(0, FRAMES, PAGES, DEFAULTS);
	for (uint64_t pgno = 10; pgno < PAGES; pgno += 10)
		page_store(file, pgno, 2);
	MUST(wp_env_stat_reset(env));
	for (uint64_t pgno = 1; pgno < PAGES; pgno++)
		REQUIRE_EQ(page_version(file, pgno), pgno % 10 == 0 ? 2 : 1);
	require_scan_was_read_ahead(PAGES - 1 - PAGES / 10);
}

TEST(two_files_are_scanned_in_step)
{
	open_cache_by(0, FRAMES, PAGES, DEFAULTS);
	pattern_create_file(HOME "/other", PAGE, PAGES, 2);
	wp_file *other = open_file("other", NULL);

	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		REQUIRE_EQ(page_version(file, pgno), 1);
		REQUIRE_EQ(page_version(other, pgno), 2);
	}
	require_scan_was_read_ahead(2 * (uint64_t)PAGES);
}

static const uint64_t frame_counts[] = {1, 2, 8, 64, 300};

TEST_EACH(small_cache_does_not_evict_what_it_has_read_ahead, COUNT(frame_counts))
{
	open_cache_by(0, frame_counts[_i], PAGES, DEFAULTS);
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
	REQUIRE_EQ(env_counter(env, "clean_evictions"), PAGES - frame_counts[_i]);
}

TEST_EACH(scan_of_ten_caches_neither_heats_nor_displaces, 4)
{
	enum { CACHE = 1024, HOT = 256, SCANNED = 10 * CACHE };
	int touches = _i % 2 == 0 ? 1 : 8;

	open_cache_by(0, CACHE, 0, DEFAULTS);
	MUST(wp_file_truncate(file, (HOT + SCANNED + CACHE) * PAGE));
	if (_i >= 2)
		touch_range(HOT + SCANNED, CACHE, 0);
	for (int pass = 0; pass < 8; pass++)
		touch_range(0, HOT, 0);
	uint64_t promotions = env_counter(env, "promotions");

	for (uint64_t pgno = HOT; pgno < HOT + SCANNED; pgno++)
		for (int i = 0; i < touches; i++)
			touch(pgno, 0);
	REQUIRE_GE(env_counter(env, "prefetch_hits"), SCANNED * 9 / 10);
	REQUIRE_GE(resident_in(0, HOT), HOT - HOT / 100);
	REQUIRE_LE(env_counter(env, "promotions") - promotions, HOT);
}

TEST(new_loop_that_is_read_ahead_takes_over)
{
	enum { CACHE = 512, LOOP = 400, FAR = 2000 };

	open_cache_by(0, CACHE, 0, DEFAULTS);
	MUST(wp_file_truncate(file, 2 * PAGE * FAR));
	for (int pass = 0; pass < 20; pass++)
		touch_range(0, CACHE, 0);
	for (int pass = 0; pass < 8; pass++)
		touch_range(FAR, LOOP, 0);
	REQUIRE_EQ(resident_in(FAR, LOOP), LOOP);
}

static void scan(size_t unused)
{
	(void)unused;
	pages_require(file, 0, PAGES, 1);
	close_env();
}

TEST_EACH(processes_that_scan_together_share_the_reads, WAYS)
{
	open_cache_by(_i, FRAMES, PAGES, DEFAULTS);
	children_race(3, scan);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
}
