/* Which file a name leads to: one file under many names, and many files under one. */
#include "test/unit/unit.h"

#include <fcntl.h>

enum { PAGES = 4, NEW = 7 };
enum replacement { RENAMED_OVER, MADE_AGAIN, OVERWRITTEN, REPLACEMENTS };

/* The new file has the old one's length and modification time. */
static void replace_data(int how)
{
	struct stat old;
	struct stat now;

	MUST_SYS(stat(DATA, &old));
	if (how == MADE_AGAIN)
		MUST_SYS(unlink(DATA));
	pattern_create_file(how == RENAMED_OVER ? "next" : DATA, PAGE, PAGES, NEW);
	if (how == RENAMED_OVER)
		MUST_SYS(rename("next", DATA));

	/* Nothing can tell a change within the same tick of the file system's clock. */
	do {
		MUST_SYS(utimensat(AT_FDCWD, DATA, (struct timespec[]){old.st_atim, old.st_mtim},
		                   0));
		MUST_SYS(stat(DATA, &now));
	} while (memcmp(&now.st_ctim, &old.st_ctim, sizeof now.st_ctim) == 0);
}

TEST_EACH(no_clean_page_of_a_replaced_file_is_served, 2 * REPLACEMENTS)
{
	open_cache(16, PAGES);
	pages_store(file, 0, 2, 2);
	touch_range(0, PAGES, 0);
	MUST(wp_file_close(file));
	if (_i >= REPLACEMENTS)
		close_env();
	replace_data(_i % REPLACEMENTS);
	if (_i >= REPLACEMENTS)
		open_env(NULL);
	pages_require(open_file("data", NULL), 0, PAGES, NEW);
	REQUIRE_EQ(env_counter(env, "pages_lost"), 0);
}

TEST_EACH(no_unwritten_page_of_a_replaced_file_is_served, REPLACEMENTS)
{
	abandon_unwritten_pages(NULL, PAGES);
	replace_data(_i);
	reopen_cache();
	pages_require(file, 0, PAGES, NEW);
	close_env();
	pages_require_on_disk(DATA, PAGE, PAGES, NEW);
}

TEST_EACH(sync_writes_no_old_page_into_the_new_file, REPLACEMENTS)
{
	abandon_unwritten_pages(NULL, PAGES);
	replace_data(_i);
	open_env(NULL);
	int result = wp_env_sync(env);

	REQUIRE(result == 0 || result == ESTALE);
	pages_require_on_disk(DATA, PAGE, PAGES, NEW);
}

TEST_EACH(eviction_writes_no_old_page_into_the_new_file, REPLACEMENTS)
{
	abandon_unwritten_pages("cache_size=32K", PAGES);
	replace_data(_i);
	open_env(NULL);
	pages_store(open_file("other", "create"), 0, 100, 1);
	pages_require_on_disk(DATA, PAGE, PAGES, NEW);
}

TEST_EACH(removal_writes_no_old_page_into_the_new_file, REPLACEMENTS)
{
	abandon_unwritten_pages(NULL, PAGES);
	replace_data(_i);
	MUST(wp_env_remove(HOME, WP_FORCE));
	pages_require_on_disk(DATA, PAGE, PAGES, NEW);
}

TEST(overwritten_files_unwritten_pages_are_counted_as_lost)
{
	abandon_unwritten_pages(NULL, PAGES);
	replace_data(OVERWRITTEN);
	reopen_cache();
	REQUIRE_EQ(env_counter(env, "pages_lost"), PAGES);
}

TEST(deleted_file_is_not_brought_back)
{
	abandon_unwritten_pages(NULL, PAGES);
	MUST_SYS(unlink(DATA));
	MUST(wp_env_remove(HOME, WP_FORCE));
	REQUIRE(!disk_exists(DATA));
}

TEST(length_is_taken_afresh_from_a_file_that_grew_while_closed)
{
	open_cache(16, 0);
	MUST(wp_write(file, NULL, 0, "abc", 3));
	close_env();
	disk_write(DATA, 3, "def", 3);
	reopen_cache();
	char *page = pin(0, 0);

	REQUIRE_EQ(file_size(file), 6);
	REQUIRE(strcmp(page, "abcdef") == 0);
	unpin(page);
}

TEST(file_replaced_while_open_gets_none_of_the_old_ones_pages)
{
	open_cache(16, PAGES);
	pages_store(file, 0, PAGES, 2);
	replace_data(RENAMED_OVER);
	pages_require(open_file("data", NULL), 0, PAGES, NEW);
	pages_require(file, 0, PAGES, 2);
	int result = wp_file_close(file);

	REQUIRE(result == 0 || result == ESTALE);
	pages_require_on_disk(DATA, PAGE, PAGES, NEW);
}

TEST(every_name_leads_to_one_set_of_pages)
{
	static const char *const names[] = {
	        "hard", "soft", "./data", ("../" HOME "//data"), "../alias/data", "../outside"};

	open_cache(16, 1);
	MUST_SYS(link(DATA, HOME "/hard"));
	MUST_SYS(link(DATA, "outside"));
	MUST_SYS(symlink("data", HOME "/soft"));
	MUST_SYS(symlink(HOME, "alias"));
	for (size_t i = 0; i < COUNT(names); i++)
		REQUIRE_EQ(page_advance(open_file(names[i], NULL), 0), 2 + i);
	REQUIRE_EQ(page_version(file, 0), 1 + COUNT(names));
	REQUIRE_EQ(env_counter(env, "pages_read"), 1);
	REQUIRE_EQ(env_counter(env, "files"), 1);
}

TEST(every_name_of_the_home_leads_to_one_cache)
{
	static const char *const names[] = {"alias", HOME "/", "./" HOME "/../" HOME};

	MUST_SYS(symlink(HOME, "alias"));
	abandon_unwritten_pages(NULL, PAGES);
	for (size_t i = 0; i < COUNT(names); i++) {
		MUST(wp_env_open(names[i], NULL, &env));
		REQUIRE_EQ(env_counter(env, "dirty_pages"), PAGES);
		close_env();
	}
}

static void open_by_the_new_name(const void *unused)
{
	(void)unused;
	page_store(open_file("moved", NULL), 0, 3);
	await_kill();
}

TEST(each_open_refreshes_the_path_that_others_write_back_by)
{
	open_cache(16, PAGES);
	MUST_SYS(rename(DATA, HOME "/moved"));
	run_and_kill(open_by_the_new_name, NULL);
	wp_env *stranger;

	MUST(wp_env_open(HOME, NULL, &stranger));
	MUST(wp_env_sync(stranger));
	MUST(wp_env_close(stranger));
	REQUIRE_EQ(version_on_disk(HOME "/moved", PAGE, 0), 3);
}

/* These move the change time, as overwriting does, but leave the bytes alone. */
TEST_EACH(open_files_pages_outlast_a_change_of_mode_or_a_new_link, 2)
{
	open_cache(16, PAGES);
	pages_store(file, 0, PAGES, 2);
	MUST_SYS(_i == 0 ? chmod(DATA, 0600) : link(DATA, "backup"));
	pages_require(open_file("data", NULL), 0, PAGES, 2);
	close_env();
	pages_require_on_disk(DATA, PAGE, PAGES, 2);
}

TEST_EACH(unwritten_pages_of_a_closed_file_outlast_a_new_mode_link_or_name, 6)
{
	const char *name = _i / 2 == 2 ? HOME "/renamed" : DATA;

	abandon_unwritten_pages(NULL, PAGES);
	MUST_SYS(_i / 2 == 0   ? chmod(DATA, 0700)
	         : _i / 2 == 1 ? link(DATA, "backup")
	                       : rename(DATA, name));
	open_env(NULL);
	if (_i % 2 == 0)
		pages_require(open_file(formatted("../%s", name), NULL), 0, PAGES, 2);
	MUST(wp_env_sync(env));
	pages_require_on_disk(name, PAGE, PAGES, 2);
	REQUIRE_EQ(env_counter(env, "pages_lost"), 0);
}
