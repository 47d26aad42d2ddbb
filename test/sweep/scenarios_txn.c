/* Scenarios of multiversion files. A witness holds snapshots of its own throughout. */
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

/* Making the catalog is left to the scenarios of stores. */
static void given_closed_plain_file(void)
{
	given_used_file();
	step_open_store(CACHED, "");
	step_close(FILE_A);
	ledger_set_traits(FILE_A, VERSIONED);
}

static void open_with_versions(void)
{
	step_open(FILE_A, PAGE);
}

/* The first commit makes the region's files grow, which txn_alone tries. */
static void given_snapshot(void)
{
	given_versioned_files();
	step_write(FILE_A, 2 * PAGE, 10);
	step_begin(OLDER, 0);
}

static void commit(void)
{
	steps_commit_both_files();
	REQUIRE_UNHARMED(counter("versions_kept") == 3);
}

/* The two see the same pages 0 and 1, and different pages 2. */
static void given_two_snapshots(void)
{
	given_snapshot();
	step_change(FILE_A, 2, 0);
	step_begin(YOUNGER, 0);
	step_write(FILE_A, PAGE, 2 * PAGE + 10);
	step_close(FILE_B);
}

static void end_snapshots(void)
{
	step_abort(OLDER);
	step_look_through(YOUNGER);
	step_abort(YOUNGER);
}

static void write_alone(void)
{
	step_write(FILE_B, PAGE / 2, PAGE);
	step_abandon(FILE_A, 0);
	step_append(FILE_A);
}

static void given_writer(void)
{
	given_versioned_files();
	step_begin(WRITER, WP_WRITE);
	step_write_in(WRITER, FILE_A, 0, 10);
	step_change_in(WRITER, FILE_B, 2);
}

static void conflict_and_abort(void)
{
	step_begin(YOUNGER, WP_WRITE);
	step_lose_conflict(YOUNGER, FILE_A, 0);
	step_write_in(WRITER, FILE_A, 5, 10);
	step_look_through(WRITER);
	step_abort(WRITER);
}

static void given_dead_writer(void)
{
	given_versioned_files();
	step_lose_writer(FILE_A, 0);
}

static void overwrite_first_page(void)
{
	step_write(FILE_A, 0, PAGE);
}

/* The bases cannot be read to be kept, so the commit is left for others to settle. */
static void given_unsettled_commit(void)
{
	given_snapshot();
	step_begin(WRITER, WP_WRITE);
	step_write_in(WRITER, FILE_A, 0, PAGE);
	step_write_in(WRITER, FILE_B, 0, 2 * PAGE);
	inject_impose("pread", FAULT_EIO);
	step_commit(WRITER);
	inject_lift();
	REQUIRE_EQ(counter("commits"), 2);
	REQUIRE_EQ(counter("transactions"), 2);
}

static void settle_late(void)
{
	step_sync(FILE_B);
	overwrite_first_page();
}

static void given_dirty_base(void)
{
	given_versioned_files();
	overwrite_first_page();
}

static void displace(void)
{
	step_pin_during(FILE_A, 0, overwrite_first_page);
	REQUIRE_UNHARMED(counter("pages_displaced") == 1);
}

/* The old versions and the new ones together are more than the cache. */
static void given_large_txn(void)
{
	given_snapshot();
	step_sync(FILE_A);
	step_configure("cache_size=12K");
	step_begin(WRITER, WP_WRITE);
	step_write_in(WRITER, FILE_A, 0, 2 * PAGE);
	step_write_in(WRITER, FILE_B, 0, PAGE);
	step_look_through(OLDER);
}

static void freeze_and_thaw(void)
{
	uint64_t frozen = counter("versions_frozen"), thawed = counter("versions_thawed");

	step_commit(WRITER);
	REQUIRE_UNHARMED(counter("versions_frozen") > frozen &&
	                 counter("versions_thawed") > thawed);
}

static void given_retention_at_limit(void)
{
	given_snapshot();
	step_configure("retention_size=10K");
	step_write(FILE_A, PAGE, 2 * PAGE);
	step_begin(YOUNGER, 0);
}

static void expire_oldest(void)
{
	overwrite_first_page();
	REQUIRE_UNHARMED(counter("snapshots_expired") == 1);
}

static void given_snapshot_of_dirty_page(void)
{
	given_versioned_files();
	step_change(FILE_A, 2, 0);
	step_begin(OLDER, 0);
}

static void shrink_and_grow(void)
{
	step_truncate(FILE_A, PAGE + 10);
	step_truncate(FILE_A, 2 * PAGE);
	REQUIRE_UNHARMED(counter("versions_kept") >= 2);
}

static void invalidate(void)
{
	step_invalidate(FILE_A);
}

static void given_writer_and_snapshot(void)
{
	given_writer();
	step_begin(OLDER, 0);
	step_change(FILE_A, 1, 0);
}

const struct scenario txn_scenarios[] = {
        {"txn_first", given_closed_plain_file, open_with_versions, ONLY_VERSION_POINTS},
        {"txn_commit", given_snapshot, commit, HAS_VERSIONS},
        {"txn_pass_on", given_two_snapshots, end_snapshots, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_alone", given_versioned_files, write_alone, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_abort", given_writer, conflict_and_abort, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_orphan", given_dead_writer, overwrite_first_page, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_settle", given_unsettled_commit, settle_late, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_displace", given_dirty_base, displace, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_freeze", given_large_txn, freeze_and_thaw, HAS_VERSIONS},
        {"txn_expire", given_retention_at_limit, expire_oldest, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_truncate", given_snapshot_of_dirty_page, shrink_and_grow, HAS_VERSIONS},
        {"txn_invalidate", given_snapshot_of_dirty_page, invalidate,
         HAS_VERSIONS | ONLY_VERSION_POINTS},
        {"txn_detach", given_writer_and_snapshot, step_detach, HAS_VERSIONS | ONLY_VERSION_POINTS},
        {0},
};
