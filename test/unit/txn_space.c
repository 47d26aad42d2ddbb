/* Freezing versions, thawing them, and what happens when there is no room or too much is kept. */
#include "test/unit/tier.h"
#include "test/unit/txn.h"

#define SMALL "cache_size=128K,compressed_size=0"

enum { PAGES = 256 };

static void require_space_back(void)
{
	require_no_versions();
	REQUIRE_EQ(env_counter(env, "compressed_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "spill_bytes"), 0);
	REQUIRE_EQ(space_of(EXTENTS_FILE), 0);
	REQUIRE_EQ(space_of(SPILL_FILE), 0);
}

static void rewrite(uint64_t pages, uint64_t version)
{
	enum { BATCH = 8 };

	for (uint64_t first = 0; first < pages; first += BATCH) {
		wp_txn *txn = begin(WP_WRITE);

		store_range(txn, first, BATCH, version);
		MUST(wp_txn_commit(txn));
	}
}

TEST(snapshot_in_a_1m_cache_outlasts_twenty_rewrites_of_8m)
{
	const uint64_t pages = 8 * MIB / PAGE;

	open_versioned("cache_size=1M,compressed_size=1M", pages);
	wp_txn *snapshot = begin(0);

	for (uint64_t version = 2; version <= 21; version++)
		rewrite(pages, version);
	REQUIRE_EQ(env_counter(env, "versions_kept"), pages);
	REQUIRE_EQ(env_counter(env, "retained_bytes"), 8 * MIB);
	REQUIRE_GE(env_counter(env, "spill_bytes"), MIB);
	REQUIRE_LE(env_counter(env, "spill_bytes"), 9 * MIB);
	REQUIRE_LE(env_counter(env, "resident_bytes"), MIB);
	require_range(snapshot, 0, pages, 1);
	REQUIRE_GE(env_counter(env, "versions_thawed"), pages - MIB / PAGE);
	require_range(NULL, 0, pages, 21);
	MUST(wp_txn_commit(snapshot));
	require_space_back();
}

TEST_EACH(transaction_may_be_far_larger_than_the_cache, 2)
{
	open_versioned(SMALL, PAGES);
	wp_txn *txn = begin(WP_WRITE);

	store_range(txn, 0, 2 * (uint64_t)PAGES, 2);
	store_range(txn, 0, PAGES / 2, 3);
	REQUIRE_GE(env_counter(env, "versions_frozen"), PAGES);
	require_range(txn, PAGES / 2, PAGES, 2);
	pages_require_on_disk(DATA, PAGE, PAGES, 1);
	MUST(_i == 0 ? wp_txn_abort(txn) : wp_txn_commit(txn));
	require_range(NULL, 0, PAGES / 2, _i == 0 ? 1 : 3);
	require_range(NULL, PAGES / 2, PAGES / 2, _i == 0 ? 1 : 2);
	REQUIRE_EQ(file_size(file), (size_t)(1 + _i) * PAGES * PAGE);
	require_space_back();
}

TEST(versions_between_two_that_are_needed_are_never_compressed)
{
	open_versioned(SMALL, PAGES);
	wp_txn *early = begin(0);

	for (uint64_t version = 2; version <= 5; version++)
		store_range(NULL, 0, PAGES, version);
	wp_txn *late = begin(0);

	store_range(NULL, 0, PAGES, 6);
	push_everything_out();
	uint64_t frozen = env_counter(env, "versions_frozen");

	for (uint64_t version = 7; version <= 9; version++)
		store_range(NULL, 0, PAGES, version);
	REQUIRE_EQ(env_counter(env, "retained_versions"), 2 * PAGES);
	REQUIRE_EQ(env_counter(env, "versions_frozen"), frozen);
	require_range(late, 0, PAGES, 5);
	MUST(wp_txn_commit(late));
	REQUIRE_EQ(env_counter(env, "retained_versions"), PAGES);
	require_range(early, 0, PAGES, 1);
	MUST(wp_txn_commit(early));
	require_space_back();
}

static void write_everything(const void *unused)
{
	(void)unused;
	store_range(NULL, 0, PAGES, 2);
}

TEST(one_process_thaws_what_another_froze)
{
	open_versioned("cache_size=128K", PAGES);
	wp_txn *snapshot = begin(0);

	child_run(write_everything, NULL);
	REQUIRE_GE(env_counter(env, "versions_frozen"), PAGES / 2);
	require_range(snapshot, 0, PAGES, 1);
	MUST(wp_txn_commit(snapshot));
	require_space_back();
}

/* For round 0 by spill_size, and for round 1 by the disk. */
static void open_with_little_room(int round)
{
	if (round == 1)
		mount_on(HOME, 24 * MIB);
	open_versioned(round == 0 ? SMALL ",spill_size=256K" : SMALL, PAGES);
	if (round == 0)
		return;
	wp_txn *snapshot = begin(0);

	store_range(NULL, 0, 64, 1); /* so that the region has grown as far as it will */
	MUST(wp_txn_commit(snapshot));
	disk_fill(HOME "/ballast");
	MUST_SYS(truncate(HOME "/ballast", (off_t)(disk_length(HOME "/ballast") - 256 * KIB)));
}

static uint64_t store_until_full(wp_txn *txn)
{
	uint64_t count = 0;
	int error;

	while ((error = try_store(file, txn, count, 2)) == 0)
		REQUIRE_LE(++count, PAGES - 1);
	REQUIRE_RESULT(error, ENOSPC);
	REQUIRE_GE(count, 32);
	return count;
}

TEST_EACH(no_room_for_old_versions_fails_writers_and_loses_nothing, 2)
{
	open_with_little_room(_i);
	wp_txn *snapshot = begin(0);
	uint64_t count = store_until_full(NULL);

	require_range(snapshot, 0, PAGES, 1);
	require_range(NULL, 0, count, 2);
	MUST(wp_env_verify(env));
	MUST(wp_txn_commit(snapshot));
	require_range(NULL, count, PAGES - count, 1);
	store_range(NULL, count, PAGES - count, 2);
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, PAGES, 2);
	require_space_back();
}

TEST_EACH(transaction_that_has_run_out_of_room_can_still_commit, 2)
{
	open_with_little_room(_i);
	wp_txn *txn = begin(WP_WRITE);
	uint64_t count = store_until_full(txn);

	MUST(wp_txn_commit(txn));
	require_range(NULL, 0, count, 2);
	require_range(NULL, count, PAGES - count, 1);
	files_remove(HOME "/ballast");
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, count, 2);
	require_space_back();
}

/* The commit stands, but the pages that the snapshot sees cannot be moved out of its way. */
TEST(commit_that_finds_no_room_is_written_once_there_is_some)
{
	open_with_little_room(0);
	wp_txn *snapshot = begin(0), *txn = begin(WP_WRITE);
	uint64_t count = store_until_full(txn);

	MUST(wp_txn_commit(txn));
	require_range(NULL, 0, count, 2);
	MUST_FAIL(wp_file_sync(file), ENOSPC);
	MUST(wp_env_configure(env, "spill_size=0"));
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, count, 2);
	require_range(snapshot, 0, PAGES, 1);
	MUST(wp_txn_commit(snapshot));
	require_space_back();
}

static int note_txn(const wp_txn_info *info, void *found)
{
	*(wp_txn_info *)found = *info;
	return 0;
}

static wp_txn_info only_txn(void)
{
	wp_txn_info info = {0};

	REQUIRE_EQ(env_counter(env, "transactions"), 1);
	MUST(wp_env_list_txns(env, note_txn, &info));
	return info;
}

TEST(listing_tells_whose_a_snapshot_is_and_what_it_retains)
{
	open_versioned(NULL, 8);
	wp_txn *snapshot = begin(0);

	store_range(NULL, 0, 5, 2);
	wp_txn_info info = only_txn();

	REQUIRE(info.pid == getpid() && info.is_alive && !info.writes && !info.is_expired);
	REQUIRE_EQ(info.retained_bytes, 5 * PAGE);
	AWAIT(only_txn().age_ms > 0);
	MUST(wp_env_configure(env, "retention_size=16K"));
	REQUIRE(only_txn().is_expired && only_txn().retained_bytes == 0);
	MUST(wp_txn_abort(snapshot));
	store_range(begin(WP_WRITE), 0, 3, 3);
	REQUIRE(only_txn().writes && only_txn().written_bytes == 3 * PAGE);
}

/* The oldest is a snapshot, or a transaction that has written. */
TEST_EACH(oldest_expires_at_retention_size_and_the_rest_carry_on, 2)
{
	uint64_t number;
	void *page;

	open_versioned("retention_size=64K", 32);
	wp_txn *oldest = begin(_i == 0 ? 0 : WP_WRITE);

	if (_i == 1)
		store_range(oldest, 31, 1, 9);
	store_range(NULL, 0, 12, 2);
	wp_txn *younger = begin(0);

	store_range(NULL, 0, 4, 3);
	require_range(oldest, 0, 31, 1);
	store_range(NULL, 4, 8, 3);
	REQUIRE_EQ(env_counter(env, "snapshots_expired"), 1);
	REQUIRE_EQ(env_counter(env, "retained_bytes"), 12 * PAGE);
	MUST_FAIL(wp_get(file, oldest, 20, 0, &page), WP_EXPIRED);
	REQUIRE_MESSAGE("retention_size");
	MUST_FAIL(wp_read(file, oldest, 0, &number, 1, NULL), WP_EXPIRED);
	MUST_FAIL(wp_txn_file_size(oldest, file, &number), WP_EXPIRED);
	store_range(NULL, 31, 1, 1);
	MUST_FAIL(wp_txn_commit(oldest), WP_EXPIRED);
	require_range(younger, 0, 12, 2);
	MUST(wp_txn_commit(younger));
	require_range(NULL, 12, 20, 1);
	require_no_versions();
}

static void damage_spill_file(void)
{
	disk_write(files_only(SPILL_FILE), 100, "damage", 6);
}

static uint64_t count_damaged(wp_txn *txn, uint64_t version)
{
	uint64_t damaged = 0;
	char byte;

	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		int error = wp_read(file, txn, pgno * PAGE, &byte, 1, NULL);

		if (error == 0)
			REQUIRE_EQ(version_in(file, txn, pgno), version);
		else
			REQUIRE_RESULT(error, WP_DAMAGED);
		damaged += error != 0;
	}
	return damaged;
}

TEST(damaged_old_version_is_an_error_for_its_snapshot_alone)
{
	open_versioned(SMALL, PAGES);
	wp_txn *snapshot = begin(0);

	store_range(NULL, 0, PAGES, 2);
	damage_spill_file();
	REQUIRE_EQ(count_damaged(snapshot, 1), 1);
	store_range(NULL, 0, PAGES, 3);
	MUST(wp_txn_commit(snapshot));
	require_space_back();
}

TEST(damaged_commit_is_an_error_until_the_file_is_invalidated)
{
	open_versioned(SMALL, PAGES);
	wp_txn *before = begin(0), *txn = begin(WP_WRITE);

	store_range(txn, 0, PAGES, 2);
	damage_spill_file();
	MUST(wp_txn_commit(txn));
	wp_txn *after = begin(0);

	REQUIRE_EQ(count_damaged(NULL, 2), 1);
	MUST_FAIL(wp_file_sync(file), WP_DAMAGED);
	REQUIRE_MESSAGE("wp_file_invalidate");
	MUST_FAIL(wp_file_invalidate(open_file("data", "read_only")), WP_DAMAGED);
	MUST(wp_file_invalidate(file));
	MUST(wp_env_verify(env));
	store_range(NULL, 0, PAGES, 3);
	MUST(wp_file_sync(file));
	require_range(before, 0, PAGES, 1);
	REQUIRE_EQ(count_damaged(after, 2), 1);
	MUST(wp_txn_commit(before));
	MUST(wp_txn_commit(after));
	require_space_back();
}
