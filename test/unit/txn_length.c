/* Lengths have versions too. */
#include "test/unit/txn.h"

enum { PAGES = 8 };

static uint64_t append(wp_txn *txn, uint64_t version)
{
	uint64_t pgno;
	void *page;

	MUST(wp_append(file, txn, 0, &pgno, &page));
	REQUIRE(all_bytes_are(page, PAGE, 0));
	pattern_fill(page, PAGE, pgno, version);
	unpin(page);
	return pgno;
}

static void require_end(wp_txn *txn, uint64_t pages)
{
	char bytes[2];
	size_t done;
	void *page;

	REQUIRE_EQ(size_in(txn), pages * PAGE);
	MUST_FAIL(wp_get(file, txn, pages, 0, &page), WP_NOTFOUND);
	MUST(wp_read(file, txn, pages * PAGE - 1, bytes, 2, &done));
	REQUIRE_EQ(done, 1);
}

TEST(appenders_get_different_pages_and_do_not_conflict)
{
	open_versioned(NULL, PAGES);
	wp_txn *snapshot = begin(0), *first = begin(WP_WRITE), *second = begin(WP_WRITE);

	REQUIRE_EQ(append(first, 2), PAGES);
	REQUIRE_EQ(append(second, 3), PAGES + 1);
	require_end(NULL, PAGES);
	REQUIRE_EQ(append(NULL, 4), PAGES + 2);
	require_end(first, PAGES + 1);
	MUST(wp_txn_commit(first));
	require_end(second, PAGES + 2);
	REQUIRE_EQ(version_in(file, second, PAGES), 0);
	MUST(wp_txn_commit(second));
	require_end(NULL, PAGES + 3);
	require_end(snapshot, PAGES);
	for (uint64_t i = 0; i < 3; i++)
		REQUIRE_EQ(version_in(file, NULL, PAGES + i), 2 + i);
	MUST(wp_txn_commit(snapshot));
	require_no_versions();
}

TEST_EACH(created_page_and_its_gap_exist_only_after_the_commit, 2)
{
	void *page;

	open_versioned(NULL, PAGES);
	wp_txn *txn = begin(WP_WRITE);

	MUST_FAIL(wp_get(file, txn, PAGES + 3, WP_WRITE, &page), WP_NOTFOUND);
	MUST(wp_get(file, txn, PAGES + 3, WP_CREATE, &page));
	unpin(page);
	require_range(txn, PAGES, 4, 0);
	require_end(txn, PAGES + 4);
	require_end(NULL, PAGES);
	MUST(_i == 0 ? wp_txn_abort(txn) : wp_txn_commit(txn));
	require_end(NULL, _i == 0 ? PAGES : PAGES + 4);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(disk_length(DATA), file_size(file));
}

TEST(length_is_exact_to_the_byte)
{
	char text[16] = "";
	size_t done;

	open_versioned(NULL, 0);
	MUST(wp_write(file, NULL, 0, "abc", 3));
	wp_txn *snapshot = begin(0);
	char *page = pin(0, WP_WRITE);

	page[3] = 'd';
	unpin(page);
	REQUIRE_EQ(file_size(file), 4);
	MUST(wp_file_truncate(file, 2));
	MUST(wp_read(file, snapshot, 0, text, sizeof text, &done));
	REQUIRE(done == 3 && strcmp(text, "abc") == 0);
	MUST(wp_txn_commit(snapshot));
	MUST(wp_write(file, NULL, 4, "e", 1));
	MUST(wp_file_sync(file));
	REQUIRE(disk_holds(DATA, "ab\0\0e", 5));
}

TEST(max_size_binds_a_transaction)
{
	open_versioned(NULL, PAGES);
	wp_file *bounded = open_file("data", formatted("max_size=%zu", (PAGES + 1) * PAGE));
	wp_txn *txn = begin(WP_WRITE);

	MUST(try_store(bounded, txn, PAGES, 2));
	MUST_FAIL(try_store(bounded, txn, PAGES + 1, 2), EFBIG);
	MUST_FAIL(try_store(bounded, txn, PAGES + 2, 2), EFBIG);
	MUST(wp_txn_commit(txn));
	require_end(NULL, PAGES + 1);
}

TEST(snapshots_keep_what_is_cut_off_and_written_again)
{
	open_versioned("cache_size=32K", 32);
	wp_txn *whole = begin(0);

	MUST(wp_file_truncate(file, 2 * PAGE));
	wp_txn *cut = begin(0);

	MUST(wp_file_truncate(file, 16 * PAGE));
	wp_txn *lengthened = begin(0);

	store_range(NULL, 0, 40, 2);
	require_end(whole, 32);
	require_range(whole, 0, 32, 1);
	MUST(wp_txn_commit(whole));
	require_end(cut, 2);
	require_range(cut, 0, 2, 1);
	MUST(wp_txn_commit(cut));
	require_end(lengthened, 16);
	require_range(lengthened, 2, 14, 0);
	MUST(wp_txn_commit(lengthened));
	require_no_versions();
}

TEST(truncation_counts_as_a_writer)
{
	open_versioned(PATIENT, PAGES);
	wp_txn *txn = begin(WP_WRITE);

	store_range(txn, 0, 1, 2);
	MUST_FAIL(wp_file_truncate(file, PAGE), WP_CONFLICT);
	MUST_FAIL(wp_file_invalidate(file), WP_CONFLICT);
	MUST(wp_txn_commit(txn));
	txn = begin(WP_WRITE);
	MUST(wp_file_truncate(file, PAGE));
	REQUIRE_EQ(append(txn, 3), PAGES);
	MUST_FAIL(try_store(file, txn, 3, 3), WP_CONFLICT);
	MUST(wp_txn_abort(txn));
	require_end(NULL, 1);
	require_no_versions();
}

TEST(snapshot_keeps_the_changes_that_are_invalidated)
{
	open_versioned(NULL, PAGES);
	store_range(NULL, 0, PAGES + 2, 2);
	wp_txn *snapshot = begin(0);

	MUST(wp_file_invalidate(file));
	require_end(NULL, PAGES);
	require_range(NULL, 0, PAGES, 1);
	require_end(snapshot, PAGES + 2);
	require_range(snapshot, 0, PAGES + 2, 2);
	MUST(wp_txn_commit(snapshot));
}

static void truncate_to_a_page(const void *unused)
{
	(void)unused;
	MUST(wp_file_truncate(file, PAGE));
}

static void tell_size(const void *unused)
{
	(void)unused;
	parent_tell(size_in(begin(0)));
}

/* The truncation waits for a pin, and then goes on or is killed. */
TEST_EACH(snapshot_that_begins_during_a_truncation_sees_its_outcome, 2)
{
	open_versioned(PATIENT, PAGES);
	struct child holder = holder_start(file, 3, 0);
	struct child cutter = child_start_blocked(env, truncate_to_a_page, NULL);
	struct child reader = child_start(tell_size, NULL);

	AWAIT(env_counter(env, "transactions") == 2);
	if (_i == 1)
		child_kill(&cutter);
	holder_finish(&holder);
	REQUIRE_EQ(child_hear(&reader), _i == 0 ? PAGE : PAGES * PAGE);
	child_finish(&reader);
	if (_i == 0)
		child_finish(&cutter);
	store_range(NULL, 0, 1, 2);
}
