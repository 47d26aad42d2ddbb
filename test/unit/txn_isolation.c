/* Who sees what, and who conflicts with whom. */
#include "test/unit/txn.h"

enum { PAGES = 8 };

TEST_EACH(writes_are_their_transactions_own_until_it_commits, 2)
{
	open_versioned(NULL, PAGES);
	wp_txn *before = begin(0), *writer = begin(WP_WRITE);

	store_range(writer, 0, PAGES, 2);
	store_range(writer, 0, PAGES, 3);
	require_range(writer, 0, PAGES, 3);
	wp_txn *during = begin(0);

	require_range(NULL, 0, PAGES, 1);
	MUST(wp_env_sync(env));
	pages_require_on_disk(DATA, PAGE, PAGES, 1);
	MUST(_i == 0 ? wp_txn_abort(writer) : wp_txn_commit(writer));
	require_range(NULL, 0, PAGES, _i == 0 ? 1 : 3);
	require_range(before, 0, PAGES, 1);
	MUST(wp_txn_commit(before));
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, PAGES, _i == 0 ? 1 : 3);
	require_range(during, 0, PAGES, 1);
	MUST(wp_txn_abort(during));
	REQUIRE_EQ(env_counter(env, "commits"), _i);
	require_no_versions();
}

/* The first writer is still at work, or has committed. */
TEST_EACH(second_writer_conflicts_at_once_and_can_only_abort, 2)
{
	uint64_t size;
	void *page;

	open_versioned(PATIENT, PAGES);
	wp_txn *first = begin(WP_WRITE), *second = begin(WP_WRITE);

	store_range(second, 4, 1, 3);
	store_range(first, 0, 2, 2);
	if (_i == 1)
		MUST(wp_txn_commit(first));
	MUST_FAIL(try_store(file, second, 1, 3), WP_CONFLICT);
	REQUIRE_MESSAGE("page 1");
	MUST_FAIL(try_store(file, second, 6, 3), WP_CONFLICT);
	MUST_FAIL(wp_get(file, second, 6, 0, &page), WP_CONFLICT);
	MUST_FAIL(wp_read(file, second, 6 * PAGE, &size, 1, NULL), WP_CONFLICT);
	MUST_FAIL(wp_txn_file_size(second, file, &size), WP_CONFLICT);
	MUST_FAIL(wp_txn_commit(second), WP_CONFLICT);
	REQUIRE_EQ(env_counter(env, "conflicts"), 1);
	if (_i == 0)
		MUST(wp_txn_commit(first));
	require_range(NULL, 0, 2, 2);
	require_range(NULL, 2, PAGES - 2, 1);
	require_no_versions();
}

TEST(write_skew_is_possible)
{
	open_versioned(NULL, 2);
	wp_txn *left = begin(WP_WRITE), *right = begin(WP_WRITE);

	store_range(left, 0, 1, version_in(file, left, 1) + 1);
	MUST(wp_txn_commit(left));
	store_range(right, 1, 1, version_in(file, right, 0) + 1);
	MUST(wp_txn_commit(right));
	require_range(NULL, 0, 2, 2);
}

TEST(write_without_a_transaction_commits_as_a_whole_or_not_at_all)
{
	static uint64_t pages[3][PAGE / sizeof(uint64_t)];

	open_versioned(PATIENT, PAGES);
	wp_txn *rival = begin(WP_WRITE);

	for (uint64_t pgno = 0; pgno < 3; pgno++)
		pattern_fill(pages[pgno], PAGE, pgno, 2);
	store_range(rival, 2, 1, 9);
	MUST_FAIL(wp_write(file, NULL, 0, pages, sizeof pages), WP_CONFLICT);
	MUST(wp_txn_abort(rival));
	require_range(NULL, 0, 3, 1);
	MUST(wp_write(file, NULL, 0, pages, sizeof pages));
	require_range(NULL, 0, 3, 2);
	REQUIRE_EQ(env_counter(env, "commits"), 1);
}

TEST(writers_without_a_transaction_take_turns_and_hold_up_no_reader)
{
	void *page;

	open_versioned(PATIENT, PAGES);
	struct child first = holder_start(file, 0, WP_WRITE);
	wp_txn *txn = begin(WP_WRITE);

	require_range(NULL, 0, 1, 1);
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE | WP_NOWAIT, &page), EAGAIN);
	MUST_FAIL(try_store(file, txn, 0, 9), WP_CONFLICT);
	MUST(wp_txn_abort(txn));
	struct child second = holder_start_blocked(env, file, 0, WP_WRITE);

	holder_finish(&first);
	REQUIRE_EQ(child_hear(&second), 2);
	holder_finish(&second);
	require_range(NULL, 0, 1, 3);
}

TEST_EACH(write_pin_is_of_a_private_copy, 2)
{
	void *page, *again;

	open_versioned(PATIENT, PAGES);
	wp_txn *txn = _i == 0 ? NULL : begin(WP_WRITE);

	store_range(txn, 0, 1, 2);
	MUST(wp_get(file, txn, 0, WP_WRITE, &page));
	REQUIRE_EQ(pattern_version(page, PAGE, 0), 2);
	pattern_tear(page, PAGE);
	require_range(txn, 0, 1, 2);
	MUST_FAIL(wp_get(file, txn, 0, WP_WRITE, &again), EDEADLK);
	MUST(wp_put(file, page, WP_ABANDON));
	if (txn != NULL)
		MUST(wp_txn_commit(txn));
	require_range(NULL, 0, 1, 2);
	require_no_versions();
}

static int note_first_pin(const wp_process_info *process, void *found)
{
	if (process->pin_count != 0)
		*(wp_pin_info *)found = *process->pins[0];
	return 0;
}

TEST(write_pin_is_listed_as_one_of_its_page)
{
	wp_pin_info listed = {0};
	wp_env *inspector;

	open_versioned(NULL, PAGES);
	void *page = pin(3, WP_WRITE);

	MUST(wp_env_open(HOME, "read_only", &inspector));
	MUST(wp_env_list_processes(inspector, note_first_pin, &listed));
	MUST(wp_env_close(inspector));
	REQUIRE(listed.is_exclusive && listed.pgno == 3 && listed.file_id == buffer_of(3).file_id);
	unpin(page);
}

TEST(commit_with_a_write_pin_is_an_abort)
{
	void *page;

	open_versioned(NULL, PAGES);
	wp_txn *txn = begin(WP_WRITE);

	MUST(wp_get(file, txn, 0, WP_WRITE, &page));
	store_range(txn, 1, PAGES, 2);
	pattern_fill(page, PAGE, 0, 2);
	MUST_FAIL(wp_txn_commit(txn), EBUSY);
	txn = begin(WP_WRITE);
	store_range(txn, 0, 1, 3);
	MUST_FAIL(wp_put(file, page, 0), EINVAL);
	MUST(wp_txn_commit(txn));
	require_range(NULL, 0, 1, 3);
	require_range(NULL, 1, PAGES - 1, 1);
	REQUIRE_EQ(file_size(file), PAGES * PAGE);
	require_no_versions();
}

TEST(shared_pins_outlast_their_transaction_and_later_commits)
{
	void *pages[3];

	open_versioned("cache_size=64K," PATIENT, 64);
	wp_txn *snapshot = begin(0), *writer = begin(WP_WRITE);

	store_range(NULL, 0, 1, 2);
	store_range(writer, 1, 1, 2);
	MUST(wp_get(file, snapshot, 0, 0, &pages[0])); /* an old version */
	MUST(wp_get(file, writer, 1, 0, &pages[1]));   /* a new one */
	MUST(wp_get(file, snapshot, 2, 0, &pages[2])); /* a base */
	MUST(wp_txn_commit(writer));
	MUST(wp_txn_commit(snapshot));
	store_range(NULL, 0, 64, 3);
	require_range(NULL, 0, 64, 3);
	for (uint64_t pgno = 0; pgno < 3; pgno++) {
		REQUIRE_EQ(pattern_version(pages[pgno], PAGE, pgno), pgno == 1 ? 2 : 1);
		unpin(pages[pgno]);
	}
}

/* The page is clean or unwritten. */
TEST_EACH(commit_does_not_wait_for_a_stopped_readers_pin, 2)
{
	open_versioned(PATIENT, PAGES);
	if (_i == 1)
		store_range(NULL, 0, 1, 2);
	struct child reader = holder_start(file, 0, 0);

	child_stop(&reader);
	store_range(NULL, 0, 1, 3);
	store_range(NULL, 0, 1, 4);
	REQUIRE_EQ(env_counter(env, "pages_displaced"), 1);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 4);
	MUST(wp_env_verify(env));
	child_resume(&reader);
	holder_finish(&reader);
	require_range(NULL, 0, 1, 4);
}

TEST(hint_of_a_write_pin_reaches_the_page)
{
	uint64_t pgno;
	void *page;

	open_versioned(NULL, PAGES);
	touch(0, WP_WRITE);
	touch(1, WP_WRITE | WP_KEEP_HOT);
	MUST(wp_put(file, pin(2, WP_WRITE | WP_SCAN), WP_KEEP_HOT));
	MUST(wp_append(file, NULL, WP_KEEP_HOT, &pgno, &page));
	unpin(page);
	REQUIRE_LE(buffer_of(0).warmth, 1);
	REQUIRE(buffer_of(1).warmth == 3 && buffer_of(2).warmth == 3 &&
	        buffer_of(pgno).warmth == 3);
}

/* Two sets of pages that are used alike, and do not fit together. */
TEST(priority_of_a_write_pin_reaches_the_page)
{
	enum { SET = 48 };
	uint64_t seed = 1;

	open_versioned("cache_size=256K", 2 * (uint64_t)SET);
	for (int i = 0; i < 2000; i++) {
		touch(random_below(&seed, SET), WP_WRITE | WP_PRIORITY_VERY_HIGH);
		touch(SET + random_below(&seed, SET), WP_WRITE | WP_PRIORITY_VERY_LOW);
	}
	REQUIRE_GE(resident_in(0, SET), 2 * resident_in(SET, SET));
}

TEST(bad_arguments_are_refused)
{
	uint64_t number;
	wp_env *second;
	wp_txn *txn;
	void *page;

	open_versioned(NULL, PAGES);
	MUST_FAIL(wp_txn_begin(NULL, 0, &txn), EINVAL);
	MUST_FAIL(wp_txn_begin(env, 0, NULL), EINVAL);
	MUST_FAIL(wp_txn_begin(env, WP_CREATE, &txn), EINVAL);
	MUST_FAIL(wp_txn_commit(NULL), EINVAL);
	MUST_FAIL(wp_txn_abort(NULL), EINVAL);
	txn = begin(WP_WRITE);
	MUST_FAIL(wp_txn_file_size(txn, NULL, &number), EINVAL);
	MUST_FAIL(wp_txn_file_size(txn, file, NULL), EINVAL);
	MUST_FAIL(wp_get(file, txn, 0, 0, NULL), EINVAL);
	MUST_FAIL(wp_read(file, txn, 0, NULL, 1, NULL), EINVAL);
	MUST_FAIL(wp_write(file, txn, 0, NULL, 1), EINVAL);
	MUST_FAIL(wp_get(file, txn, UINT64_MAX, 0, &page), WP_NOTFOUND);
	MUST_FAIL(wp_get(file, txn, UINT64_MAX, WP_WRITE, &page), WP_NOTFOUND);
	MUST_FAIL(wp_get(file, txn, UINT64_MAX, WP_WRITE | WP_CREATE, &page), EFBIG);
	MUST_FAIL(wp_write(file, txn, UINT64_MAX, "xy", 2), EFBIG);
	MUST(wp_read(file, txn, UINT64_MAX, &page, 2, &(size_t){1}));
	MUST_FAIL(try_store(open_file("data", "read_only"), txn, 0, 2), EACCES);
	MUST(wp_get(file, txn, 0, 0, &page));
	MUST_FAIL(wp_upgrade(file, page, 0), EINVAL);
	unpin(page);
	MUST(wp_txn_commit(txn));
	MUST_FAIL(wp_txn_abort(txn), EINVAL);
	MUST_FAIL(wp_get(file, txn, 0, 0, &page), EINVAL);
	MUST(wp_env_open(HOME, NULL, &second));
	MUST(wp_txn_begin(second, 0, &txn));
	MUST_FAIL(wp_get(file, txn, 0, 0, &page), EINVAL);
	MUST(wp_env_close(second));
	MUST(wp_env_open(HOME, "read_only", &second));
	REQUIRE_NE(wp_txn_begin(second, 0, &txn), 0);
	MUST(wp_env_close(second));
	require_no_versions();
}

/* A snapshot on a multiversion file, and a transaction on a plain one. */
TEST_EACH(write_that_does_not_suit_the_transaction_is_refused, 2)
{
	int refusal = _i == 0 ? EACCES : EINVAL;
	uint64_t number;
	void *page;

	open_versioned(NULL, PAGES);
	wp_file *target = _i == 0 ? file : open_file("plain", "create");
	wp_txn *txn = begin(_i == 0 ? 0 : WP_WRITE);

	MUST_FAIL(wp_get(target, txn, 0, WP_WRITE, &page), refusal);
	MUST_FAIL(wp_get(target, txn, PAGES, WP_CREATE, &page), refusal);
	MUST_FAIL(wp_append(target, txn, 0, &number, &page), refusal);
	MUST_FAIL(wp_write(target, txn, 0, "x", 1), refusal);
	MUST_FAIL(wp_read(target, txn, 0, &number, 1, NULL), _i == 0 ? 0 : EINVAL);
	MUST_FAIL(wp_txn_file_size(txn, target, &number), _i == 0 ? 0 : EINVAL);
	MUST(wp_txn_commit(txn));
}
