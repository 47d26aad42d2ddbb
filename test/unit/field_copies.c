/* A home that is copied, restored from a backup, or moved. */
#include "test/unit/unit.h"

enum { PAGES = 4 };

static void copy_home_to(const char *directory)
{
	MUST_SYS(mkdir(directory, 0755));
	files_copy(HOME "/*", directory);
}

static const char *const places[] = {NULL, "region_dir=../away"};

TEST_EACH(copy_of_a_home_in_use_is_fresh_and_independent, COUNT(places))
{
	wp_env *copy;
	wp_file *copied;

	MUST_SYS(mkdir("away", 0755));
	abandon_unwritten_pages(places[_i], PAGES);
	reopen_cache();
	struct child holder = holder_start(file, 0, WP_WRITE);

	copy_home_to("copy");
	MUST(wp_env_open("copy", NULL, &copy));
	REQUIRE_EQ(env_counter(copy, "regions_rebuilt"), 1);
	REQUIRE_EQ(env_counter(copy, "processes"), 1);
	REQUIRE_EQ(env_counter(copy, "resident_pages"), 0);
	MUST(wp_file_open(copy, "data", NULL, &copied));
	pages_require(copied, 0, PAGES, 1);
	pages_store(copied, 0, PAGES, 9);
	MUST(wp_env_close(copy));
	MUST(wp_env_remove("copy", 0));
	REQUIRE_EQ(files_count("copy/*"), 1);

	holder_finish(&holder);
	pages_require_on_disk(DATA, PAGE, PAGES, 1);
	close_env();
	reopen_cache();
	REQUIRE_EQ(env_counter(env, "regions_rebuilt"), 0);
	pages_require(file, 1, PAGES - 1, 2);
}

TEST_EACH(removing_a_copy_that_was_never_opened_spares_the_original, COUNT(places))
{
	MUST_SYS(mkdir("away", 0755));
	abandon_unwritten_pages(places[_i], PAGES);
	copy_home_to("copy");
	MUST(wp_env_remove("copy", WP_FORCE));
	REQUIRE_EQ(files_count("copy/*"), 1);
	pages_require_on_disk(DATA, PAGE, PAGES, 1);
	reopen_cache();
	pages_require(file, 0, PAGES, 2);
}

TEST_EACH(copy_keeps_the_settings_and_says_whether_writes_were_left_behind, 2)
{
	abandon_unwritten_pages("cache_size=1M", PAGES);
	if (_i == 0) {
		reopen_cache();
		close_env();
	}
	copy_home_to("copy");
	MUST(wp_env_open("copy", NULL, &env));
	REQUIRE_EQ(env_counter(env, "regions_lost"), _i);
	REQUIRE_EQ(env_counter(env, "cache_size"), MIB);
}

static void back_up_and_work_on(void)
{
	abandon_unwritten_pages(NULL, PAGES);
	copy_home_to("backup");
	reopen_cache();
	pages_store(file, 0, PAGES, 3);
	close_env();
}

TEST_EACH(home_restored_from_a_backup_serves_what_the_backup_holds, 2)
{
	back_up_and_work_on();
	files_remove(HOME "/*");
	if (_i == 1) {
		MUST_SYS(rmdir(HOME));
		MUST_SYS(mkdir(HOME, 0755));
	}
	files_copy("backup/*", HOME);
	reopen_cache();
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(env_counter(env, "regions_rebuilt"), 1);
}

TEST(old_region_restored_beside_newer_data_writes_nothing_into_it)
{
	back_up_and_work_on();
	files_remove(REGION_FILES);
	files_copy("backup/warmpool*", HOME);
	reopen_cache();
	pages_require(file, 0, PAGES, 3);
	close_env();
	pages_require_on_disk(DATA, PAGE, PAGES, 3);
}

TEST(moved_home_is_no_copy)
{
	abandon_unwritten_pages(NULL, PAGES);
	MUST_SYS(rename(HOME, "moved"));
	MUST(wp_env_remove("moved", 0));
	pages_require_on_disk("moved/data", PAGE, PAGES, 2);
}

static void join_the_copy_and_count(size_t unused)
{
	(void)unused;
	MUST(wp_env_open("copy", NULL, &env));
	page_advance(open_file("data", NULL), 0);
	close_env();
}

TEST(racers_rebuild_a_copy_once)
{
	abandon_unwritten_pages(NULL, PAGES);
	copy_home_to("copy");
	children_race(12, join_the_copy_and_count);
	REQUIRE_EQ(version_on_disk("copy/data", PAGE, 0), 13);
	REQUIRE_EQ(files_count("copy/warmpool-*.control"), 1);
	MUST(wp_env_open("copy", NULL, &env));
	REQUIRE_EQ(env_counter(env, "regions_rebuilt"), 1);
}

TEST_EACH(home_that_moves_under_its_user_loses_no_write, 2)
{
	abandon_unwritten_pages("cache_size=32K", PAGES);
	open_env(NULL);
	file = open_file("../outside", "create");
	MUST_SYS(rename(HOME, "moved"));
	if (_i == 1)
		MUST_SYS(mkdir(HOME, 0755));
	int result = wp_env_sync(env);

	REQUIRE(result == 0 || result == ESTALE);
	pages_store(file, 0, 50, 1);
	close_env();
	MUST(wp_env_remove("moved", 0));
	pages_require_on_disk("moved/data", PAGE, PAGES, 2);
}
