/* What seeks and cursors cost the cache, by its own counters. */
#include "test/unit/run.h"

enum { PER_PAGE = 32, PAGES = 50, RECORDS = PAGES * PER_PAGE };

/* The even numbers, none of them in the cache. */
static struct specimen cold_run(uint64_t records)
{
	struct specimen cold = run_begin(NAMED, "data", PAGE);

	run_fill(cold.run, 0, records, 2);
	run_end(cold);
	cold = run_reopen(NAMED, "data", PAGE);
	MUST(wp_file_evict(cold.file));
	MUST(wp_env_stat_reset(env));
	return cold;
}

TEST(a_seek_faults_exactly_one_page)
{
	uint64_t seeks = 0;

	open_env(NULL);
	struct specimen cold = cold_run(RECORDS);

	/* The last key of a page, the gap after it, and the first key of the next. */
	for (uint64_t first = PER_PAGE; first < RECORDS; first += PER_PAGE)
		for (uint64_t sought = 2 * first - 2; sought <= 2 * first; sought++) {
			MUST(seek_numbered(cold.run, sought, sought + sought % 2));
			REQUIRE_EQ(file_counter(cold.file, "pages_read"), ++seeks);
			MUST(wp_file_evict(cold.file));
		}
	MUST_FAIL(seek_numbered(cold.run, 2 * (uint64_t)RECORDS - 1, 0), WP_NOTFOUND);
	REQUIRE_EQ(file_counter(cold.file, "misses"), seeks);
	REQUIRE_EQ(file_counter(cold.file, "hits"), 0);
	run_end(cold);
}
END_TEST

TEST(a_seek_in_a_kept_run_expands_exactly_one_page)
{
	enum { FRAMES = 64, MANY = 4 * FRAMES * PER_PAGE };

	open_env("cache_size=256K");
	struct specimen kept = run_begin(KEPT, "data", PAGE);

	run_fill(kept.run, 0, MANY, 1);
	REQUIRE_LE(env_counter(env, "compressed_live_bytes"), MANY * NUMBERED_VALUE / 2);
	MUST(wp_env_stat_reset(env));
	/* The first and last pages may still have their frames. */
	for (uint64_t page = 0; page < PAGES; page++) {
		uint64_t number = (FRAMES + page) * PER_PAGE;

		MUST(seek_numbered(kept.run, number, number));
		REQUIRE_EQ(env_counter(env, "decompressions"), page + 1);
	}
	run_end(kept);
}
END_TEST

TEST_EACH(a_seek_finds_the_first_of_equal_keys, MEDIA)
{
	enum { KEYS = 5, COPIES = 100 };
	wp_run_record found;

	open_env(NULL);
	struct specimen equal = run_begin((enum medium)_i, "data", 512);

	for (unsigned i = 0; i < KEYS * COPIES; i++)
		MUST(wp_run_append(equal.run, "aaaa", i / COPIES, &i, sizeof i));
	MUST(wp_run_seal(equal.run));
	for (unsigned length = 0; length < KEYS; length++) {
		unsigned first = length * COPIES;

		MUST(wp_run_seek(equal.run, "aaaa", length, &found));
		REQUIRE_EQ(found.key_len, length);
		REQUIRE(memcmp(found.value, &first, sizeof first) == 0);
		MUST(wp_run_release(equal.run, &found));
	}
	run_end(equal);
}
END_TEST

TEST(a_record_is_lent_where_it_lies)
{
	wp_run_record found;

	open_env(NULL);
	struct specimen cold = cold_run(RECORDS), kept = run_begin(KEPT, "kept", PAGE);

	file = cold.file;
	MUST(wp_run_seek(cold.run, NULL, 0, &found));
	REQUIRE_EQ(env_counter(env, "pins"), 1);
	void *page = pin(1, 0);

	REQUIRE(found.key == page);
	unpin(page);
	MUST(wp_run_release(cold.run, &found));
	MUST_FAIL(wp_run_release(cold.run, &found), EINVAL);
	run_end(cold);

	run_fill(kept.run, 0, 1, 1);
	MUST(wp_run_seek(kept.run, NULL, 0, &found));
	MUST_FAIL(wp_run_close(kept.run), EBUSY);
	MUST(wp_run_release(kept.run, &found));
	run_end(kept);
}
END_TEST

TEST(a_cursor_prefetches_its_range_and_warms_nothing)
{
	enum { FIRST = 5 * PER_PAGE + 1, END = 45 * PER_PAGE - 1 };
	wp_run_cursor *cursor;

	open_env(NULL);
	struct specimen cold = cold_run(RECORDS);

	for (int pass = 0; pass < 3; pass++) {
		MUST(wp_run_cursor_open(&cold.run, 1, numbered(2 * (uint64_t)FIRST).key,
		                        NUMBERED_KEY, numbered(2 * (uint64_t)END).key, NUMBERED_KEY,
		                        &cursor));
		for (uint64_t i = FIRST; i < END; i++)
			MUST(next_numbered(cursor, 2 * i));
		REQUIRE_EQ(env_counter(env, "pins"), 0);
		MUST_FAIL(next_numbered(cursor, 0), WP_NOTFOUND);
		MUST(wp_run_cursor_close(cursor));
	}
	REQUIRE_EQ(file_counter(cold.file, "resident_pages"), 40);
	REQUIRE_EQ(file_counter(cold.file, "warmth_0"), 40);
	REQUIRE_EQ(file_counter(cold.file, "hot_bytes"), 0);
	/* A reader that is quicker than the prefetch reads the page itself. */
	REQUIRE_GE(file_counter(cold.file, "pages_prefetched") +
	                   file_counter(cold.file, "reads_taken_over"),
	           39);
	run_end(cold);
}
END_TEST

TEST(writing_and_merging_leave_the_hot_pages_alone)
{
	enum { FRAMES = 64, HOT = 32, MANY = 4 * FRAMES * PER_PAGE };

	open_cache(FRAMES, HOT);
	touch_range(0, HOT, WP_KEEP_HOT);
	struct specimen large = run_begin(TEMPORARY, NULL, PAGE);

	run_fill(large.run, 0, MANY, 1);
	require_all_numbered(&large.run, 1, MANY);
	require_all_numbered(&large.run, 1, MANY);
	REQUIRE_EQ(file_counter(file, "resident_pages"), HOT);
	run_end(large);
}
END_TEST
