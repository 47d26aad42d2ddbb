/* Files without a name. */
#include "test/unit/unit.h"

/* Fills a temporary file of four times the cache, so that most of it lives on disk. */
static void open_temporary(void)
{
	file = open_file(NULL, NULL);
	REQUIRE_EQ(file_size(file), 0);
	pages_store(file, 0, 32, 1);
}

static void require_gone(void)
{
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "files"), 0);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	REQUIRE_EQ(files_count(HOME "/*"), files_count(REGION_FILES));
	REQUIRE_EQ(files_count(HOME "/*temp*") + files_count(HOME "/*tmp*"), 0);
}

TEST(holds_more_than_the_cache_and_goes_at_close)
{
	open_env("cache_size=32K");
	open_temporary();
	pages_require(file, 0, 32, 1);
	MUST(wp_file_close(file));
	require_gone();
}

TEST(close_does_not_write_what_nobody_can_read)
{
	open_env(NULL);
	open_temporary();
	MUST(wp_file_close(file));
	REQUIRE_EQ(env_counter(env, "pages_written"), 0);
}

TEST(each_is_a_file_of_its_own)
{
	open_env("cache_size=32K");
	open_temporary();
	wp_file *second = open_file(NULL, "page_size=512");

	pages_store(second, 0, 100, 2);
	pages_require(file, 0, 32, 1);
	pages_require(second, 0, 100, 2);
}

TEST(takes_the_calls_of_any_file)
{
	open_env("cache_size=32K");
	open_temporary();
	MUST(wp_file_sync(file));
	MUST(wp_env_sync(env));
	MUST(wp_file_truncate(file, 10 * PAGE));
	MUST(wp_file_truncate(file, 20 * PAGE));
	MUST(wp_file_evict(file));
	pages_require(file, 0, 10, 1);
	pages_require(file, 10, 10, 0);
}

static void fill_and_await_kill(const void *unused)
{
	(void)unused;
	open_temporary();
	await_kill();
}

TEST(goes_when_its_process_dies)
{
	open_env("cache_size=32K");
	run_and_kill(fill_and_await_kill, NULL);
	require_gone();
}

TEST(goes_when_every_process_has_died)
{
	open_env("cache_size=32K");
	run_and_kill(fill_and_await_kill, NULL);
	close_env();
	open_env(NULL);
	require_gone();
}

static void read_before_and_after(const void *unused)
{
	(void)unused;
	pages_store(file, 0, 32, 2);
	parent_tell(0);
	parent_hear();
	pages_require(file, 0, 32, 2);
	MUST(wp_file_close(file));
}

TEST(stays_for_a_child_that_has_it)
{
	open_env("cache_size=32K");
	open_temporary();
	struct child child = child_start(read_before_and_after, NULL);

	child_hear(&child);
	pages_require(file, 0, 32, 2);
	MUST(wp_file_close(file));
	child_tell(&child, 0);
	child_finish(&child);
	require_gone();
}

static void take_every_frame(const void *unused)
{
	(void)unused;
	parent_hear();
	file = open_file("other", "create");
	for (uint64_t pgno = 0; pgno < 8; pgno++)
		pin(pgno, WP_CREATE);
}

TEST(does_not_clog_the_cache_for_strangers)
{
	open_env("cache_size=32K");
	struct child stranger = child_start(take_every_frame, NULL);

	open_temporary();
	child_tell(&stranger, 0);
	child_finish(&stranger);
	pages_require(file, 0, 32, 1);
}
