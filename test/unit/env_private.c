/* A cache in the process's own memory. */
#include "test/unit/unit.h"

static void open_private_cache(void)
{
	pattern_create_file(DATA, PAGE, 32, 1);
	MUST(wp_env_open(HOME, "private,cache_size=32K", &env));
	file = open_file("data", NULL);
}

TEST(caches_and_writes_back_without_a_region_file)
{
	open_private_cache();
	pages_store(file, 0, 32, 2);
	pages_require(file, 0, 32, 2);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 8);
	REQUIRE_EQ(files_count(HOME "/*"), 1);
	MUST(wp_env_verify(env));
	close_env();
	pages_require_on_disk(DATA, PAGE, 32, 2);
}

TEST(null_home_is_the_current_directory)
{
	MUST(wp_env_open(NULL, "private", &env));
	page_store(open_file("here", "create"), 0, 1);
	close_env();
	pages_require_on_disk("here", PAGE, 1, 1);
}

TEST(home_must_exist)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open("nowhere", "private", &refused), ENOENT);
	REQUIRE_MESSAGE("nowhere");
}

TEST(nobody_can_join)
{
	wp_env *refused;

	open_private_cache();
	MUST_FAIL(wp_env_open(HOME, NULL, &refused), ENOENT);
}

TEST(is_apart_from_the_shared_cache_of_its_home)
{
	wp_env *own;
	wp_file *other;

	open_cache(8, 1);
	touch(0, 0);
	MUST(wp_env_open(HOME, "private,cache_size=1M", &own));
	MUST(wp_file_open(own, "other", "create", &other));
	pages_store(other, 0, 20, 1);
	REQUIRE_EQ(env_counter(own, "resident_pages"), 20);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 1);
	REQUIRE_EQ(env_counter(env, "processes"), 1);
	MUST(wp_env_close(own));
}

static void try_to_use_then_close(const void *unused)
{
	wp_file *refused;
	void *page;

	(void)unused;
	REQUIRE_NE(wp_get(file, NULL, 0, 0, &page), 0);
	REQUIRE_MESSAGE("private");
	REQUIRE_NE(wp_write(file, NULL, 0, "x", 1), 0);
	REQUIRE_NE(wp_file_sync(file), 0);
	REQUIRE_NE(wp_file_open(env, "data", NULL, &refused), 0);
	MUST(wp_file_close(file));
	close_env();
}

TEST(forked_child_can_only_close)
{
	open_private_cache();
	page_store(file, 0, 2);
	child_run(try_to_use_then_close, NULL);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 1);
	REQUIRE_EQ(page_advance(file, 0), 3);
}

TEST(grows_and_takes_other_page_sizes)
{
	open_private_cache();
	MUST(wp_env_configure(env, "cache_size=128K"));
	pages_require(file, 0, 32, 1);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 32);

	wp_file *large = open_file(NULL, "page_size=64K");

	pages_store(large, 0, 5, 2);
	pages_require(large, 0, 5, 2);
}
