/* Renaming and removing files through the cache. */
#include "test/unit/unit.h"

#include <stdatomic.h>

TEST(pages_follow_a_renamed_file)
{
	open_cache(8, 4);
	pages_store(file, 0, 4, 2);
	MUST(wp_file_rename(env, "data", "moved"));
	REQUIRE(!disk_exists(DATA));
	MUST(wp_env_stat_reset(env));
	pages_require(open_file("moved", NULL), 0, 4, 2);
	REQUIRE_EQ(env_counter(env, "misses"), 0);
	REQUIRE_EQ(page_advance(file, 0), 3);
}

TEST(unwritten_pages_of_the_dead_go_to_the_new_name)
{
	abandon_unwritten_pages(NULL, 4);
	MUST_SYS(mkdir("outside", 0755));
	open_env(NULL);
	MUST(wp_file_rename(env, "data", "../outside/moved"));
	pattern_create_file(DATA, PAGE, 4, 7);
	close_env();
	MUST(wp_env_remove(HOME, 0));
	pages_require_on_disk("outside/moved", PAGE, 4, 2);
	pages_require_on_disk(DATA, PAGE, 4, 7);
}

TEST(rename_keeps_a_closed_file_warm)
{
	open_cache(8, 4);
	touch_range(0, 4, 0);
	MUST(wp_file_close(file));
	MUST(wp_file_rename(env, "data", "moved"));
	MUST(wp_env_stat_reset(env));
	pages_require(open_file("moved", NULL), 0, 4, 1);
	REQUIRE_EQ(env_counter(env, "misses"), 0);
}

TEST(rename_over_a_closed_file_drops_its_pages)
{
	abandon_unwritten_pages(NULL, 4);
	pattern_create_file(HOME "/new", PAGE, 2, 7);
	open_env(NULL);
	MUST(wp_file_rename(env, "new", "data"));
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	MUST(wp_env_sync(env));
	file = open_file("data", NULL);
	REQUIRE_EQ(file_size(file), 2 * PAGE);
	pages_require(file, 0, 2, 7);
}

TEST(rename_over_an_open_file_is_refused)
{
	pattern_create_file(HOME "/new", PAGE, 1, 7);
	open_cache(8, 1);
	MUST_FAIL(wp_file_rename(env, "new", "data"), EBUSY);
	REQUIRE_MESSAGE("data");
	pages_require_on_disk(HOME "/new", PAGE, 1, 7);
	pages_require_on_disk(DATA, PAGE, 1, 1);
}

TEST(rename_to_the_same_name_loses_nothing)
{
	abandon_unwritten_pages(NULL, 4);
	open_env(NULL);
	MUST(wp_file_rename(env, "data", "./data"));
	pages_require(open_file("data", NULL), 0, 4, 2);
}

TEST(failed_rename_changes_nothing)
{
	abandon_unwritten_pages(NULL, 4);
	open_env(NULL);
	MUST_FAIL(wp_file_rename(env, "absent", "data"), ENOENT);
	REQUIRE_MESSAGE("absent");
	MUST_FAIL(wp_file_rename(env, "data", "no/directory"), ENOENT);
	MUST(wp_env_sync(env));
	pages_require_on_disk(DATA, PAGE, 4, 2);
}

TEST(remove_deletes_the_file_and_its_unwritten_pages)
{
	abandon_unwritten_pages(NULL, 4);
	open_env(NULL);
	MUST(wp_file_remove(env, "data"));
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	MUST(wp_env_sync(env));
	REQUIRE(!disk_exists(DATA));
	file = open_file("data", "create");
	REQUIRE_EQ(file_size(file), 0);
	touch(3, WP_CREATE);
	pages_require(file, 0, 4, 0);
}

TEST(remove_takes_a_file_that_the_cache_never_saw)
{
	disk_create_text(DATA, "text");
	open_env(NULL);
	MUST(wp_file_remove(env, "data"));
	MUST_FAIL(wp_file_remove(env, "data"), ENOENT);
	REQUIRE_MESSAGE("data");
}

TEST(remove_is_refused_while_anyone_has_the_file_open)
{
	open_cache(8, 1);
	MUST_FAIL(wp_file_remove(env, "data"), EBUSY);
	struct child holder = holder_start(file, 0, 0);

	MUST(wp_file_close(file));
	MUST_FAIL(wp_file_remove(env, "data"), EBUSY);
	REQUIRE(disk_exists(DATA));
	child_kill(&holder);
	MUST(wp_file_remove(env, "data"));
}

TEST_EACH(removing_one_name_spares_the_writes_for_the_others, 2)
{
	abandon_unwritten_pages(NULL, 4);
	open_env(NULL);
	if (_i == 0) {
		MUST_SYS(link(DATA, HOME "/kept"));
		MUST(wp_file_remove(env, "data"));
	} else {
		MUST_SYS(symlink("data", HOME "/link"));
		MUST(wp_file_remove(env, "link"));
	}
	pages_require(open_file(_i == 0 ? "kept" : "data", NULL), 0, 4, 2);
}

TEST(files_come_and_go_without_the_region_growing)
{
	uint64_t settled = 0;

	open_env("cache_size=64K");
	for (uint64_t round = 1; round <= 2000; round++) {
		const char *name = formatted("%0200" PRIu64, round);

		file = open_file(name, "create");
		REQUIRE_EQ(file_size(file), 0);
		page_store(file, 0, round);
		MUST(wp_file_close(file));
		MUST(wp_file_remove(env, name));
		if (round == 100)
			settled = env_counter(env, "region_bytes");
	}
	REQUIRE_EQ(env_counter(env, "region_bytes"), settled);
	REQUIRE_EQ(env_counter(env, "files"), 0);
}

static atomic_bool *opener_is_done;
static bool takes_by_rename;

static void take_the_name_away(void)
{
	if (takes_by_rename)
		disk_create_text(HOME "/next", "");
	int result =
	        takes_by_rename ? wp_file_rename(env, "next", "data") : wp_file_remove(env, "data");

	REQUIRE(result == 0 || result == EBUSY || result == ENOENT);
}

static void open_or_take_the_name_away(size_t index)
{
	while (index == 1 && !*opener_is_done)
		take_the_name_away();
	for (uint64_t version = 1; index == 0 && version <= 500; version++) {
		file = open_file("data", "create");
		page_store(file, 0, version);
		MUST(wp_file_evict(file));
		REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), version);
		MUST(wp_file_close(file));
	}
	*opener_is_done = true;
}

TEST_EACH(open_that_races_with_remove_or_rename_gets_the_file_that_has_the_name, 2)
{
	opener_is_done = shared_memory(sizeof *opener_is_done);
	takes_by_rename = _i == 1;
	open_env(NULL);
	children_race(2, open_or_take_the_name_away);
}
