/* The write-ahead rule. A patterned page's version, at byte 8, serves as its position in the log.
 */
#include "test/unit/unit.h"

#include <stdatomic.h>

#define LOGGED "lsn_offset=8,read_ahead=0"

enum { FRAMES = 16, PAGES = 8 };

/* Shared with the children. */
static struct log {
	_Atomic uint64_t durable;
	_Atomic uint64_t flushes;
	uint64_t end; /* how far a flush gets, if that is further than it was asked to */
	int error;
} * the_log;

static void require_no_page_ahead(void)
{
	for (uint64_t offset = 8, lsn; disk_read(DATA, offset, &lsn, sizeof lsn) > 0;
	     offset += PAGE)
		REQUIRE_LE(lsn, the_log->durable);
}

/* A page that was written too early is still ahead when the next flush looks. */
static int flush(void *arg, uint64_t *lsn)
{
	struct log *log = arg;
	uint64_t known = log->durable;

	require_no_page_ahead();
	log->flushes++;
	if (log->error != 0)
		return log->error;
	if (*lsn < log->end)
		*lsn = log->end;
	while (known < *lsn && !atomic_compare_exchange_weak(&log->durable, &known, *lsn))
		continue;
	return 0;
}

static void declare_durable(uint64_t lsn)
{
	the_log->durable = lsn;
	MUST(wp_env_set_durable_lsn(env, lsn, 0));
}

/* Leaves page N unwritten at position 10 + N, and the log durable through 1. */
static void open_logged(wp_flush_hook *hook, const char *more_options)
{
	the_log = shared_memory(sizeof *the_log);
	pattern_create_file(DATA, PAGE, PAGES, 1);
	pattern_create_file(HOME "/other", PAGE, UINT64_C(4) * FRAMES, 1);
	open_env(formatted("cache_size=%zu", FRAMES * PAGE));
	MUST(wp_env_set_flush_hook(env, hook, the_log));
	declare_durable(1);
	file = open_file("data", formatted(LOGGED "%s", more_options));
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		page_store(file, pgno, 10 + pgno);
}

/* The first `count` pages have been written, the rest have not, and none is lost. */
static void require_written(uint64_t count)
{
	require_no_page_ahead();
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(version_on_disk(DATA, PAGE, pgno), pgno < count ? 10 + pgno : 1);
	file = open_file("data", NULL);
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(page_version(file, pgno), 10 + pgno);
}

/* Lets the fixture's close succeed. */
static void finish_log(void)
{
	declare_durable(1000);
}

static int by_file_sync(void)
{
	return wp_file_sync(file);
}

static int by_env_sync(void)
{
	return wp_env_sync(env);
}

static int by_file_evict(void)
{
	return wp_file_evict(file);
}

static int by_close(void)
{
	return wp_file_close(file);
}

static int by_trickle(void)
{
	return wp_env_trickle(env, 100, NULL);
}

static int by_eviction(void)
{
	wp_file *other = open_file("other", "read_ahead=0");
	void *pages[FRAMES];
	uint64_t pinned = 0;
	int result = 0;

	while (pinned < FRAMES && (result = wp_get(other, NULL, pinned, 0, &pages[pinned])) == 0)
		pinned++;
	while (pinned > 0)
		MUST(wp_put(other, pages[--pinned], 0));
	return result;
}

static const struct route {
	int (*write_back)(void);
	int without_hook;
} routes[] = {
        {by_file_sync, WP_NEEDS_HOOK},
        {by_env_sync, WP_NEEDS_HOOK},
        {by_file_evict, WP_NEEDS_HOOK},
        {by_close, WP_NEEDS_HOOK},
        {by_trickle, 0},
        {by_eviction, WP_CACHE_FULL},
};

#define ROUTES COUNT(routes)

TEST_EACH(log_is_flushed_before_any_page_is_written, 2 * ROUTES)
{
	open_logged(flush, (size_t)_i < ROUTES ? "" : ",direct");
	MUST(routes[(size_t)_i % ROUTES].write_back());
	require_written(PAGES);
	REQUIRE_EQ(env_counter(env, "durable_lsn"), 10 + PAGES - 1);
	REQUIRE_EQ(env_counter(env, "log_flushes"), the_log->flushes);
}

TEST_EACH(without_the_hook_only_durable_pages_are_written, ROUTES)
{
	open_logged(NULL, "");
	declare_durable(12);
	REQUIRE_EQ(routes[_i].write_back(), routes[_i].without_hook);
	require_written(3);
	REQUIRE_GE(env_counter(env, "writes_deferred"), PAGES - 3);
	finish_log();
	MUST(wp_file_sync(file));
	require_written(PAGES);
}

TEST_EACH(failed_flush_reaches_the_caller_and_is_not_remembered, ROUTES)
{
	open_logged(flush, "");
	the_log->error = ENOLINK;
	if (routes[_i].write_back == by_eviction)
		REQUIRE_NE(by_eviction(), 0);
	else
		MUST_FAIL(routes[_i].write_back(), ENOLINK);
	require_written(0);
	REQUIRE_EQ(env_counter(env, "durable_lsn"), 1);
	the_log->error = 0;
	MUST(wp_file_sync(file));
	require_written(PAGES);
}

TEST(background_writer_flushes_the_log)
{
	open_logged(flush, "");
	MUST(wp_env_configure(env, "trickle=100%"));
	counter_await(env, "pages_trickled", PAGES);
	require_written(PAGES);
}

TEST(background_writer_without_the_hook_follows_the_position)
{
	open_logged(NULL, "");
	declare_durable(12);
	MUST(wp_env_configure(env, "trickle=100%"));
	counter_await(env, "pages_trickled", 3);
	require_written(3);
	finish_log();
	counter_await(env, "pages_trickled", PAGES);
	require_written(PAGES);
}

TEST(prefetch_makes_no_room_ahead_of_the_log)
{
	open_logged(NULL, "");
	wp_file *other = open_file("other", NULL);

	for (uint64_t pgno = 0; pgno < UINT64_C(4) * FRAMES; pgno++) {
		MUST(wp_prefetch(other, pgno, FRAMES));
		REQUIRE_EQ(page_version(other, pgno), 1);
	}
	require_written(0);
	finish_log();
}

TEST(sync_flushes_once_and_not_at_all_for_durable_pages)
{
	open_logged(flush, "");
	the_log->end = 500;
	MUST(wp_file_sync(file));
	REQUIRE_EQ(env_counter(env, "durable_lsn"), 500);
	pages_store(file, 0, PAGES, 500);
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, PAGES, 500);
	REQUIRE_EQ(the_log->flushes, 1);
}

static int flush_too_little(void *arg, uint64_t *lsn)
{
	(void)arg;
	*lsn = 1;
	return 0;
}

TEST(hook_that_lowers_the_position_gets_nothing_written)
{
	open_logged(flush_too_little, "");
	REQUIRE_NE(wp_file_sync(file), 0);
	REQUIRE_MESSAGE("log");
	require_written(0);
	finish_log();
}

static int flush_for_ever(void *arg, uint64_t *lsn)
{
	(void)arg;
	(void)lsn;
	await_kill();
}

static void sync_until_killed(const void *unused)
{
	(void)unused;
	MUST(wp_env_set_flush_hook(env, flush_for_ever, NULL));
	MUST(wp_file_sync(file));
}

TEST(death_in_the_hook_leaves_the_position_and_the_pages)
{
	open_logged(flush, "");
	run_and_kill(sync_until_killed, NULL);
	REQUIRE_EQ(env_counter(env, "durable_lsn"), 1);
	require_written(0);
	MUST(wp_file_sync(file));
	require_written(PAGES);
}

static void sync_with_inherited_hook(const void *unused)
{
	(void)unused;
	MUST(wp_file_sync(file));
}

static void sync_as_a_stranger(const void *unused)
{
	(void)unused;
	open_env(NULL);
	MUST_FAIL(wp_file_sync(open_file("data", NULL)), WP_NEEDS_HOOK);
	REQUIRE_MESSAGE("data");
	REQUIRE_MESSAGE("log");
}

TEST(child_inherits_the_hook_but_another_handle_does_not)
{
	open_logged(flush, "");
	child_run(sync_as_a_stranger, NULL);
	require_written(0);
	child_run(sync_with_inherited_hook, NULL);
	require_written(PAGES);
}

TEST(hook_can_be_removed)
{
	open_logged(flush, "");
	MUST(wp_env_set_flush_hook(env, NULL, NULL));
	MUST_FAIL(wp_file_sync(file), WP_NEEDS_HOOK);
	REQUIRE_EQ(the_log->flushes, 0);
	finish_log();
}

TEST(position_only_rises_unless_forced)
{
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "durable_lsn"), 0);
	MUST(wp_env_set_durable_lsn(env, UINT64_MAX, 0));
	MUST(wp_env_set_durable_lsn(env, 5, 0));
	MUST(wp_env_stat_reset(env));
	close_env();
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "durable_lsn"), UINT64_MAX);
	MUST(wp_env_set_durable_lsn(env, 5, WP_FORCE));
	MUST_FAIL(wp_env_set_durable_lsn(env, 9, WP_WRITE), EINVAL);
	REQUIRE_EQ(env_counter(env, "durable_lsn"), 5);
}

TEST(rule_outlives_every_user_and_a_rename)
{
	open_logged(NULL, "");
	MUST_FAIL(wp_env_close(env), WP_NEEDS_HOOK);
	MUST_FAIL(wp_env_remove(HOME, 0), WP_NEEDS_HOOK);
	open_env("cache_max=48M"); /* which would rebuild a region that could be written back */
	MUST(wp_file_rename(env, "data", "moved"));
	MUST_FAIL(wp_file_sync(open_file("moved", NULL)), WP_NEEDS_HOOK);
	MUST(wp_file_rename(env, "moved", "data"));
	require_written(0);
	MUST_FAIL(wp_env_close(env), WP_NEEDS_HOOK);
	env = NULL;
	MUST(wp_env_remove(HOME, WP_FORCE));
	pages_require_on_disk(DATA, PAGE, PAGES, 1);
}

TEST(truncation_writes_no_page_early)
{
	open_logged(NULL, "");
	MUST(wp_file_truncate(file, 2 * PAGE + 100));
	MUST_FAIL(wp_file_sync(file), WP_NEEDS_HOOK);
	require_no_page_ahead();
	finish_log();
}

TEST(another_offset_is_refused_until_the_file_is_idle_and_clean)
{
	wp_file *second;

	open_logged(NULL, "");
	MUST_FAIL(wp_file_open(env, "data", "lsn_offset=16", &second), EINVAL);
	REQUIRE_MESSAGE("lsn_offset");
	MUST_FAIL(wp_file_close(file), WP_NEEDS_HOOK);
	MUST_FAIL(wp_file_open(env, "data", "lsn_offset=16", &second), EINVAL);
	finish_log();
	MUST(wp_env_sync(env));
	file = open_file("data", NULL);
	page_store(file, 0, 5000);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 5000);
}

/* Refusing is safe, and so is turning the rule on. To ignore the option is not. */
TEST(offset_is_not_ignored_on_a_file_that_is_open_without_it)
{
	wp_file *second;

	open_cache(FRAMES, 1);
	int result = wp_file_open(env, "data", LOGGED, &second);

	if (result != 0) {
		REQUIRE_RESULT(result, EINVAL);
		REQUIRE_MESSAGE("lsn_offset");
		return;
	}
	page_store(second, 0, 2);
	MUST_FAIL(wp_file_sync(file), WP_NEEDS_HOOK);
	MUST(wp_env_set_durable_lsn(env, 2, 0));
}

TEST(position_may_lie_anywhere_within_the_page)
{
	const uint64_t lsn = 77;

	open_env(NULL);
	MUST_FAIL(wp_file_open(env, "data", "create,lsn_offset=4089", &file), EINVAL);
	REQUIRE_MESSAGE("lsn_offset");
	MUST_FAIL(wp_file_open(env, "data", "create,lsn_offset=-1", &file), EINVAL);
	for (uint64_t offset = 4087; offset <= 4088; offset++) {
		MUST(wp_env_set_durable_lsn(env, lsn - 1, WP_FORCE));
		file = open_file(formatted("at-%" PRIu64, offset),
		                 formatted("create,lsn_offset=%" PRIu64, offset));
		MUST(wp_write(file, NULL, offset, &lsn, sizeof lsn));
		MUST_FAIL(wp_file_sync(file), WP_NEEDS_HOOK);
		MUST(wp_env_set_durable_lsn(env, lsn, 0));
		MUST(wp_file_close(file));
	}
}
