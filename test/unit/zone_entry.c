/* What enters the large-value zone, and what leaves it. */
#include "test/unit/store.h"

#define LARGE (64 * KIB)

static uint64_t zone_bytes(void)
{
	return env_counter(env, "large_bytes");
}

static void set_threshold(const char *threshold)
{
	MUST(wp_store_close(
	        store_named("values", formatted("large_value_threshold=%s", threshold))));
}

TEST_EACH(only_values_over_the_threshold_enter, 2)
{
	open_values("cache_size=1M", _i);
	set_threshold("5000");
	MUST(value_set(store, 1, 5000, 1));
	REQUIRE_EQ(zone_bytes(), 0);
	MUST(value_set(store, 2, 5001, 1));
	REQUIRE_EQ(zone_bytes(), 2 * PAGE);
}

TEST_EACH(replacement_decides_again, 2)
{
	open_values("cache_size=1M", _i);
	set_threshold("4K");
	MUST(value_set(store, 1, PACKED, 1));
	MUST(value_set(store, 1, LARGE, 2));
	REQUIRE_EQ(zone_bytes(), LARGE);
	MUST(value_set(store, 1, FRAMED, 3));
	REQUIRE_EQ(zone_bytes(), 0);
	MUST(value_set(store, 1, LARGE, 4));
	set_threshold("0");
	MUST(value_set(store, 1, LARGE, 5));
	REQUIRE_EQ(zone_bytes(), 0);
	value_require(store, 1, LARGE, 5);
}

TEST(value_that_would_share_a_frame_enters_by_itself)
{
	open_values("cache_size=1M", false);
	set_threshold("50");
	MUST(value_set(store, 1, 50, 1));
	MUST(value_set(store, 2, PACKED, 1));
	REQUIRE_EQ(zone_bytes(), 512);
}

/* Its threshold is above the size of each block. */
TEST(chained_value_enters_whole)
{
	open_values(ROOMY, false);
	set_threshold("2M");
	MUST(value_set(store, 1, CHAINED, 1));
	REQUIRE_GE(zone_bytes(), CHAINED);
	REQUIRE_EQ(zone_bytes(), env_counter(env, "resident_bytes"));
}

static void evict_everything(void)
{
	MUST(wp_env_configure(env, "cache_size=4K"));
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 0);
	MUST(wp_env_configure(env, "cache_size=1M"));
}

TEST(value_that_is_brought_back_goes_by_the_present_threshold)
{
	static const struct {
		const char *threshold;
		uint64_t zone_bytes;
	} turns[] = {{"4K", LARGE}, {"8K", LARGE}, {"64K", 0}, {"65535", LARGE}, {"0", 0}};

	open_values("cache_size=1M", true);
	MUST(value_set(store, 1, LARGE, 1));
	for (size_t i = 0; i < COUNT(turns); i++) {
		evict_everything();
		set_threshold(turns[i].threshold);
		value_require(store, 1, LARGE, 1);
		REQUIRE_EQ(zone_bytes(), turns[i].zone_bytes);
	}
}

TEST(each_store_has_its_own_threshold)
{
	open_values("cache_size=1M", false);
	set_threshold("4K");
	MUST(value_set(store_named("plain", "create"), 1, LARGE, 1));
	REQUIRE_EQ(zone_bytes(), 0);
}

static void open_large_pages(const char *options)
{
	pattern_create_file(DATA, LARGE, 32, 1);
	open_env("cache_size=1M");
	file = open_file("data", formatted("page_size=64K,large_value_threshold=4K,%s", options));
}

TEST(page_goes_by_the_handle_that_brings_it_in)
{
	open_large_pages("read_ahead=0");
	wp_file *plain = open_file("data", "read_ahead=0,large_value_threshold=64K");

	page_version(file, 0);
	page_version(plain, 1);
	page_store(file, 32, 1);
	REQUIRE(buffer_of(0).flags & WP_BUFFER_LARGE);
	REQUIRE(!(buffer_of(1).flags & WP_BUFFER_LARGE));
	REQUIRE_EQ(file_counter(file, "large_bytes"), 2 * LARGE);
	MUST(wp_file_evict(file));
	page_version(plain, 0);
	page_version(file, 1);
	REQUIRE(!(buffer_of(0).flags & WP_BUFFER_LARGE));
	REQUIRE(buffer_of(1).flags & WP_BUFFER_LARGE);
}

TEST(page_that_is_read_ahead_enters_at_its_first_use)
{
	open_large_pages("read_ahead=0");
	MUST(wp_prefetch(file, 0, 1));
	counter_await(env, "unused_pages", 1);
	REQUIRE_EQ(zone_bytes(), 0);
	touch(0, 0);
	REQUIRE_EQ(zone_bytes(), LARGE);
}

TEST(page_stays_in_the_zone_when_the_hand_finds_it_pinned_or_dirty)
{
	open_large_pages("read_ahead=0");
	void *page = pin(0, 0);

	page_store(file, 1, 2);
	touch(2, WP_KEEP_HOT);
	for (uint64_t pgno = 3; pgno < 32; pgno++) {
		touch(pgno, 0);
		REQUIRE_EQ(zone_bytes(), env_counter(env, "resident_bytes"));
	}
	unpin(page);
}

TEST(unwanted_page_goes_first_all_the_same)
{
	open_large_pages("read_ahead=0");
	touch_range(0, 16, 0);
	touch(9, WP_EVICT);
	touch(16, 0);
	REQUIRE_EQ(resident_in(9, 1), 0);
}

TEST(zone_gives_way_when_all_else_is_pinned)
{
	enum { PINS = 200 };
	void *pages[PINS];

	open_large_pages("read_ahead=0");
	touch_range(0, 16, 0);
	file = open_file(NULL, NULL);
	for (uint64_t pgno = 0; pgno < PINS; pgno++)
		pages[pgno] = pin(pgno, WP_CREATE);
	for (uint64_t pgno = 0; pgno < PINS; pgno++)
		unpin(pages[pgno]);
	REQUIRE_EQ(zone_bytes(), 3 * LARGE);
}
