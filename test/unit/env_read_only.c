/* Handles that only look. */
#include "test/unit/unit.h"

static wp_env *open_observer(void)
{
	wp_env *observer;

	MUST(wp_env_open(HOME, "read_only", &observer));
	return observer;
}

TEST(does_not_create_an_environment)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open(HOME, "read_only", &refused), ENOENT);
	REQUIRE_EQ(files_count(HOME "/*"), 0);
}

TEST(follows_the_work_of_others)
{
	open_cache(64, 4);
	wp_env *observer = open_observer();

	touch_range(0, 4, 0);
	page_store(open_file("small", "create,page_size=512"), 77, 1);
	REQUIRE_EQ(env_counter(observer, "pages_read"), 4);
	REQUIRE_EQ(env_counter(observer, "resident_bytes"), 4 * PAGE + 512);
	REQUIRE_EQ(env_counter(observer, "processes"), 1);
	REQUIRE(buffer_find(observer, 77, NULL));
	MUST(wp_env_close(observer));
}

TEST(refuses_every_change)
{
	wp_file *refused;

	open_cache(8, 1);
	page_store(file, 0, 2);
	MUST(wp_file_close(file));
	wp_env *observer = open_observer();

	MUST_FAIL(wp_file_open(observer, "data", "read_only", &refused), EROFS);
	REQUIRE_MESSAGE("read_only");
	MUST_FAIL(wp_file_open(observer, NULL, NULL, &refused), EROFS);
	MUST_FAIL(wp_env_configure(observer, "cache_size=64K"), EROFS);
	MUST_FAIL(wp_env_sync(observer), EROFS);
	MUST_FAIL(wp_env_stat_reset(observer), EROFS);
	MUST_FAIL(wp_file_rename(observer, "data", "other"), EROFS);
	MUST_FAIL(wp_file_remove(observer, "data"), EROFS);
	MUST(wp_env_close(observer));
	REQUIRE(disk_exists(DATA));
	REQUIRE_EQ(env_counter(env, "pages_written"), 1);
}

static int count_dead(const wp_process_info *process, void *count)
{
	*(unsigned *)count += !process->is_alive;
	return 0;
}

TEST(sees_the_dead_and_leaves_them_alone)
{
	abandon_unwritten_pages("cache_size=1M", 4);
	for (int look = 0; look < 2; look++) {
		wp_env *observer = open_observer();
		unsigned dead = 0;

		MUST(wp_env_list_processes(observer, count_dead, &dead));
		REQUIRE_EQ(dead, 1);
		REQUIRE_EQ(env_counter(observer, "dirty_pages"), 4);
		REQUIRE_EQ(env_counter(observer, "dead_processes"), 0);
		MUST(wp_env_close(observer));
	}
}

TEST(is_not_held_up_by_a_writer)
{
	wp_buffer_info buffer;

	open_cache(8, 1);
	struct child holder = holder_start(file, 0, WP_WRITE);
	wp_env *observer = open_observer();

	child_stop(&holder);
	REQUIRE(buffer_find(observer, 0, &buffer));
	REQUIRE(buffer.flags & WP_BUFFER_EXCLUSIVE);
	REQUIRE_EQ(env_counter(observer, "waits"), 0);
	child_kill(&holder);
	MUST(wp_env_close(observer));
}

TEST(holds_up_no_removal_and_outlives_it)
{
	open_cache(8, 4);
	touch_range(0, 4, 0);
	close_env();
	wp_env *observer = open_observer();

	REQUIRE_EQ(env_counter(observer, "resident_pages"), 4);
	MUST(wp_env_remove(HOME, 0));
	REQUIRE_EQ(env_counter(observer, "cache_size"), 8 * PAGE);
	MUST(wp_env_close(observer));
}

static void look_and_close(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 4);
	close_env();
}

TEST(works_in_a_forked_child)
{
	abandon_unwritten_pages("cache_size=1M", 4);
	env = open_observer();
	child_run(look_and_close, NULL);
	close_env();
	pages_require_on_disk(DATA, PAGE, 4, 1);
}
