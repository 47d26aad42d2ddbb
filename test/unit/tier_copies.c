/* Compressed copies of clean pages: they spare reads, keep to memory, and are never stale. */
#include "test/unit/io.h"
#include "test/unit/tier.h"

#include <stdatomic.h>

#define COPIES "compressed_copies," NO_READ_AHEAD

enum { FRAMES = 16, PAGES = 64 };

static void open_with_copies(const char *env_options)
{
	pattern_create_file(DATA, PAGE, PAGES, 1);
	open_env(formatted("cache_size=%zu,%s", FRAMES * PAGE, env_options));
	file = open_file("data", COPIES);
}

/* Leaves every page with a copy and no frame. */
static void copy_every_page(uint64_t version)
{
	pages_require(file, 0, PAGES, version);
	push_everything_out();
	REQUIRE_GE(env_counter(env, "compressed_live_bytes"), PAGES * KIB);
	MUST(wp_env_stat_reset(env));
}

static void open_and_copy(void)
{
	open_with_copies("compressed_size=4M");
	copy_every_page(1);
}

TEST(miss_is_served_from_the_copy_which_is_made_only_once)
{
	open_and_copy();
	for (int pass = 0; pass < 3; pass++) {
		pages_require(file, 0, PAGES, 1);
		push_everything_out();
	}
	REQUIRE_EQ(file_counter(file, "copy_hits"), 3 * PAGES);
	REQUIRE_EQ(file_counter(file, "pages_read"), 0);
	REQUIRE_EQ(env_counter(env, "compressions"), 0);
}

TEST(file_that_did_not_ask_has_no_copies)
{
	open_and_copy();
	pattern_create_file(HOME "/plain", PAGE, PAGES, 7);
	wp_file *plain = open_file("plain", NO_READ_AHEAD);

	for (int pass = 0; pass < 2; pass++)
		pages_require(plain, 0, PAGES, 7);
	REQUIRE_EQ(env_counter(env, "copy_hits") + env_counter(env, "compressions"), 0);
}

TEST(copies_keep_within_compressed_size_and_are_never_spilled)
{
	enum { MANY = 400 };

	open_with_copies("compressed_size=256K");
	pages_store(file, 0, MANY, 2);
	for (int pass = 0; pass < 2; pass++) {
		pages_require(file, 0, MANY, 2);
		REQUIRE_LE(space_of(EXTENTS_FILE), 256 * KIB);
	}
	REQUIRE_GE(env_counter(env, "compressions"), MANY);
	REQUIRE_EQ(env_counter(env, "bytes_spilled") + space_of(SPILL_FILE), 0);
}

TEST(copies_make_way_for_kept_values_that_have_nowhere_else_to_go)
{
	open_with_copies("compressed_size=512K,spill_size=1");
	copy_every_page(1);
	kept_open(NULL);
	REQUIRE_GE(kept_set_until(ENOSPC, 0, 16 * KIB), 56);
	kept_require_all();
}

TEST_EACH(copy_is_not_used_after_a_write, 4)
{
	open_and_copy();
	for (uint64_t version = 2; version < 5; version++) {
		for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
			(_i % 2 == 0 ? page_store : page_store_by_write)(file, pgno, version);
			if (_i >= 2 && pgno % 8 == 0)
				MUST(wp_file_sync(file));
		}
		push_everything_out();
		copy_every_page(version);
	}
}

TEST(copy_is_not_used_after_a_write_through_a_handle_that_did_not_ask_for_copies)
{
	open_and_copy();
	wp_file *plain = open_file("data", NO_READ_AHEAD);

	pages_store(plain, 0, PAGES, 2);
	MUST(wp_file_close(plain));
	push_everything_out();
	pages_require(file, 0, PAGES, 2);
}

TEST(copy_is_not_used_after_a_write_made_while_nobody_asked_for_copies)
{
	open_and_copy();
	MUST(wp_file_close(file));
	file = open_file("data", NO_READ_AHEAD);
	pages_store(file, 0, PAGES, 2);
	MUST(wp_file_close(file));
	push_everything_out();
	file = open_file("data", COPIES);
	pages_require(file, 0, PAGES, 2);
}

TEST(abandoned_change_leaves_no_trace_in_a_copy)
{
	open_and_copy();
	void *page = pin(3, WP_WRITE);

	pattern_tear(page, PAGE);
	MUST(wp_put(file, page, WP_ABANDON));
	push_everything_out();
	pages_require(file, 0, PAGES, 1);
}

TEST(copies_are_not_used_after_a_truncation)
{
	open_and_copy();
	MUST(wp_file_truncate(file, 8 * PAGE + 100));
	MUST(wp_file_truncate(file, PAGES * PAGE));
	for (int pass = 0; pass < 2; pass++) {
		const char *cut = pin(8, 0);

		REQUIRE(cut[99] != 0 && all_bytes_are(cut + 100, PAGE - 100, 0));
		unpin((void *)cut);
		pages_require(file, 0, 8, 1);
		pages_require(file, 9, PAGES - 9, 0);
		push_everything_out();
	}
}

TEST(copy_of_a_short_last_page_follows_the_length)
{
	char bytes[PAGE];
	size_t done;

	open_with_copies("compressed_size=1M");
	MUST(wp_write(file, NULL, PAGES * PAGE, "tail", 4));
	for (int pass = 0; pass < 3; pass++) {
		push_everything_out();
		MUST(wp_read(file, NULL, PAGES * PAGE, bytes, PAGE, &done));
		REQUIRE(done == 4 && memcmp(bytes, "tail", 4) == 0);
	}
	push_everything_out();
	MUST(wp_write(file, NULL, PAGES * PAGE + 1, "o", 1));
	MUST(wp_file_sync(file));
	REQUIRE_EQ(disk_length(DATA), PAGES * PAGE + 4);
	push_everything_out();
	page_store(file, PAGES + 1, 1);
	MUST(wp_read(file, NULL, PAGES * PAGE, bytes, PAGE, &done));
	REQUIRE(done == PAGE && memcmp(bytes, "toil", 4) == 0 &&
	        all_bytes_are(bytes + 4, PAGE - 4, 0));
}

TEST_EACH(copies_are_not_used_after_an_invalidation_or_an_eviction_of_the_file, 2)
{
	open_and_copy();
	pages_require(file, 0, FRAMES, 1);
	pattern_create_file(DATA, PAGE, PAGES, 2);
	MUST((_i == 0 ? wp_file_invalidate : wp_file_evict)(file));
	pages_require(file, 0, PAGES, 2);
	REQUIRE_EQ(file_counter(file, "pages_read"), PAGES);
}

TEST(copies_outlast_a_close)
{
	open_and_copy();
	close_env();
	open_env(NULL);
	file = open_file("data", COPIES);
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(file_counter(file, "copy_hits"), PAGES);
}

TEST_EACH(copies_are_not_used_after_a_change_from_outside_or_of_page_size, 4)
{
	size_t page_size = _i == 3 ? 2 * PAGE : PAGE;

	open_and_copy();
	MUST(wp_file_close(file));
	if (_i == 1)
		MUST_SYS(unlink(DATA));
	if (_i == 2)
		MUST(wp_file_remove(env, "data"));
	pattern_create_file(DATA, page_size, PAGES + 1, 2);
	file = open_file("data", formatted(COPIES ",page_size=%zu", page_size));
	pages_require(file, 0, PAGES + 1, 2);
}

static atomic_uint pages_filtered;

static int invert(void *unused, uint64_t pgno, void *page, size_t size)
{
	uint64_t *words = page;

	(void)unused;
	(void)pgno;
	for (size_t i = 0; i < size / sizeof *words; i++)
		words[i] = ~words[i];
	pages_filtered++;
	return 0;
}

TEST(copy_is_not_filtered_twice_and_is_not_taken_for_the_stored_bytes)
{
	uint64_t stored[PAGE / sizeof(uint64_t)];

	open_env(formatted("cache_size=%zu", FRAMES * PAGE));
	MUST(wp_env_add_filter(env, "invert", invert, invert, NULL));
	file = open_file("data", "create,filter=invert," COPIES);
	pages_store(file, 0, PAGES, 1);
	copy_every_page(1);
	pages_filtered = 0;
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(file_counter(file, "copy_hits"), PAGES);
	REQUIRE_EQ(pages_filtered, 0);

	MUST(wp_file_close(file));
	file = open_file("data", "filter=none," COPIES);
	disk_read(DATA, 0, stored, PAGE);
	void *page = pin(0, 0);

	REQUIRE(memcmp(page, stored, PAGE) == 0);
	unpin(page);
}

/* A page that was read ahead and never wanted has not been through its filter. */
TEST_EACH(pages_that_were_read_ahead_are_copied_rightly_or_not_at_all, BACKENDS)
{
	open_env(formatted("cache_size=%zu,%s", PAGES * PAGE, backend_option(_i)));
	MUST(wp_env_add_filter(env, "invert", invert, invert, NULL));
	file = open_file("data", "create,filter=invert," COPIES);
	for (uint64_t version = 1; version < 4; version++) {
		pages_store(file, 0, PAGES, version);
		if (version == 1)
			MUST(wp_file_evict(file));
		for (int pass = 0; pass < 2; pass++) {
			push_everything_out();
			MUST(wp_prefetch(file, 0, PAGES));
			await_landing();
			pages_require(file, 0, pass == 0 ? 2 : PAGES, version);
		}
		push_everything_out();
		MUST(wp_prefetch(file, 0, PAGES));
	}
	REQUIRE_GE(env_counter(env, "prefetch_hits"), 1);
}

TEST(damaged_copy_is_read_from_the_file_instead)
{
	open_and_copy();
	disk_write(files_only(EXTENTS_FILE), 500, "damage", 6);
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(env_counter(env, "damaged_extents"), 1);
	REQUIRE_EQ(file_counter(file, "pages_read"), 1);
}

enum { RACERS = 3, PASSES = 12 };

/* A stale copy would take a page back to an earlier version, and so lose an advance. */
static void advance_and_read(size_t index)
{
	uint64_t seed = index;

	for (uint64_t step = 0; step < (uint64_t)PASSES * PAGES; step++) {
		page_advance(file, (step + index * 20) % PAGES);
		REQUIRE_GE(page_version_by_read(file, random_below(&seed, PAGES)), 1);
		if (step % 16 == 0)
			MUST(wp_prefetch(file, random_below(&seed, PAGES), 2));
		if (step % 32 == index)
			MUST(wp_env_trickle(env, 100, NULL));
		if (step % 200 == 50 * index)
			MUST(wp_file_truncate(file, (PAGES + step % 3) * PAGE));
	}
}

TEST_EACH(no_change_is_lost_among_processes_that_make_and_use_copies, 2)
{
	open_with_copies(_i == 0 ? "compressed_size=4M" : "compressed_size=128K");
	children_race(RACERS, advance_and_read);
	REQUIRE_GE(file_counter(file, "copy_hits"), 1);
	pages_require(file, 0, PAGES, 1 + RACERS * PASSES);
}
