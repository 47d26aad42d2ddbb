/* wp_prefetch() in one process: what it reads, what it leaves alone, and what it costs others. */
#include "test/unit/io.h"

TEST_EACH(pages_arrive_by_themselves_and_their_first_use_is_a_hit, WAYS)
{
	open_cache_by(_i, 1024, 128, NO_READ_AHEAD);
	MUST(wp_prefetch(file, 8, 32));
	REQUIRE_EQ(resident_in(8, 32), 32);
	await_landing();
	REQUIRE_EQ(resident_in(0, 128), 32);
	REQUIRE_EQ(buffer_of(8).flags & ~(unsigned)WP_BUFFER_HOT, WP_BUFFER_UNUSED);
	REQUIRE_EQ(file_counter(file, "unused_pages"), 32);
	MUST(wp_env_verify(env));

	pages_require(file, 8, 10, 1);
	for (uint64_t pgno = 18; pgno < 28; pgno++)
		REQUIRE_EQ(page_version_by_read(file, pgno), 1);
	REQUIRE_EQ(page_advance(file, 28), 2);
	page_store_by_write(file, 29, 2);
	pages_require(file, 28, 2, 2);
	REQUIRE(!(buffer_of(8).flags & WP_BUFFER_UNUSED));
	REQUIRE_EQ(env_counter(env, "unused_pages"), 10);
	REQUIRE_EQ(file_counter(file, "pages_prefetched"), 32);
	REQUIRE_EQ(file_counter(file, "pages_read"), 32);
	REQUIRE_EQ(file_counter(file, "prefetch_hits"), 22);
	REQUIRE_EQ(file_counter(file, "hits"), 24);
	REQUIRE_EQ(file_counter(file, "misses"), 0);
}

TEST_EACH(issuer_that_wants_the_pages_at_once_reads_each_once, WAYS)
{
	enum { PAGES = 1200 };

	open_cache_by(_i, 16 * (uint64_t)PAGES, PAGES, NO_READ_AHEAD);
	prefetch_scattered(0, PAGES);
	MUST(wp_prefetch(file, 0, PAGES));
	for (uint64_t pgno = PAGES; pgno-- > 0;)
		REQUIRE_EQ(page_version(file, pgno), 1);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
	REQUIRE_EQ(env_counter(env, "hits") + env_counter(env, "misses"), PAGES);
	REQUIRE_EQ(env_counter(env, "pages_in_flight") + env_counter(env, "unused_pages"), 0);
}

TEST_EACH(reads_that_are_being_gathered_arrive_when_the_issuer_idles, WAYS)
{
	open_cache_by(_i, 4096, 512, NO_READ_AHEAD);
	gain_lead();
	for (uint64_t pgno = PAST_LEAD, count = 1; count <= LEAD / 2; pgno += 2 * count++) {
		MUST(wp_env_stat_reset(env));
		prefetch_scattered(pgno, 2 * count);
		await_landing();
		counter_await(env, "pages_read", count);
		REQUIRE_EQ(env_counter(env, "pages_read"), count);
	}
}

TEST_EACH(issuer_that_wants_a_page_that_is_being_gathered_starts_them_all, WAYS)
{
	open_cache_by(_i, 4096, 512, NO_READ_AHEAD);
	gain_lead();
	MUST(wp_env_stat_reset(env));
	prefetch_scattered(PAST_LEAD, 6);
	for (uint64_t pgno = PAST_LEAD; pgno < PAST_LEAD + 6; pgno += 2)
		REQUIRE_EQ(page_version(file, pgno), 1);
	REQUIRE_EQ(env_counter(env, "prefetch_hits"), 3);
}

TEST_EACH(close_finishes_the_reads_that_are_being_gathered, 2 * WAYS)
{
	open_cache_by(_i % WAYS, 4096, 512, NO_READ_AHEAD);
	gain_lead();
	prefetch_scattered(PAST_LEAD, 6);
	if (_i < WAYS) {
		MUST(wp_file_close(file));
		file = NULL;
	} else {
		close_env();
		open_env(NULL);
	}
	REQUIRE_EQ(env_counter(env, "pages_in_flight"), 0);
	REQUIRE_EQ(env_counter(env, "unused_pages"), LEAD + 3);
}

TEST(range_is_cut_to_the_file)
{
	open_cache(1024, 10);
	MUST(wp_prefetch(file, 0, 0));
	MUST(wp_prefetch(file, 10, 5));
	MUST(wp_prefetch(file, UINT64_MAX, UINT64_MAX));
	MUST(wp_prefetch(file, UINT64_MAX / PAGE + 1, 1));
	REQUIRE_EQ(resident_in(0, UINT64_MAX), 0);
	MUST(wp_prefetch(file, 7, UINT64_MAX));
	REQUIRE_EQ(resident_in(0, UINT64_MAX), 3);
	pages_require(file, 7, 3, 1);
	REQUIRE_EQ(file_size(file), 10 * PAGE);
	MUST_FAIL(wp_prefetch(NULL, 0, 1), EINVAL);
}

TEST_EACH(pages_in_the_cache_are_neither_read_nor_warmed_nor_waited_for, WAYS)
{
	open_cache_by(_i, 1024, 16, NO_READ_AHEAD);
	page_store(file, 3, 2);
	touch(5, 0);
	void *page = pin(7, WP_WRITE);

	pattern_fill(page, PAGE, 7, 3);
	for (int i = 0; i < 500; i++)
		MUST(wp_prefetch(file, 0, 16));
	await_landing();
	unpin(page);
	REQUIRE_EQ(env_counter(env, "pages_prefetched"), 13);
	REQUIRE_EQ(env_counter(env, "warmth_0"), 16);
	REQUIRE_EQ(page_version(file, 3), 2);
	REQUIRE_EQ(page_version(file, 7), 3);
}

TEST_EACH(pages_past_the_end_on_disk_arrive_as_zeros, WAYS)
{
	open_cache_by(_i, 1024, 32, NO_READ_AHEAD);
	MUST(wp_prefetch(file, 0, 32));
	await_landing(); /* so that frames and staging buffers hold something else */
	MUST(wp_file_truncate(file, 4 * PAGE));
	MUST(wp_file_evict(file));
	page_store(file, 31, 2);
	REQUIRE_EQ(disk_length(DATA), 4 * PAGE);
	MUST(wp_prefetch(file, 0, 32));
	await_landing();
	pages_require(file, 0, 4, 1);
	pages_require(file, 4, 27, 0);
	REQUIRE_EQ(page_version(file, 31), 2);
}

TEST_EACH(temporary_file_in_a_private_cache, BACKENDS)
{
	open_env(formatted("private,cache_size=4M,%s", backend_option(_i)));
	file = open_file(NULL, NO_READ_AHEAD);
	pages_store(file, 0, 32, 2);
	MUST(wp_file_evict(file));
	MUST(wp_prefetch(file, 0, 32));
	await_landing();
	pages_require(file, 0, 32, 2);
	REQUIRE_EQ(env_counter(env, "prefetch_hits"), 32);
}

static uint64_t private_memory(void)
{
	char status[4096] = "";

	disk_read("/proc/self/status", 0, status, sizeof status - 1);
	const char *line = strstr(status, "RssAnon:");

	REQUIRE(line != NULL);
	return strtoull(line + strlen("RssAnon:"), NULL, 10) * KIB;
}

TEST_EACH(prefetch_far_larger_than_the_staging_buffers_keeps_to_their_bound, BACKENDS)
{
	enum { PAGES = 8192, STAGING = 8 * MIB, THREADS_OWN = 8 * MIB };

	open_cache_by(_i, 16 * (uint64_t)PAGES, PAGES, NO_READ_AHEAD);
	uint64_t before = private_memory();

	MUST(wp_prefetch(file, 0, PAGES));
	await_landing();
	REQUIRE_LE(private_memory(), before + STAGING + THREADS_OWN);
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(env_counter(env, "prefetch_hits"), PAGES);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
}

enum { FRAMES = 512, WORKING_SET = 256 };

static void open_with_a_working_set(int way, bool is_full)
{
	open_cache_by(way, FRAMES, 0, NO_READ_AHEAD);
	MUST(wp_file_truncate(file, 100 * PAGE * FRAMES));
	if (is_full)
		touch_range(99 * (uint64_t)FRAMES, FRAMES, 0);
	for (int pass = 0; pass < 8; pass++)
		touch_range(0, WORKING_SET, 0);
	MUST(wp_env_stat_reset(env));
}

TEST_EACH(prefetch_far_larger_than_the_cache_keeps_its_first_pages, 2)
{
	open_with_a_working_set(0, _i == 1);
	MUST(wp_prefetch(file, FRAMES, UINT64_MAX));
	await_landing();
	uint64_t read = env_counter(env, "pages_prefetched");

	REQUIRE_GE(read, FRAMES / 50);
	REQUIRE_EQ(resident_in(FRAMES, read), read);
	REQUIRE_EQ(resident_in(0, WORKING_SET), WORKING_SET);
}

TEST_EACH(pages_that_nobody_uses_never_displace_the_working_set, 2)
{
	enum { RUN = 8 };

	/* Each lap meets whatever ghosts the one before has left. */
	open_with_a_working_set(0, _i == 1);
	for (int lap = 0; lap < 6; lap++)
		for (uint64_t pgno = FRAMES; pgno < 2 * (uint64_t)FRAMES + 64; pgno += RUN)
			MUST(wp_prefetch(file, pgno, RUN));
	await_landing();
	REQUIRE_GE(resident_in(0, WORKING_SET), WORKING_SET - WORKING_SET / 100);
	REQUIRE_EQ(env_counter(env, "ghost_hits"), 0);
	REQUIRE_LE(env_counter(env, "promotions"), WORKING_SET);
	REQUIRE_GE(env_counter(env, "unused_pages"), 1);
	REQUIRE_GE(env_counter(env, "cool_bytes"), env_counter(env, "unused_pages") * PAGE);
}

TEST(first_use_counts_as_the_miss_would_have)
{
	open_with_a_working_set(0, true);
	MUST(wp_prefetch(file, FRAMES, 1));
	await_landing();
	for (int pass = 0; pass < 2; pass++)
		touch_range(0, WORKING_SET, 0);
	touch(FRAMES, 0);
	REQUIRE_EQ(buffer_of(FRAMES).warmth, 0);
	REQUIRE(!(buffer_of(FRAMES).flags & WP_BUFFER_HOT));
	for (int i = 0; i < 300; i++)
		touch(FRAMES, 0);
	REQUIRE_GE(buffer_of(FRAMES).warmth, 1);
}

TEST(new_working_set_that_is_always_prefetched_takes_over)
{
	enum { LOOP = 400, RUN = 4 };
	uint64_t read = 0;

	open_with_a_working_set(0, true);
	for (int pass = 0; pass < 8; pass++) {
		read = env_counter(env, "pages_read");
		for (uint64_t pgno = FRAMES; pgno < FRAMES + LOOP; pgno += RUN) {
			MUST(wp_prefetch(file, pgno, RUN));
			touch_range(pgno, RUN, 0);
		}
	}
	REQUIRE_EQ(env_counter(env, "pages_read"), read);
}

TEST_EACH(dirty_victims_are_written_first, WAYS)
{
	open_cache_by(_i, 128, 256, NO_READ_AHEAD);
	pages_store(file, 0, 128, 2);
	for (uint64_t pgno = 128; pgno < 256; pgno += 2) {
		MUST(wp_prefetch(file, pgno, 2));
		pages_require(file, pgno, 2, 1);
	}
	REQUIRE_GE(env_counter(env, "pages_prefetched"), 1);
	pages_require(file, 0, 128, 2);
}

TEST(cache_that_is_all_pinned_is_no_error)
{
	void *pages[64];

	open_cache(COUNT(pages), 100);
	for (size_t i = 0; i < COUNT(pages); i++)
		pages[i] = pin(i, 0);
	MUST(wp_prefetch(file, COUNT(pages), 8));
	REQUIRE_EQ(resident_in(COUNT(pages), 8), 0);
	for (size_t i = 0; i < COUNT(pages); i++)
		unpin(pages[i]);
}

TEST(failed_read_is_forgotten_and_tried_again)
{
	void *refused;

	open_depot(1024);
	depot->read_error = ENOLINK;
	MUST(wp_prefetch(file, 0, 8));
	await_landing();
	REQUIRE_EQ(resident_in(0, 8), 0);
	MUST(wp_prefetch(file, 0, 8));
	MUST_FAIL(wp_get(file, NULL, 3, 0, &refused), ENOLINK);
	await_landing();
	depot->read_error = 0;
	pages_require(file, 0, 8, 1);
	REQUIRE_EQ(env_counter(env, "prefetch_hits"), 0);
}
