/* A region that lives away from its home. */
#include "test/unit/unit.h"

#define AWAY "region_dir=../away,cache_size=1M"

TEST(home_keeps_only_the_anchor_and_leads_to_the_rest)
{
	MUST_SYS(mkdir("away", 0755));
	abandon_unwritten_pages(AWAY, 8);
	REQUIRE_EQ(files_count(REGION_FILES), 1);
	REQUIRE_GE(files_length("away/*"), 8 * PAGE);

	MUST(wp_env_open(HOME, NULL, &env));
	pages_require(open_file("data", NULL), 0, 8, 2);
}

TEST(absolute_path_is_taken_as_it_is)
{
	char *here = get_current_dir_name();

	MUST_SYS(mkdir("away", 0755));
	open_env(formatted("region_dir=%s/away", here));
	free(here);
	REQUIRE_EQ(files_count("away/warmpool-*.control"), 1);
}

TEST(missing_directory_is_named)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open(HOME, "create,region_dir=../absent/too", &refused), ENOENT);
	REQUIRE_MESSAGE("absent");
	MUST_FAIL(wp_env_open(HOME, NULL, &refused), ENOENT);
	open_env(NULL);
}

TEST(two_homes_share_the_directory_and_nothing_else)
{
	wp_env *neighbour;

	MUST_SYS(mkdir("away", 0755));
	MUST_SYS(mkdir("neighbour", 0755));
	abandon_unwritten_pages(AWAY, 8);
	size_t ours = files_count("away/*");

	MUST(wp_env_open("neighbour", "create," AWAY, &neighbour));
	REQUIRE_EQ(env_counter(neighbour, "resident_pages"), 0);
	MUST(wp_env_close(neighbour));
	MUST(wp_env_remove("neighbour", 0));
	REQUIRE_EQ(files_count("away/*"), ours);
	reopen_cache();
	pages_require(file, 0, 8, 2);
}

TEST(removal_empties_the_directory)
{
	MUST_SYS(mkdir("away", 0755));
	abandon_unwritten_pages(AWAY, 8);
	MUST(wp_env_remove(HOME, 0));
	REQUIRE(disk_exists("away"));
	REQUIRE_EQ(files_count("away/*"), 0);
	REQUIRE_EQ(files_count(REGION_FILES), 0);
	pages_require_on_disk(DATA, PAGE, 8, 2);
}

TEST(directory_stands_while_others_are_attached)
{
	wp_env *second;

	MUST_SYS(mkdir("away", 0755));
	open_cache(8, 1);
	touch(0, 0);
	MUST(wp_env_open(HOME, AWAY, &second));
	REQUIRE_EQ(env_counter(second, "resident_pages"), 1);
	REQUIRE_EQ(files_count("away/*"), 0);
	MUST(wp_env_close(second));
}

TEST(idle_region_moves_without_loss)
{
	MUST_SYS(mkdir("away", 0755));
	abandon_unwritten_pages("cache_size=1M", 8);
	open_env(AWAY);
	pages_require(open_file("data", NULL), 0, 8, 2);
	REQUIRE_EQ(files_count(REGION_FILES), 1);
	REQUIRE_EQ(files_count("away/warmpool-*.control"), 1);
}

TEST(emptied_directory_gets_a_new_region_that_tells_of_the_loss)
{
	MUST_SYS(mkdir("away", 0755));
	abandon_unwritten_pages(AWAY, 8);
	files_remove("away/*");
	reopen_cache();
	pages_require(file, 0, 8, 1);
	REQUIRE_EQ(env_counter(env, "regions_lost"), 1);
	REQUIRE_EQ(files_count("away/warmpool-*.control"), 1);
}
