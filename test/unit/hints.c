/* Hints about one access, and the priorities of files and pages. */
#include "test/unit/unit.h"

enum { FRAMES = 200, PAGES = 4000, WARMEST = 3 };

/* Fills the cache with pages that no test asks for again, so that new ones compete. */
static void open_full_cache(void)
{
	open_cache(FRAMES, PAGES);
	touch_range(PAGES - 2 * FRAMES, UINT64_C(2) * FRAMES, 0);
}

/* The flags are given to wp_get() in round 0 of a test, and to wp_put() in round 1. */
static void touch_with(int round, uint64_t pgno, unsigned flags)
{
	MUST(wp_put(file, pin(pgno, round == 0 ? flags : 0), round == 1 ? flags : 0));
}

TEST(use_warms_a_page_up_to_a_limit)
{
	open_full_cache();
	touch(0, 0);
	REQUIRE_EQ(buffer_of(0).warmth, 0);
	for (int i = 0; i < 1000; i++)
		touch(0, 0);
	REQUIRE_EQ(buffer_of(0).warmth, WARMEST);
}

TEST(read_warms_as_get_does)
{
	open_full_cache();
	for (int i = 0; i < 1000; i++)
		page_version_by_read(file, 0);
	REQUIRE_EQ(buffer_of(0).warmth, WARMEST);
}

TEST_EACH(scan_does_not_warm, 2)
{
	open_full_cache();
	for (int i = 0; i < 1000; i++)
		touch_with(_i, 0, WP_SCAN);
	REQUIRE_EQ(buffer_of(0).warmth, 0);
}

TEST(scan_does_not_cool_what_others_use)
{
	open_full_cache();
	touch(0, WP_KEEP_HOT);
	touch(0, WP_SCAN);
	REQUIRE_EQ(buffer_of(0).warmth, WARMEST);
}

TEST(repeated_hinted_scan_displaces_nothing)
{
	open_cache(FRAMES, PAGES);
	for (int pass = 0; pass < 8; pass++)
		touch_range(0, FRAMES / 2, 0);
	for (int pass = 0; pass < 10; pass++)
		touch_range(1000, FRAMES, WP_SCAN);
	REQUIRE_EQ(resident_in(0, FRAMES / 2), FRAMES / 2);
}

TEST_EACH(keep_hot_warms_fully_and_outlasts_the_pages_around_it, 2)
{
	open_full_cache();
	touch(0, 0);
	touch_with(_i, 1, WP_KEEP_HOT);
	touch(2, 0);
	REQUIRE_EQ(buffer_of(1).warmth, WARMEST);
	touch_range(1000, FRAMES, 0);
	REQUIRE_EQ(resident_in(0, 3), 1);
	REQUIRE(buffer_of(1).flags & WP_BUFFER_HOT);
}

TEST_EACH(evict_makes_even_a_hot_page_the_next_victim, 2)
{
	open_cache(FRAMES, PAGES);
	for (int pass = 0; pass < 8; pass++)
		touch_range(0, FRAMES, 0);
	touch_with(_i, 50, WP_EVICT);
	touch(1000, 0);
	REQUIRE_EQ(resident_in(50, 1), 0);
	REQUIRE_EQ(resident_in(0, FRAMES), FRAMES - 1);
}

TEST_EACH(evict_keeps_a_change, 2)
{
	open_cache(8, 64);
	void *page = pin(0, _i == 0 ? WP_WRITE | WP_EVICT : WP_WRITE);

	pattern_fill(page, PAGE, 0, 2);
	MUST(wp_put(file, page, _i == 1 ? WP_EVICT : 0));
	touch_range(1, 63, 0);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 2);
	REQUIRE_EQ(page_version(file, 0), 2);
}

TEST(evict_does_not_take_a_page_from_another_reader)
{
	open_cache(4, 64);
	struct child holder = holder_start(file, 0, 0);

	touch(0, WP_EVICT);
	touch_range(1, 63, 0);
	holder_finish(&holder);
}

enum { PRIORITIES = 5 };

static const char *const priority_names[PRIORITIES] = {"very_low", "low", "default", "high",
                                                       "very_high"};
static const unsigned priority_flags[PRIORITIES] = {WP_PRIORITY_VERY_LOW, WP_PRIORITY_LOW,
                                                    WP_PRIORITY_DEFAULT, WP_PRIORITY_HIGH,
                                                    WP_PRIORITY_VERY_HIGH};

/*
 * Two files of the cache's size are used alike, at random. Returns the hits of the one that has
 * this priority and these flags; its rival has the default.
 */
static uint64_t hits_against_a_rival(const char *priority, int round, unsigned flags)
{
	uint64_t seed = 1;

	pattern_create_file(DATA, PAGE, FRAMES, 1);
	pattern_create_file(HOME "/rival", PAGE, FRAMES, 1);
	open_env(formatted("cache_size=%zu", FRAMES * PAGE));
	file = open_file("data", formatted("read_ahead=0,priority=%s", priority));
	wp_file *rival = open_file("rival", "read_ahead=0");

	for (int i = 0; i < 10000; i++) {
		touch_with(round, random_below(&seed, FRAMES), flags);
		page_version(rival, random_below(&seed, FRAMES));
	}
	uint64_t hits = file_counter(file, "hits");

	MUST(wp_env_verify(env));
	close_env();
	MUST(wp_env_remove(HOME, 0));
	return hits;
}

static void require_rising(const uint64_t hits[PRIORITIES])
{
	for (int i = 1; i < PRIORITIES; i++)
		if (hits[i] <= hits[i - 1])
			FAIL("%s has %" PRIu64 " hits, and %s %" PRIu64, priority_names[i], hits[i],
			     priority_names[i - 1], hits[i - 1]);
	REQUIRE_GE(hits[PRIORITIES - 1], 2 * hits[0]);
}

TEST(each_step_of_a_files_priority_wins_more_of_the_cache)
{
	uint64_t hits[PRIORITIES];

	for (int i = 0; i < PRIORITIES; i++)
		hits[i] = hits_against_a_rival(priority_names[i], 0, 0);
	require_rising(hits);
}

TEST_EACH(pages_priority_stands_in_place_of_its_files, 2)
{
	uint64_t hits[PRIORITIES];

	for (int i = 0; i < PRIORITIES; i++)
		hits[i] = hits_against_a_rival(priority_names[PRIORITIES - 1 - i], _i,
		                               priority_flags[i]);
	require_rising(hits);
}

TEST_EACH(credit_outlasts_newer_pages_of_any_size, 3)
{
	size_t size = (PAGE / 2) << _i, rivals = 2 * PAGE * FRAMES / size;

	open_cache(FRAMES, PAGES);
	touch_range(0, FRAMES / 4, WP_PRIORITY_VERY_HIGH);
	pattern_create_file(HOME "/rival", size, rivals, 1);
	wp_file *rival =
	        open_file("rival", formatted("read_ahead=0,priority=high,page_size=%zu", size));

	for (uint64_t pgno = 0; pgno < rivals; pgno++)
		page_version(rival, pgno);
	REQUIRE_EQ(file_counter(file, "clean_evictions"), 0);
	REQUIRE_GE(file_counter(rival, "clean_evictions"), rivals / 2);
}

TEST(highest_priority_is_no_pin)
{
	open_cache(FRAMES, PAGES);
	touch_range(0, FRAMES, WP_PRIORITY_VERY_HIGH | WP_KEEP_HOT);
	for (int pass = 0; pass < 200; pass++)
		touch_range(1000, FRAMES / 2, 0);
	REQUIRE_EQ(resident_in(1000, FRAMES / 2), FRAMES / 2);
}
