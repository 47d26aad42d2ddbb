/* Reads, writes and syncs that the kernel fails. Only a child has the fault, so it can be ended. */
#include "test/unit/unit.h"

static void open_with_unwritten_pages(void)
{
	skip_unless_calls_can_be_filtered();
	open_cache(8, 16);
	pages_store(file, 0, 4, 2);
}

static void fail_to_sync(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(confine_syncs_to_fail(EIO), 0);
	MUST_FAIL(wp_file_sync(file), EIO);
	REQUIRE_MESSAGE("data");
	await_kill();
}

static int take_sync_error(const wp_file_info *info, void *unused)
{
	(void)unused;
	return info->sync_error;
}

TEST(failed_sync_reaches_every_later_one_until_it_is_cleared)
{
	open_with_unwritten_pages();
	run_and_kill(fail_to_sync, NULL);
	MUST_FAIL(wp_file_sync(file), EIO);
	REQUIRE_MESSAGE("wp_file_clear_error");
	MUST_FAIL(wp_file_sync(open_file("data", "read_only")), EIO);
	MUST_FAIL(wp_env_sync(env), EIO);
	REQUIRE_EQ(wp_env_list_files(env, take_sync_error, NULL), EIO);

	MUST(wp_file_clear_error(file));
	MUST(wp_file_sync(file));
	REQUIRE_EQ(wp_env_list_files(env, take_sync_error, NULL), 0);
	pages_require_on_disk(DATA, PAGE, 4, 2);
}

TEST(failed_sync_outlasts_the_files_pages_and_every_handle)
{
	open_with_unwritten_pages();
	run_and_kill(fail_to_sync, NULL);
	MUST(wp_file_evict(file));
	close_env();
	open_env("cache_size=64K");
	for (int i = 0; i < 300; i++)
		MUST(wp_file_close(open_file(formatted("%d", i), "create")));
	MUST_FAIL(wp_file_sync(open_file("data", "page_size=8K")), EIO);
}

TEST(failed_sync_of_one_file_spares_the_others)
{
	open_with_unwritten_pages();
	run_and_kill(fail_to_sync, NULL);
	wp_file *other = open_file("other", "create");

	page_store(other, 0, 1);
	MUST_FAIL(wp_env_sync(env), EIO);
	REQUIRE_EQ(version_on_disk(HOME "/other", PAGE, 0), 1);
	MUST(wp_file_sync(other));
}

static void fail_to_write(const void *unused)
{
	(void)unused;
	touch(0, 0);
	REQUIRE_EQ(confine_writes_to_fail(EIO), 0);
	MUST_FAIL(wp_file_sync(file), EIO);
	pages_require(file, 4, 12, 1);
	MUST_FAIL(wp_file_close(file), EIO);
	await_kill();
}

TEST(failed_write_leaves_the_page_for_whoever_can_write_it)
{
	open_with_unwritten_pages();
	run_and_kill(fail_to_write, NULL);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 4);
	REQUIRE_GE(file_counter(file, "write_errors"), 1);
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, 4, 2);
}

static void fail_to_read(const void *unused)
{
	void *refused;
	char byte;

	(void)unused;
	touch(0, 0);
	REQUIRE_EQ(confine_reads_to_fail(EIO), 0);
	for (int i = 0; i < 20; i++) {
		MUST_FAIL(wp_get(file, NULL, 9, i % 2 == 0 ? 0 : WP_WRITE, &refused), EIO);
		REQUIRE_MESSAGE("data");
		MUST_FAIL(wp_read(file, NULL, 9 * PAGE, &byte, 1, NULL), EIO);
		MUST_FAIL(wp_write(file, NULL, 9 * PAGE, "x", 1), EIO);
	}
	pages_require(file, 0, 4, 2);
	await_kill();
}

TEST(failed_read_leaves_no_page_and_keeps_no_frame)
{
	open_with_unwritten_pages();
	struct child reader = child_start(fail_to_read, NULL);

	child_hear(&reader);
	REQUIRE_EQ(resident_in(9, 1), 0);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	pages_require(file, 4, 12, 1);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 8);
	child_kill(&reader);
}
