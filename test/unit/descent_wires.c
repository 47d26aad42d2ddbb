/* Wired pages: the cap, and every way in which wiring ends. */
#include "test/unit/txn.h"

enum { FRAMES = 64, CAP = FRAMES / 4, PAGES = 600 };

static uint64_t wired_pages(void)
{
	return env_counter(env, "wired_bytes") / PAGE;
}

/* Uses every page from `first` on as the hottest are used. */
static void press(uint64_t first)
{
	touch_range(first, PAGES - first, WP_KEEP_HOT);
}

/* The gauge counts frames, and this shows that the cap's own count agrees. */
static void require_room_for(uint64_t pages)
{
	uint64_t before = wired_pages();

	pattern_create_file(HOME "/other", PAGE, FRAMES, 1);
	file = open_file("other", "read_ahead=0");
	touch_range(0, FRAMES / 2, WP_WIRE);
	REQUIRE_EQ(wired_pages() - before, pages);
}

TEST(a_wired_page_outlasts_any_pressure)
{
	wp_peek peek;

	open_cache(FRAMES, PAGES);
	touch(0, WP_WIRE);
	MUST(wp_put(file, pin(1, WP_WRITE), WP_WIRE));
	MUST(wp_peek_begin(file, NULL, 2, WP_WIRE, &peek));
	touch(3, WP_WIRE | WP_PRIORITY_VERY_LOW);
	touch(4, WP_KEEP_HOT);
	press(5);
	for (uint64_t pgno = 0; pgno < 4; pgno++)
		REQUIRE(buffer_of(pgno).flags & WP_BUFFER_WIRED);
	REQUIRE(wp_peek_is_valid(&peek));
	REQUIRE_EQ(resident_in(4, 1), 0);
}

TEST(wiring_is_declined_at_a_quarter_of_the_cache_and_all_still_works)
{
	wp_peek peek;

	open_cache(FRAMES, PAGES);
	touch_range(0, CAP + 5, WP_WIRE);
	touch_range(0, CAP, WP_WIRE);
	REQUIRE_EQ(env_counter(env, "wirings_declined"), 5);
	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		MUST(wp_peek_begin(file, NULL, pgno, WP_WIRE, &peek));
		REQUIRE_EQ(pattern_version(peek.page, PAGE, pgno), 1);
	}
	REQUIRE_EQ(wired_pages(), CAP);
	REQUIRE_EQ(resident_in(0, CAP), CAP);
}

TEST(the_cap_is_in_bytes_over_all_page_sizes)
{
	open_cache(FRAMES, PAGES);
	file = open_file("wide", "create,page_size=16K");
	touch_range(0, 3, WP_CREATE | WP_WIRE);
	require_room_for(CAP - 12);
}

static void wire_many(size_t index)
{
	touch_range(index * CAP / 2, FRAMES / 2, WP_WIRE);
}

TEST(racing_processes_do_not_pass_the_cap)
{
	open_cache(FRAMES, PAGES);
	children_race(4, wire_many);
	REQUIRE_LE(wired_pages(), CAP);
	require_room_for(CAP - wired_pages());
}

TEST(a_wired_page_is_evicted_if_nothing_else_can_be)
{
	void *pages[FRAMES];

	open_cache(FRAMES, PAGES);
	touch_range(0, CAP, WP_WIRE);
	for (uint64_t i = 0; i < FRAMES; i++) {
		REQUIRE_EQ(wired_pages(), i <= FRAMES - CAP ? CAP : FRAMES - i);
		pages[i] = pin(100 + i, 0);
	}
	for (uint64_t i = 0; i < FRAMES; i++)
		unpin(pages[i]);
	require_room_for(CAP);
}

static void change_and_die(const void *unused)
{
	(void)unused;
	for (uint64_t pgno = 0; pgno < CAP; pgno++)
		pin(pgno, WP_WRITE);
	await_kill();
}

static void end_wiring(int way)
{
	if (way == 0 || way == 1)
		touch_range(0, CAP, way == 0 ? WP_UNWIRE : WP_EVICT);
	else if (way == 2)
		MUST(wp_file_evict(file));
	else if (way == 3)
		MUST(wp_file_invalidate(file));
	else if (way == 4)
		MUST(wp_file_truncate(file, 0));
	else if (way == 5)
		MUST(wp_file_close(file));
	else if (way == 6)
		run_and_kill(change_and_die, NULL);
	if (way == 7) {
		close_env();
		open_env(NULL);
	}
	MUST(wp_env_verify(env));
}

TEST_EACH(wiring_ends_and_makes_room_for_more, 8)
{
	open_cache(FRAMES, PAGES);
	touch_range(0, CAP, WP_WIRE);
	end_wiring(_i);
	REQUIRE_EQ(wired_pages(), 0);
	require_room_for(CAP);
	REQUIRE_EQ(resident_in(FRAMES / 2, PAGES), 0);
}

TEST(it_ends_with_a_temporary_file)
{
	open_cache(FRAMES, PAGES);
	file = open_file(NULL, NULL);
	touch_range(0, CAP, WP_CREATE | WP_WIRE);
	REQUIRE_EQ(wired_pages(), CAP);
	MUST(wp_file_close(file));
	require_room_for(CAP);
}

static void open_wire_and_wait(const void *unused)
{
	(void)unused;
	reopen_cache();
	touch_range(0, CAP, WP_WIRE);
	await_kill();
}

TEST_EACH(it_lasts_until_the_last_process_with_the_file_closes_it_or_is_found_dead, 2)
{
	open_cache(FRAMES, PAGES);
	close_env();
	struct child other = child_start(open_wire_and_wait, NULL);

	child_hear(&other);
	reopen_cache();
	if (_i == 0) {
		MUST(wp_file_close(file));
	} else {
		child_kill(&other);
		MUST(wp_env_verify(env));
	}
	REQUIRE_EQ(wired_pages(), CAP);
	if (_i == 0) {
		child_kill(&other);
		MUST(wp_env_verify(env));
	} else {
		MUST(wp_file_close(file));
	}
	REQUIRE_EQ(wired_pages(), 0);
	require_room_for(CAP);
}

TEST(a_shrink_moves_wired_pages_and_keeps_to_the_new_cap)
{
	open_cache(8 * (uint64_t)FRAMES, PAGES);
	touch_range(FRAMES, 6 * (uint64_t)FRAMES, 0);
	touch_range(0, FRAMES, WP_WIRE);
	MUST(wp_env_configure(env, formatted("cache_size=%zu", FRAMES * PAGE)));
	REQUIRE_LE(env_counter(env, "resident_pages"), FRAMES);
	press(FRAMES);
	REQUIRE_EQ(wired_pages(), CAP);
	REQUIRE_EQ(resident_in(0, FRAMES), CAP);
	MUST(wp_file_close(file));
	require_room_for(CAP);
}

TEST(on_a_multiversion_file_it_takes_effect_at_the_commit_and_outlasts_the_next)
{
	void *page;

	open_versioned(NULL, 4);
	wp_txn *txn = begin(WP_WRITE);

	MUST(wp_get(file, txn, 0, WP_WRITE | WP_WIRE, &page));
	unpin(page);
	REQUIRE_EQ(wired_pages(), 0);
	MUST(wp_txn_commit(txn));
	store_range(NULL, 0, 1, 2);
	REQUIRE_EQ(wired_pages(), 1);

	/* A page that a commit leaves to its readers is no longer the page. */
	page = pin(0, WP_WIRE);
	store_range(NULL, 0, 1, 3);
	unpin(page);
	REQUIRE_EQ(env_counter(env, "pages_displaced"), 1);
	REQUIRE_EQ(wired_pages(), 0);
}
