/* Getting, changing and putting pages, with nobody in the way. */
#include "test/unit/unit.h"

enum { PINS_MAX = 512 };

static void require_page_0(const void *version)
{
	REQUIRE_EQ(page_version(file, 0), *(const uint64_t *)version);
}

TEST(put_shows_the_change_to_other_processes)
{
	open_cache(8, 1);
	child_run(require_page_0, &(uint64_t){1});
	page_store(file, 0, 2);
	child_run(require_page_0, &(uint64_t){2});
	REQUIRE_EQ(env_counter(env, "pages_read"), 1);
}

TEST(shared_pin_makes_nothing_dirty)
{
	open_cache(8, 1);
	touch(0, 0);
	touch(0, WP_CREATE);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 0);
}

TEST(shared_pins_of_one_page_are_counted)
{
	open_cache(2, 8);
	void *first = pin(0, 0);
	void *second = pin(0, 0);

	REQUIRE(first == second);
	REQUIRE_EQ(buffer_of(0).pins, 2);
	unpin(first);
	touch_range(1, 7, 0);
	REQUIRE_EQ(pattern_version(second, PAGE, 0), 1);
	unpin(second);
	REQUIRE_EQ(buffer_of(0).pins, 0);
}

TEST(second_pin_that_could_never_be_had_is_refused)
{
	char byte;
	void *refused;

	open_cache(8, 1);
	void *page = pin(0, 0);

	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE, &refused), EDEADLK);
	MUST_FAIL(wp_write(file, NULL, 0, "x", 1), EDEADLK);
	unpin(page);

	page = pin(0, WP_WRITE);
	MUST_FAIL(wp_get(file, NULL, 0, 0, &refused), EDEADLK);
	MUST_FAIL(wp_get(open_file("data", NULL), NULL, 0, WP_WRITE, &refused), EDEADLK);
	MUST_FAIL(wp_read(file, NULL, 0, &byte, 1, NULL), EDEADLK);
	unpin(page);
	REQUIRE_EQ(page_version(file, 0), 1);
}

static void pin_to_the_limit(unsigned flags, void *pages[PINS_MAX])
{
	void *refused;

	for (uint64_t pgno = 0; pgno < PINS_MAX; pgno++)
		pages[pgno] = pin(pgno, flags);
	MUST_FAIL(wp_get(file, NULL, PINS_MAX, flags, &refused), ENOBUFS);
	REQUIRE_MESSAGE("512");
	REQUIRE_EQ(env_counter(env, "pins"), PINS_MAX);
}

TEST_EACH(thread_holds_512_pins_and_puts_them_back_in_any_order, 2)
{
	void *pages[PINS_MAX];

	open_cache(1024, PINS_MAX + 1);
	pages_store(file, 0, PINS_MAX, 2);
	pin_to_the_limit(_i == 0 ? 0 : WP_WRITE, pages);
	for (uint64_t i = 0; i < PINS_MAX; i++) {
		uint64_t pgno = i * 37 % PINS_MAX;

		REQUIRE_EQ(pattern_version(pages[pgno], PAGE, pgno), 2);
		unpin(pages[pgno]);
		touch(PINS_MAX, 0);
	}
	REQUIRE_EQ(env_counter(env, "pins"), 0);
}

TEST(hand_over_hand_never_runs_out_of_pins)
{
	open_cache(4, 16);
	void *held = pin(0, 0);

	for (uint64_t step = 1; step < 5000; step++) {
		void *next = pin(step % 16, step % 3 == 0 ? WP_WRITE : 0);

		unpin(held);
		held = next;
	}
	unpin(held);
}

TEST_EACH(abandon_restores_a_clean_or_a_dirty_page, 2)
{
	open_cache(8, 1);
	if (_i == 1)
		page_store(file, 0, 2);
	void *page = pin(0, WP_WRITE);

	pattern_tear(page, PAGE);
	MUST(wp_put(file, page, WP_ABANDON));
	REQUIRE_EQ(env_counter(env, "dirty_pages"), _i);
	REQUIRE_EQ(env_counter(env, "undo_records"), 0);
	REQUIRE_EQ(page_version(file, 0), 1 + _i);
	close_env();
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 1 + _i);
}

TEST(each_write_pin_is_rolled_back_by_itself)
{
	void *pages[100];

	open_cache(128, COUNT(pages));
	pages_store(file, 0, COUNT(pages), 2);
	for (uint64_t pgno = 0; pgno < COUNT(pages); pgno++) {
		pages[pgno] = pin(pgno, WP_WRITE);
		pattern_fill(pages[pgno], PAGE, pgno, 3);
	}
	for (uint64_t pgno = 0; pgno < COUNT(pages); pgno++)
		MUST(wp_put(file, pages[pgno], pgno % 2 == 0 ? WP_ABANDON : 0));
	for (uint64_t pgno = 0; pgno < COUNT(pages); pgno++)
		REQUIRE_EQ(page_version(file, pgno), 2 + pgno % 2);
}

TEST(created_page_shows_nothing_of_the_frames_last_page)
{
	open_cache(2, 2);
	touch_range(0, 2, 0);
	touch(9, WP_CREATE);
	pages_require(file, 2, 8, 0);
}

TEST(append_gives_zeros_past_the_end)
{
	uint64_t pgno;
	void *page;

	open_cache(2, 2);
	touch_range(0, 2, 0);
	MUST(wp_write(file, NULL, 2 * PAGE, "tail", 4));
	MUST(wp_append(file, NULL, WP_KEEP_HOT | WP_PRIORITY_HIGH, &pgno, &page));
	REQUIRE_EQ(pgno, 3);
	REQUIRE(all_bytes_are(page, PAGE, 0));
	unpin(page);
	REQUIRE_EQ(file_size(file), 4 * PAGE);
	close_env();
	REQUIRE_EQ(disk_length(DATA), 4 * PAGE);
}

TEST(appends_that_overlap_get_different_pages)
{
	uint64_t pgnos[2];
	void *pages[2];

	open_cache(8, 0);
	for (int i = 0; i < 2; i++) {
		MUST(wp_append(file, NULL, 0, &pgnos[i], &pages[i]));
		pattern_fill(pages[i], PAGE, pgnos[i], 2);
		REQUIRE_EQ(pgnos[i], i);
	}
	unpin(pages[1]);
	MUST(wp_put(file, pages[0], WP_ABANDON));
	REQUIRE_EQ(page_version(file, 0), 0);
	REQUIRE_EQ(page_version(file, 1), 2);
}

enum { APPENDERS = 4, APPENDS = 500 };

static void append_own_pages(size_t index)
{
	for (int i = 0; i < APPENDS; i++) {
		uint64_t pgno;
		void *page;

		MUST(wp_append(file, NULL, 0, &pgno, &page));
		REQUIRE_EQ(pattern_version(page, PAGE, pgno), 0);
		pattern_fill(page, PAGE, pgno, 1 + index);
		unpin(page);
	}
}

TEST(racing_appenders_never_share_a_page)
{
	uint64_t pages_by[1 + APPENDERS] = {0};

	open_cache(32, 0);
	children_race(APPENDERS, append_own_pages);
	REQUIRE_EQ(file_size(file), PAGE * APPENDERS * APPENDS);
	for (uint64_t pgno = 0; pgno < file_size(file) / PAGE; pgno++)
		pages_by[page_version(file, pgno) % COUNT(pages_by)]++;
	for (size_t i = 1; i <= APPENDERS; i++)
		REQUIRE_EQ(pages_by[i], APPENDS);
}

TEST_EACH(upgraded_pin_commits_or_is_abandoned, 2)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	void *page = pin(0, 0);

	MUST(wp_upgrade(file, page, 0));
	REQUIRE(buffer_of(0).flags & WP_BUFFER_EXCLUSIVE);
	REQUIRE_EQ(pattern_version(page, PAGE, 0), 2);
	pattern_fill(page, PAGE, 0, 3);
	MUST(wp_put(file, page, _i == 0 ? WP_ABANDON : 0));
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	REQUIRE_EQ(page_version(file, 0), 2 + _i);
}

TEST(upgrade_of_a_page_pinned_twice_keeps_both_pins)
{
	open_cache(8, 1);
	void *page = pin(0, 0);

	pin(0, 0);
	MUST_FAIL(wp_upgrade(file, page, 0), EDEADLK);
	unpin(page);
	MUST(wp_upgrade(file, page, 0));
	unpin(page);
}

static const uint64_t frame_counts[] = {1, 2, 17, 256};

TEST_EACH(every_frame_pinned_is_an_error_until_one_is_put_back, COUNT(frame_counts))
{
	uint64_t frames = frame_counts[_i];
	void *pages[256] = {0};
	void *refused;
	char byte;

	open_cache(frames, frames + 8);
	for (uint64_t pgno = 0; pgno < frames; pgno++)
		pages[pgno] = pin(pgno, pgno % 2 == 0 ? 0 : WP_WRITE);
	MUST_FAIL(wp_get(file, NULL, frames, 0, &refused), WP_CACHE_FULL);
	REQUIRE_MESSAGE("pinned");
	MUST_FAIL(wp_get(file, NULL, frames + 20, WP_CREATE, &refused), WP_CACHE_FULL);
	MUST_FAIL(wp_read(file, NULL, frames * PAGE, &byte, 1, NULL), WP_CACHE_FULL);
	MUST_FAIL(wp_write(file, NULL, frames * PAGE, "x", 1), WP_CACHE_FULL);
	REQUIRE_EQ(file_size(file), (frames + 8) * PAGE);
	REQUIRE_EQ(page_version(file, 0), 1);

	unpin(pages[frames - 1]);
	pages_require(file, frames, 8, 1);
	for (uint64_t pgno = 0; pgno < frames - 1; pgno++) {
		REQUIRE_EQ(pattern_version(pages[pgno], PAGE, pgno), 1);
		unpin(pages[pgno]);
	}
}

TEST(frames_that_other_processes_pin_are_not_taken)
{
	void *refused;

	open_cache(2, 3);
	struct child reader = holder_start(file, 0, 0);
	struct child writer = holder_start(file, 1, WP_WRITE);

	MUST_FAIL(wp_get(file, NULL, 2, 0, &refused), WP_CACHE_FULL);
	holder_finish(&reader);
	REQUIRE_EQ(page_version(file, 2), 1);
	holder_finish(&writer);
	REQUIRE_EQ(page_version(file, 1), 2);
}

TEST(calls_that_pin_for_themselves_work_at_the_limit)
{
	void *pages[PINS_MAX];

	open_cache(PINS_MAX + 64, PINS_MAX + 200);
	pin_to_the_limit(0, pages);
	for (uint64_t pgno = PINS_MAX; pgno < PINS_MAX + 200; pgno++)
		page_store_by_write(file, pgno, 2);
	MUST(wp_file_sync(file));
	for (uint64_t pgno = PINS_MAX; pgno < PINS_MAX + 200; pgno++)
		REQUIRE_EQ(page_version_by_read(file, pgno), 2);
	for (uint64_t pgno = 0; pgno < PINS_MAX; pgno++)
		unpin(pages[pgno]);
}
