/* The region remembers a file's filter, whatever makes it drop the file's pages. */
#include "test/unit/unit.h"

enum { PAGES = 4 };

/* Stores version N as version N + 100. */
static int shift(uint64_t pgno, void *page, size_t size, int64_t by)
{
	pattern_fill(page, size, pgno, pattern_version(page, size, pgno) + (uint64_t)by);
	return 0;
}

static int page_in(void *arg, uint64_t pgno, void *page, size_t size)
{
	(void)arg;
	return shift(pgno, page, size, -100);
}

static int page_out(void *arg, uint64_t pgno, void *page, size_t size)
{
	(void)arg;
	return shift(pgno, page, size, 100);
}

static wp_file *open_shifted(const char *options)
{
	MUST(wp_env_add_filter(env, "shift", page_in, page_out, NULL));
	return open_file("data", options);
}

/* Leaves `env` open without the filter, and DATA closed and cached at version 1. */
static void use_filter_and_leave(void)
{
	pattern_create_file(DATA, PAGE, PAGES, 101);
	open_env(NULL);
	pages_require(open_shifted("filter=shift"), 0, PAGES, 1);
	close_env();
	open_env(NULL);
}

static void stay_idle(void)
{
}

static void overwrite(void)
{
	pattern_create_file(DATA, PAGE, PAGES + 1, 102);
}

static void overwrite_and_rename(void)
{
	overwrite();
	MUST(wp_file_rename(env, "data", "moved"));
	MUST(wp_file_rename(env, "moved", "data"));
}

static void append_and_await_kill(const void *unused)
{
	(void)unused;
	pages_store(open_shifted(NULL), 0, PAGES + 3, 7);
	await_kill();
}

static void overwrite_unwritten_pages(void)
{
	run_and_kill(append_and_await_kill, NULL);
	overwrite();
	MUST(wp_env_sync(env));
	REQUIRE_EQ(env_counter(env, "pages_lost"), PAGES + 3);
}

static void remove_another_name(void)
{
	MUST_SYS(link(DATA, HOME "/link"));
	MUST(wp_file_remove(env, "link"));
}

static void evict_and_open_many_others(const void *unused)
{
	(void)unused;
	file = open_shifted(NULL);
	MUST(wp_file_evict(file));
	MUST(wp_file_close(file));
	for (int i = 0; i < 300; i++) {
		disk_create(formatted(HOME "/file-%d", i), "", 0);
		MUST(wp_file_close(open_file(formatted("file-%d", i), NULL)));
	}
}

static void crowd_the_table(void)
{
	child_run(evict_and_open_many_others, NULL);
}

static void look_at_stored_bytes(void)
{
	wp_file *second;

	file = open_file("data", "filter=none,read_only");
	pages_require(file, 0, PAGES, 101);
	MUST_FAIL(wp_file_open(env, "data", NULL, &second), WP_NEEDS_HOOK);
	MUST(wp_file_close(file));
}

static const struct event {
	void (*happen)(void);
	uint64_t pages, version;
} events[] = {
        {stay_idle, PAGES, 1},
        {overwrite, PAGES + 1, 2},
        {overwrite_and_rename, PAGES + 1, 2},
        {overwrite_unwritten_pages, PAGES + 1, 2},
        {remove_another_name, PAGES, 1},
        {crowd_the_table, PAGES, 1},
        {look_at_stored_bytes, PAGES, 1},
};

TEST_EACH(open_that_names_no_filter_adopts_it_or_is_refused, COUNT(events))
{
	use_filter_and_leave();
	events[_i].happen();
	MUST_FAIL(wp_file_open(env, "data", NULL, &file), WP_NEEDS_HOOK);
	MUST_FAIL(wp_file_open(env, "data", "page_size=8K", &file), WP_NEEDS_HOOK);
	file = open_shifted(NULL);
	REQUIRE_EQ(file_size(file), events[_i].pages * PAGE);
	pages_require(file, 0, events[_i].pages, events[_i].version);
}

TEST(page_size_is_remembered_with_the_filter)
{
	pattern_create_file(DATA, 2 * PAGE, PAGES, 101);
	open_env(NULL);
	MUST(wp_file_close(open_shifted("filter=shift,page_size=8K")));
	MUST_FAIL(wp_file_open(env, "data", "page_size=4K", &file), EINVAL);
	MUST_FAIL(wp_file_open(env, "data", "filter=none,read_only,page_size=4K", &file), EINVAL);
	REQUIRE_MESSAGE("8192");
	MUST(wp_file_close(open_file("data", "filter=none,read_only")));
	pages_require(open_file("data", NULL), 0, PAGES, 1);
}

TEST(writable_open_with_none_makes_the_region_forget)
{
	use_filter_and_leave();
	disk_write(DATA, PAGES * PAGE, "tail", 4);
	MUST(wp_file_close(open_file("data", "filter=none")));
	file = open_file("data", NULL);
	REQUIRE_EQ(file_size(file), PAGES * PAGE + 4);
	pages_require(file, 0, PAGES, 101);
}

TEST(file_that_is_removed_takes_its_filter_along)
{
	use_filter_and_leave();
	MUST(wp_file_remove(env, "data"));
	open_file("data", "create");
}

static void use_inherited_handle(const void *unused)
{
	void *page;

	(void)unused;
	parent_hear();
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE, &page), ESTALE);
	MUST_FAIL(wp_file_open(env, "data", NULL, &file), WP_NEEDS_HOOK);
}

TEST(handle_inherited_from_before_the_filter_goes_stale)
{
	open_cache(8, PAGES);
	struct child child = child_start(use_inherited_handle, NULL);

	MUST(wp_file_close(file));
	MUST(wp_file_close(open_shifted("filter=shift")));
	child_tell(&child, 0);
	child_finish(&child);
}
