/* A cache that pages of one size have filled, when another size is wanted. */
#include "test/unit/unit.h"

enum { SMALL_PAGES = 8192 };

static void fill_with_small_pages(void)
{
	open_env("cache_size=4M");
	file = open_file("small", "create,page_size=512");
	pages_store(file, 0, SMALL_PAGES, 1);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 4 * MIB);
}

TEST_EACH(room_is_made_among_clean_dirty_or_hot_pages, 3)
{
	fill_with_small_pages();
	if (_i == 0)
		MUST(wp_file_sync(file));
	if (_i == 2)
		touch_range(0, SMALL_PAGES, WP_KEEP_HOT);
	wp_file *large = open_file("large", "create,page_size=2M");

	page_store(large, 0, 2);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 4 * MIB);
	REQUIRE_EQ(file_counter(file, "resident_bytes"), 2 * MIB);
	pages_require(file, 0, SMALL_PAGES, 1);
	REQUIRE_EQ(page_version(large, 0), 2);
}

TEST(scattered_pins_do_not_stand_in_the_way)
{
	void *pages[256];
	void *refused;
	void *first;

	fill_with_small_pages();
	for (uint64_t i = 0; i < COUNT(pages); i++)
		pages[i] = pin(32 * i, 0);
	wp_file *large = open_file("large", "create,page_size=2M");

	MUST(wp_get(large, NULL, 0, WP_CREATE, &first));
	MUST_FAIL(wp_get(large, NULL, 1, WP_CREATE, &refused), WP_CACHE_FULL);
	for (uint64_t i = 0; i < COUNT(pages); i++) {
		REQUIRE_EQ(pattern_version(pages[i], 512, 32 * i), 1);
		unpin(pages[i]);
	}
	page_store(large, 1, 2);
	MUST(wp_put(large, first, 0));
}

TEST(small_pages_win_the_cache_back_from_idle_large_ones)
{
	open_env("cache_size=4M");
	pages_store(open_file("large", "create,page_size=2M"), 0, 2, 2);
	file = open_file("small", "create,page_size=512");
	pages_store(file, 0, SMALL_PAGES, 1);
	for (int pass = 0; pass < 5; pass++)
		pages_require(file, 0, SMALL_PAGES, 1);
	REQUIRE_EQ(file_counter(file, "resident_pages"), SMALL_PAGES);
}

TEST(region_does_not_keep_a_whole_cache_for_every_size)
{
	skip_if_portable("cannot give a region's memory back");
	open_env("cache_size=8M");
	for (size_t size = 4 * KIB; size <= 512 * KIB; size *= 2) {
		file = open_file(NULL, formatted("page_size=%zu", size));
		touch_range(0, 8 * MIB / size, WP_CREATE);
		MUST(wp_file_close(file));
	}
	REQUIRE_LE(env_counter(env, "region_bytes"), 3 * (8 * MIB));
}

static void work_on_own_size(size_t index)
{
	size_t size = index % 2 == 0 ? 512 : MIB;
	uint64_t pages = index % 2 == 0 ? 6000 : 6;

	file = open_file(formatted("%zu", index), formatted("create,page_size=%zu", size));
	for (uint64_t version = 1; version <= 3; version++) {
		pages_store(file, 0, pages, version);
		pages_require(file, 0, pages, version);
	}
	close_env();
}

TEST(large_pages_are_not_starved_by_a_stream_of_small_ones)
{
	open_env("cache_size=4M");
	children_race(4, work_on_own_size);
	REQUIRE_LE(env_counter(env, "resident_bytes"), 4 * MIB);
}

static wp_file *large_file;

/* The other's pin may fill the cache for a while. Nothing else may stand in the way. */
static void want_the_whole_cache(size_t index)
{
	void *page;
	int result;

	do
		result = wp_get(large_file, NULL, index, 0, &page);
	while (result == WP_CACHE_FULL);
	MUST(result);
	MUST(wp_put(large_file, page, WP_EVICT));
}

TEST(two_that_each_need_the_whole_cache_take_turns)
{
	pattern_create_file(HOME "/large", 2 * MIB, 2, 1);
	open_cache(512, 512);
	MUST(wp_env_configure(env, PATIENT));
	large_file = open_file("large", "page_size=2M");
	for (int round = 0; round < 12; round++) {
		touch_range(0, 512, WP_WRITE); /* slow to evict, so that the two overlap */
		children_race(2, want_the_whole_cache);
	}
}

static void rewrite_own_page(size_t index)
{
	for (uint64_t round = 0; round < 2000000; round++)
		MUST(wp_write(file, NULL, index * 128 * KIB, &round, sizeof round));
}

TEST(writers_of_large_pages_do_not_make_the_region_grow)
{
	open_env("cache_size=16M");
	file = open_file("data", "create,page_size=128K");
	children_race(2, rewrite_own_page);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 2);
	REQUIRE_LE(env_counter(env, "region_bytes"), 4 * MIB);
}
