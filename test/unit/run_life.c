/* Writing runs, sealing them, and opening them again. */
#include "test/unit/run.h"

enum { SMALL = 512, SLOT = 12, RECORDS = 300 };

static const enum medium lasting[] = {NAMED, KEPT};

static void read_elsewhere(const void *medium)
{
	open_env(NULL);
	struct specimen again = run_reopen(*(const enum medium *)medium, "data", SMALL);

	require_all_numbered(&again.run, 1, RECORDS);
	MUST_FAIL(append_numbered(again.run, RECORDS), EINVAL);
	run_end(again);
	close_env();
}

TEST_EACH(a_sealed_run_opens_in_another_process, COUNT(lasting))
{
	open_env(NULL);
	struct specimen written = run_begin(lasting[_i], "data", SMALL);

	run_fill(written.run, 0, RECORDS, 1);
	if (written.file != NULL)
		REQUIRE_EQ(file_counter(written.file, "dirty_pages"), 0);
	run_end(written);
	close_env();
	if (lasting[_i] == NAMED)
		MUST(wp_env_remove(HOME, 0));
	child_run(read_elsewhere, &lasting[_i]);
}
END_TEST

static void write_and_stay(const void *medium)
{
	struct specimen written = run_begin(*(const enum medium *)medium, "data", SMALL);

	for (uint64_t number = 0; number < RECORDS; number++)
		MUST(append_numbered(written.run, number));
	await_kill();
}

TEST_EACH(a_killed_writer_leaves_a_run_that_is_refused, COUNT(lasting))
{
	bool is_kept = lasting[_i] == KEPT;
	wp_run *run;

	open_env(NULL);
	run_and_kill(write_and_stay, &lasting[_i]);
	file = is_kept ? NULL : open_file("data", NULL);
	MUST_FAIL(is_kept ? wp_run_open_kept(env, "data", &run) : wp_run_open(file, &run), ENODATA);
	REQUIRE_MESSAGE("not sealed");
	MUST_FAIL(is_kept ? wp_run_create_kept(env, "data", SMALL, &run)
	                  : wp_run_create(file, &run),
	          EEXIST);
	MUST(is_kept ? wp_store_remove(env, "data") : wp_file_truncate(file, 0));
	struct specimen again = run_begin(lasting[_i], "data", SMALL);

	run_fill(again.run, 0, 3, 1);
	require_all_numbered(&again.run, 1, 3);
	run_end(again);
}
END_TEST

static unsigned *winners;

static void try_to_create(size_t index)
{
	wp_run *run;
	int error = wp_run_create(file, &run);

	(void)index;
	if (error == 0)
		__atomic_add_fetch(winners, 1, __ATOMIC_RELAXED);
	else
		REQUIRE_RESULT(error, EEXIST);
}

TEST(one_of_rival_creators_wins)
{
	open_env(NULL);
	file = open_file("data", "create");
	winners = shared_memory(sizeof *winners);
	children_race(4, try_to_create);
	REQUIRE_EQ(*winners, 1);
}
END_TEST

TEST_EACH(a_refused_record_changes_nothing, MEDIA)
{
	static const char bytes[SMALL] = "\xff";

	open_env(NULL);
	struct specimen written = run_begin((enum medium)_i, "data", SMALL);

	for (uint64_t number = 0; number < 10; number++) {
		MUST(append_numbered(written.run, number));
		MUST_FAIL(wp_run_append(written.run, numbered(number).key, NUMBERED_KEY - 1, "", 0),
		          EINVAL);
		REQUIRE_MESSAGE("out of order");
	}
	MUST_FAIL(wp_run_append(written.run, bytes, SMALL / 8 + 1, "", 0), EINVAL);
	REQUIRE_MESSAGE("eighth");
	MUST_FAIL(wp_run_append(written.run, bytes, 1, bytes, SMALL - SLOT), EFBIG);
	MUST_FAIL(wp_run_append(written.run, bytes, 1, bytes, SIZE_MAX), EFBIG);
	MUST_FAIL(seek_numbered(written.run, 0, 0), EINVAL);
	REQUIRE_MESSAGE("until it is sealed");
	MUST(wp_run_seal(written.run));
	MUST(wp_run_seal(written.run));
	require_all_numbered(&written.run, 1, 10);
	run_end(written);
}
END_TEST

static bool is_full;

static int refuse_if_full(void *unused, uint64_t pgno, void *page, size_t page_size)
{
	(void)unused, (void)pgno, (void)page, (void)page_size;
	return is_full ? ENOSPC : 0;
}

TEST(writing_goes_on_after_a_full_disk)
{
	uint64_t count = 0;
	wp_run *run, *again;

	open_env("cache_size=256K");
	MUST(wp_env_add_filter(env, "full", NULL, refuse_if_full, NULL));
	file = open_file("data", "create,filter=full");
	MUST(wp_run_create(file, &run));
	is_full = true;
	while (append_numbered(run, count) == 0)
		REQUIRE_LE(++count, 256 * KIB / NUMBERED_VALUE);
	is_full = false;
	MUST(append_numbered(run, count++));
	is_full = true;
	REQUIRE_NE(wp_run_seal(run), 0);
	is_full = false;
	MUST_FAIL(wp_run_open(file, &again), ENODATA);
	MUST_FAIL(append_numbered(run, count), EINVAL);
	MUST(wp_run_seal(run));
	MUST(wp_run_open(file, &again));
	require_all_numbered(&again, 1, count);
	MUST(wp_run_close(again));
	MUST(wp_run_close(run));
}
END_TEST

TEST(what_is_not_a_run_is_refused_and_left_alone)
{
	wp_store *store;
	wp_run *run;

	open_env(NULL);
	disk_create_text(DATA, "some text");
	file = open_file("data", NULL);
	MUST_FAIL(wp_run_create(file, &run), EEXIST);
	REQUIRE_MESSAGE("empty file");
	MUST_FAIL(wp_run_open(file, &run), EINVAL);
	REQUIRE_MESSAGE("not a run");
	MUST(wp_file_sync(file));
	REQUIRE(disk_holds(DATA, "some text", strlen("some text")));
	MUST_FAIL(wp_run_open(open_file("empty", "create"), &run), ENODATA);
	MUST_FAIL(wp_run_create(open_file("empty", "read_only"), &run), EACCES);
	MUST_FAIL(wp_run_open_kept(env, "absent", &run), ENOENT);
	MUST(wp_store_open(env, "cache", "create", &store));
	MUST_FAIL(wp_run_create_kept(env, "cache", SMALL, &run), EINVAL);
	MUST_FAIL(wp_run_create_kept(env, "odd", 1000, &run), EINVAL);
	REQUIRE(run == NULL);

	struct specimen small = run_begin(NAMED, "small", SMALL);

	run_fill(small.run, 0, 1, 1);
	run_end(small);
	MUST_FAIL(wp_run_open(open_file("small", "page_size=4K"), &run), EINVAL);
	REQUIRE_MESSAGE("page_size=512");
}
END_TEST

TEST(null_arguments_are_refused)
{
	wp_run_record record = {0};
	wp_run_cursor *cursor;
	wp_run *none = NULL;

	open_env(NULL);
	struct specimen some = run_begin(TEMPORARY, NULL, SMALL);

	MUST_FAIL(wp_run_create(NULL, &none), EINVAL);
	MUST_FAIL(wp_run_open(some.file, NULL), EINVAL);
	MUST_FAIL(wp_run_create_kept(env, NULL, SMALL, &none), EINVAL);
	MUST_FAIL(wp_run_open_kept(NULL, "data", &none), EINVAL);
	MUST_FAIL(wp_run_append(NULL, "", 0, "", 0), EINVAL);
	MUST_FAIL(wp_run_append(some.run, NULL, 1, "", 0), EINVAL);
	MUST_FAIL(wp_run_append(some.run, "", 0, NULL, 1), EINVAL);
	MUST_FAIL(wp_run_cursor_open(&some.run, 1, NULL, 0, NULL, 0, &cursor), EINVAL);
	MUST(wp_run_seal(some.run));
	MUST_FAIL(wp_run_seal(NULL), EINVAL);
	MUST_FAIL(wp_run_seek(some.run, NULL, 1, &record), EINVAL);
	MUST_FAIL(wp_run_seek(some.run, "", 0, NULL), EINVAL);
	MUST_FAIL(wp_run_release(some.run, &record), EINVAL);
	MUST_FAIL(wp_run_cursor_open(&none, 1, NULL, 0, NULL, 0, &cursor), EINVAL);
	MUST_FAIL(wp_run_cursor_open(NULL, 1, NULL, 0, NULL, 0, &cursor), EINVAL);
	MUST_FAIL(wp_run_cursor_open(&some.run, 1, NULL, 0, NULL, 1, &cursor), EINVAL);
	MUST_FAIL(wp_run_cursor_next(NULL, NULL, NULL, NULL, NULL), EINVAL);
	MUST_FAIL(wp_run_cursor_close(NULL), EINVAL);
	MUST_FAIL(wp_run_close(NULL), EINVAL);
	run_end(some);
}
END_TEST
