/* Sync, evict and invalidate: when pages reach the disk, and when they leave the cache. */
#include "test/unit/unit.h"

static void store_and_await_kill(const void *path)
{
	pages_store(open_file(path, "create"), 0, 4, 2);
	await_kill();
}

TEST(sync_writes_each_changed_page_once_and_keeps_it)
{
	open_cache(16, 8);
	pages_require(file, 0, 8, 1);
	pages_store(file, 0, 4, 2);
	pages_require_on_disk(DATA, PAGE, 8, 1);
	MUST(wp_file_sync(file));
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, 4, 2);
	REQUIRE_EQ(env_counter(env, "pages_written"), 4);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 0);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 8);
}

TEST(sync_covers_other_processes_and_no_other_file)
{
	open_cache(16, 4);
	run_and_kill(store_and_await_kill, "data");
	run_and_kill(store_and_await_kill, "other");
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, 4, 2);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 4);
}

TEST(sync_works_through_a_read_only_handle)
{
	abandon_unwritten_pages(NULL, 4);
	open_env(NULL);
	MUST(wp_file_sync(open_file("data", "read_only")));
	pages_require_on_disk(DATA, PAGE, 4, 2);
}

TEST(sync_passes_shared_pins)
{
	open_cache(8, 2);
	pages_store(file, 0, 2, 2);
	struct child holder = holder_start(file, 0, 0);
	void *page = pin(1, 0);

	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, 2, 2);
	unpin(page);
	holder_finish(&holder);
}

static void sync_file(const void *unused)
{
	(void)unused;
	MUST(wp_file_sync(file));
	parent_tell(version_on_disk(DATA, PAGE, 0));
}

/* It may wait for the writer, or save the page as it was before. It must not skip the page. */
TEST(sync_saves_a_whole_page_that_is_being_changed_again)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	struct child holder = holder_start(file, 0, WP_WRITE);
	struct child syncer = child_start(sync_file, NULL);

	child_await_word_or_wait(env, &syncer);
	holder_finish(&holder);
	REQUIRE_GE(child_hear(&syncer), 2);
	child_finish(&syncer);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 3);
}

TEST(sync_under_ones_own_write_pin_saves_no_unfinished_change)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	void *page = pin(0, WP_WRITE);

	pattern_tear(page, PAGE);
	int result = wp_file_sync(file);

	REQUIRE(result == 0 || result == EDEADLK);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), result == 0 ? 2 : 1);
	pattern_fill(page, PAGE, 0, 3);
	unpin(page);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 3);
}

TEST(environment_sync_covers_files_that_others_have_or_had_open)
{
	open_cache(32, 4);
	pages_store(file, 0, 4, 2);
	run_and_kill(store_and_await_kill, "of_the_dead");
	struct child living = child_start(store_and_await_kill, "of_the_living");

	child_hear(&living);
	MUST(wp_env_sync(env));
	pages_require_on_disk(DATA, PAGE, 4, 2);
	pages_require_on_disk(HOME "/of_the_dead", PAGE, 4, 2);
	pages_require_on_disk(HOME "/of_the_living", PAGE, 4, 2);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 0);
	child_kill(&living);
}

TEST(environment_sync_covers_a_file_that_was_only_written_back)
{
	open_cache(8, 4);
	pages_store(file, 0, 4, 2);
	MUST(wp_file_evict(file));
	MUST(wp_file_close(file));
	MUST(wp_env_sync(env));
	REQUIRE_EQ(env_counter(env, "syncs"), 1);
}

TEST(eviction_writes_the_pages_of_a_file_that_the_evictor_never_opened)
{
	open_cache(4, 64);
	run_and_kill(store_and_await_kill, "other");
	void *pages[4];

	for (uint64_t pgno = 0; pgno < COUNT(pages); pgno++)
		pages[pgno] = pin(pgno, 0);
	pages_require_on_disk(HOME "/other", PAGE, 4, 2);
	for (uint64_t pgno = 0; pgno < COUNT(pages); pgno++)
		unpin(pages[pgno]);
}

TEST(evict_writes_back_and_empties_only_this_file)
{
	open_cache(16, 8);
	wp_file *other = open_file("other", "create");

	page_store(other, 0, 1);
	touch_range(0, 8, 0);
	pages_store(file, 0, 4, 2);
	MUST(wp_file_evict(file));
	pages_require_on_disk(DATA, PAGE, 4, 2);
	REQUIRE_EQ(file_counter(file, "resident_pages"), 0);
	REQUIRE_EQ(file_counter(other, "dirty_pages"), 1);
}

TEST(evict_leaves_pinned_pages)
{
	open_cache(16, 8);
	touch_range(0, 8, 0);
	struct child reader = holder_start(file, 0, 0);
	struct child writer = holder_start(file, 1, WP_WRITE);
	void *page = pin(2, 0);

	MUST(wp_file_evict(file));
	REQUIRE_EQ(resident_in(0, 3), 3);
	REQUIRE_EQ(resident_in(3, 5), 0);
	unpin(page);
	holder_finish(&reader);
	holder_finish(&writer);
	REQUIRE_EQ(page_version(file, 1), 2);
}

static const uint64_t new_page_counts[] = {0, 2, 12};

TEST_EACH(invalidate_takes_bytes_and_length_from_the_disk, COUNT(new_page_counts))
{
	uint64_t pages = new_page_counts[_i];
	void *page;

	open_cache(16, 4);
	touch_range(0, 4, 0);
	pages_store(file, 1, 6, 2);
	pattern_create_file(DATA, PAGE, pages, 7);
	MUST(wp_file_invalidate(file));
	REQUIRE_EQ(file_counter(file, "resident_pages"), 0);
	REQUIRE_EQ(file_size(file), pages * PAGE);
	pages_require(file, 0, pages, 7);
	MUST_FAIL(wp_get(file, NULL, pages, 0, &page), WP_NOTFOUND);
	close_env();
	REQUIRE_EQ(disk_length(DATA), pages * PAGE);
	pages_require_on_disk(DATA, PAGE, pages, 7);
}

static void invalidate(const void *unused)
{
	(void)unused;
	MUST(wp_file_invalidate(file));
}

TEST_EACH(invalidate_waits_for_pins, 2)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	struct child holder = holder_start(file, 0, _i == 0 ? 0 : WP_WRITE);
	struct child invalidator = child_start_blocked(env, invalidate, NULL);

	holder_finish(&holder);
	child_finish(&invalidator);
	REQUIRE_EQ(page_version(file, 0), 1);
}

TEST(prefetch_takes_any_range_and_changes_nothing)
{
	open_cache(8, 32);
	page_store(file, 3, 2);
	MUST(wp_prefetch(file, 0, 32));
	MUST(wp_prefetch(file, 0, 0));
	MUST(wp_prefetch(file, 30, UINT64_MAX));
	MUST(wp_prefetch(file, UINT64_MAX, UINT64_MAX));
	REQUIRE_EQ(file_size(file), 32 * PAGE);
	REQUIRE_EQ(page_version(file, 3), 2);
	pages_require(file, 4, 28, 1);
}

TEST(read_ahead_never_replaces_a_newer_page)
{
	open_cache(16, 200);
	MUST(wp_file_close(file));
	file = open_file("data", "read_ahead=64K");
	for (uint64_t pgno = 0; pgno < 200; pgno++) {
		if (pgno % 10 == 0)
			page_store(file, pgno + 5, 2);
		REQUIRE_EQ(page_version(file, pgno), pgno % 10 == 5 ? 2 : 1);
	}
}
