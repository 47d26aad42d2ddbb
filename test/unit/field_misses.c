/* Many processes miss on one page. */
#include "test/unit/unit.h"

enum { PROCESSES = 12, PAGES = 200 };

static void read_every_page(size_t index)
{
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(index % 2 == 0 ? page_version(file, pgno)
		                          : page_version_by_read(file, pgno),
		           1);
}

TEST(each_page_is_read_once)
{
	open_cache(PAGES + PROCESSES, PAGES);
	children_race(PROCESSES, read_every_page);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
	REQUIRE_EQ(env_counter(env, "resident_pages"), PAGES);
}

static void read_large_pages(size_t unused)
{
	(void)unused;
	pages_require(file, 0, 8, 1);
}

TEST(slow_read_is_waited_for_and_not_repeated)
{
	pattern_create_file(DATA, 2 * MIB, 8, 1);
	open_env(NULL);
	file = open_file("data", "page_size=2M,read_ahead=0");
	children_race(PROCESSES, read_large_pages);
	REQUIRE_EQ(env_counter(env, "pages_read"), 8);
}

static void create_and_advance(size_t unused)
{
	(void)unused;
	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		touch(pgno, WP_CREATE);
		page_advance(file, pgno);
	}
}

TEST(each_new_page_is_created_once)
{
	open_cache(PAGES + PROCESSES, 0);
	children_race(PROCESSES, create_and_advance);
	pages_require(file, 0, PAGES, PROCESSES);
	REQUIRE_EQ(env_counter(env, "pages_created"), PAGES);
}
