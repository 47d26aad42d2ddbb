/* Filters. The one here stores each byte of a page under a mask that depends on the page's number.
 */
#include "test/unit/unit.h"

#include <stdatomic.h>

#define MASKED "filter=mask,read_ahead=0"

enum { FRAMES = 16, PAGES = 8 };

/* Shared with the children. */
static struct mask {
	_Atomic uint64_t pages_in;
	int in_error, out_error;
	bool stalls;
} * the_mask;

static void apply_mask(uint64_t pgno, unsigned char *page, size_t size)
{
	for (size_t i = 0; i < size; i++)
		page[i] ^= (unsigned char)(0x80 | pgno);
}

/* Like page_out, it has done its damage by the time it fails. */
static int page_in(void *arg, uint64_t pgno, void *page, size_t size)
{
	struct mask *mask = arg;

	REQUIRE_EQ(size, PAGE);
	mask->pages_in++;
	if (!all_bytes_are(page, size, 0))
		apply_mask(pgno, page, size);
	if (mask->stalls)
		await_kill();
	return mask->in_error;
}

static int page_out(void *arg, uint64_t pgno, void *page, size_t size)
{
	const struct mask *mask = arg;

	REQUIRE_EQ(size, PAGE);
	apply_mask(pgno, page, size);
	if (mask->stalls)
		await_kill();
	return mask->out_error;
}

static void attach_with_mask(void)
{
	open_env(formatted("cache_size=%zu", FRAMES * PAGE));
	MUST(wp_env_add_filter(env, "mask", page_in, page_out, the_mask));
}

/* DATA holds masked pages at version 1. */
static void open_masked(const char *options)
{
	uint64_t page[PAGE / sizeof(uint64_t)];

	the_mask = shared_memory(sizeof *the_mask);
	disk_create(DATA, "", 0);
	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		pattern_fill(page, PAGE, pgno, 1);
		apply_mask(pgno, (unsigned char *)page, PAGE);
		disk_write(DATA, pgno * PAGE, page, PAGE);
	}
	attach_with_mask();
	file = open_file("data", options);
}

static void require_masked_on_disk(uint64_t version)
{
	uint64_t page[PAGE / sizeof(uint64_t)];

	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		REQUIRE_EQ(disk_read(DATA, pgno * PAGE, page, PAGE), PAGE);
		apply_mask(pgno, (unsigned char *)page, PAGE);
		REQUIRE_EQ(pattern_version(page, PAGE, pgno), version);
	}
}

static void crowd_out(void)
{
	pattern_create_file(HOME "/other", PAGE, UINT64_C(8) * FRAMES, 1);
	wp_file *other = open_file("other", NULL);

	for (uint64_t pgno = 0; pgno < UINT64_C(8) * FRAMES; pgno++) {
		MUST(wp_prefetch(other, pgno, 4));
		REQUIRE_EQ(page_version(other, pgno), 1);
	}
	MUST(wp_file_close(other));
}

TEST_EACH(pages_are_filtered_on_every_way_out_and_in, 10)
{
	open_masked(_i < 5 ? MASKED : MASKED ",direct");
	pages_require(file, 0, PAGES, 1);
	pages_store(file, 0, PAGES, 2);
	if (_i % 5 == 0) {
		MUST(wp_file_sync(file));
	} else if (_i % 5 == 1) {
		MUST(wp_env_trickle(env, 100, NULL));
	} else if (_i % 5 == 2) {
		MUST(wp_env_configure(env, "trickle=100%"));
		counter_await(env, "pages_trickled", PAGES);
	} else if (_i % 5 == 3) {
		MUST(wp_env_configure(env, "cache_size=4K"));
		crowd_out();
	} else {
		MUST(wp_file_close(file));
		file = open_file("data", NULL);
	}
	require_masked_on_disk(2);
	pages_require(file, 0, PAGES, 2);
	MUST(wp_file_evict(file));
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(page_version_by_read(file, pgno), 2);
}

TEST(write_of_a_whole_page_or_a_part_keeps_the_rest)
{
	const uint64_t pgno = 3;

	open_masked(MASKED);
	MUST(wp_write(file, NULL, pgno * PAGE, &pgno, sizeof pgno));
	page_store_by_write(file, 4, 1);
	MUST(wp_file_sync(file));
	require_masked_on_disk(1);
}

static void read_every_page(size_t index)
{
	if (index % 2 == 0)
		MUST(wp_prefetch(file, 0, PAGES));
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(index % 3 ? page_version(file, pgno) : page_version_by_read(file, pgno),
		           1);
}

TEST(page_in_runs_once_for_all_processes)
{
	open_masked(MASKED);
	children_race(6, read_every_page);
	REQUIRE_EQ(the_mask->pages_in, PAGES);
}

TEST_EACH(failure_of_page_in_reaches_the_caller_and_is_not_cached, 2)
{
	void *page;
	char byte;

	open_masked(MASKED);
	the_mask->in_error = EBADMSG;
	if (_i == 1)
		MUST(wp_prefetch(file, 0, PAGES));
	MUST_FAIL(wp_get(file, NULL, 3, 0, &page), EBADMSG);
	REQUIRE_MESSAGE("page 3");
	REQUIRE_MESSAGE("mask");
	REQUIRE_EQ(resident_in(3, 1), 0);
	MUST_FAIL(wp_get(file, NULL, 4, WP_WRITE, &page), EBADMSG);
	MUST_FAIL(wp_read(file, NULL, 5 * PAGE, &byte, 1, NULL), EBADMSG);
	MUST_FAIL(wp_write(file, NULL, 6 * PAGE, "x", 1), EBADMSG);
	the_mask->in_error = 0;
	pages_require(file, 0, PAGES, 1);
}

TEST(failure_of_page_out_leaves_the_page_unwritten)
{
	open_masked(MASKED);
	pages_store(file, 0, PAGES, 2);
	the_mask->out_error = ENOKEY;
	MUST_FAIL(wp_file_sync(file), ENOKEY);
	REQUIRE_MESSAGE("mask");
	MUST_FAIL(wp_file_evict(file), ENOKEY);
	crowd_out();
	require_masked_on_disk(1);
	pages_require(file, 0, PAGES, 2);
	the_mask->out_error = 0;
	MUST(wp_file_sync(file));
	require_masked_on_disk(2);
}

static void stall_in_filter(const void *argument)
{
	const int *stage = argument;

	if (*stage == 1)
		MUST(wp_prefetch(file, 0, 1));
	if (*stage < 2)
		touch(0, 0);
	MUST(wp_file_sync(file));
}

TEST_EACH(death_in_a_filter_leaves_no_page_half_filtered, 3)
{
	open_masked(MASKED);
	if (_i == 2)
		pages_store(file, 0, PAGES, 1);
	the_mask->stalls = true;
	run_and_kill(stall_in_filter, &_i);
	the_mask->stalls = false;
	pages_require(file, 0, PAGES, 1);
	MUST(wp_file_sync(file));
	require_masked_on_disk(1);
}

static void try_every_route_as_a_stranger(const void *unused)
{
	wp_file *opened;
	uint64_t written;

	(void)unused;
	open_env("trickle=100%");
	MUST(wp_env_add_filter(env, "other", NULL, NULL, NULL));
	MUST_SYS(link(DATA, HOME "/link"));
	MUST_FAIL(wp_file_open(env, "data", NULL, &opened), WP_NEEDS_HOOK);
	REQUIRE_MESSAGE("mask");
	MUST_FAIL(wp_file_open(env, "data", MASKED, &opened), WP_NEEDS_HOOK);
	MUST_FAIL(wp_file_open(env, "link", "read_only", &opened), WP_NEEDS_HOOK);
	MUST_FAIL(wp_file_open(env, "data", "filter=none", &opened), EINVAL);
	MUST_FAIL(wp_file_open(env, "data", "filter=other", &opened), EINVAL);
	REQUIRE_MESSAGE("mask");
	MUST(wp_file_rename(env, "data", "moved"));
	MUST_FAIL(wp_file_open(env, "moved", NULL, &opened), WP_NEEDS_HOOK);
	MUST_FAIL(wp_env_sync(env), WP_NEEDS_HOOK);
	MUST(wp_file_rename(env, "moved", "data"));
	MUST(wp_env_trickle(env, 100, &written));
	REQUIRE_EQ(written, 0);
	crowd_out();
	close_env();
}

static void store_and_await_kill(const void *unused)
{
	(void)unused;
	attach_with_mask();
	pages_store(open_file("data", MASKED), 0, PAGES, 2);
	await_kill();
}

TEST_EACH(stranger_neither_reads_nor_writes_the_pages, 2)
{
	open_masked(MASKED);
	if (_i == 0) {
		pages_store(file, 0, PAGES, 2);
		child_run(try_every_route_as_a_stranger, NULL);
	} else {
		close_env();
		run_and_kill(store_and_await_kill, NULL);
		child_run(try_every_route_as_a_stranger, NULL);
		MUST_FAIL(wp_env_remove(HOME, 0), WP_NEEDS_HOOK);
		attach_with_mask();
	}
	require_masked_on_disk(1);
	MUST(wp_env_sync(env));
	require_masked_on_disk(2);
}

TEST(forced_removal_drops_pages_rather_than_write_them_unfiltered)
{
	open_masked(MASKED);
	close_env();
	run_and_kill(store_and_await_kill, NULL);
	MUST(wp_env_remove(HOME, WP_FORCE));
	require_masked_on_disk(1);
}

static void open_once_told(const void *unused)
{
	(void)unused;
	parent_hear();
	MUST_FAIL(wp_file_open(env, "data", NULL, &file), WP_NEEDS_HOOK);
	MUST_FAIL(wp_env_sync(env), WP_NEEDS_HOOK);
}

static void sync_env(const void *unused)
{
	(void)unused;
	MUST(wp_env_sync(env));
}

TEST(child_has_the_filters_that_were_added_before_the_fork)
{
	open_masked(MASKED);
	close_env();
	open_env(NULL);
	struct child early = child_start(open_once_told, NULL);

	MUST(wp_env_add_filter(env, "mask", page_in, page_out, the_mask));
	pages_store(open_file("data", MASKED), 0, PAGES, 2);
	child_tell(&early, 0);
	child_finish(&early);
	require_masked_on_disk(1);
	child_run(sync_env, NULL);
	require_masked_on_disk(2);
}

TEST(none_shows_the_stored_bytes_and_shares_no_page_with_the_filter)
{
	char stored[PAGES * PAGE];
	wp_file *second;

	open_masked(MASKED);
	pages_require(file, 0, PAGES, 1);
	MUST(wp_file_close(file));
	file = open_file("data", "filter=none");
	MUST(wp_read(file, NULL, 0, stored, sizeof stored, NULL));
	REQUIRE(disk_holds(DATA, stored, sizeof stored));
	MUST_FAIL(wp_file_open(env, "data", MASKED, &second), EINVAL);
	MUST(wp_file_close(file));
	pages_require(open_file("data", MASKED), 0, PAGES, 1);
}

TEST(file_consists_of_whole_pages_and_holes_are_zeros)
{
	char page[PAGE];

	open_masked(MASKED);
	MUST(wp_write(file, NULL, (PAGES + 2) * PAGE, "x", 1));
	REQUIRE_EQ(file_size(file), (PAGES + 3) * PAGE);
	MUST(wp_file_evict(file));
	REQUIRE_EQ(disk_length(DATA), (PAGES + 3) * PAGE);
	pages_require(file, PAGES, 2, 0);
	MUST(wp_read(file, NULL, (PAGES + 2) * PAGE, page, PAGE, NULL));
	REQUIRE(page[0] == 'x' && all_bytes_are(page + 1, PAGE - 1, 0));
}

/* A page that is cut in the middle could never pass its filter again. */
TEST_EACH(truncation_leaves_whole_filtered_pages, 2)
{
	open_masked(MASKED);
	if (_i == 1)
		pages_store(file, 0, PAGES, 1);
	MUST(wp_file_truncate(file, 2 * PAGE + 100));
	REQUIRE_EQ(file_size(file), 3 * PAGE);
	MUST(wp_file_truncate(file, 4 * PAGE + 1));
	MUST(wp_file_evict(file));
	REQUIRE_EQ(disk_length(DATA), 5 * PAGE);
	pages_require(file, 0, 3, 1);
	pages_require(file, 3, 2, 0);
}

TEST(either_direction_may_be_left_out)
{
	open_masked(MASKED);
	MUST(wp_file_close(file));
	MUST(wp_env_add_filter(env, "in", page_in, NULL, the_mask));
	MUST(wp_env_add_filter(env, "out", NULL, page_out, the_mask));
	file = open_file("data", "filter=in");
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		page_advance(file, pgno);
	MUST(wp_file_close(file));
	pages_require_on_disk(DATA, PAGE, PAGES, 2);
	file = open_file("data", "filter=out");
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		page_advance(file, pgno);
	MUST(wp_file_close(file));
	require_masked_on_disk(3);
}

TEST(position_in_the_log_is_read_before_the_filter)
{
	open_masked(MASKED ",lsn_offset=8");
	pages_store(file, 0, PAGES, 2);
	MUST_FAIL(wp_file_sync(file), WP_NEEDS_HOOK);
	MUST(wp_env_set_durable_lsn(env, 2, 0));
	MUST(wp_file_sync(file));
	require_masked_on_disk(2);
}

TEST(temporary_file_is_filtered_when_it_spills)
{
	open_masked(MASKED);
	file = open_file(NULL, MASKED);
	pages_store(file, 0, UINT64_C(3) * FRAMES, 2);
	pages_require(file, 0, UINT64_C(3) * FRAMES, 2);
	MUST(wp_file_evict(file));
	MUST_SYS(unlink(DATA));
	MUST_SYS(link(files_only(HOME "/*.temp"), DATA));
	require_masked_on_disk(2);
}
