/* Transactions among processes that race, stop, fork and die. */
#include "test/unit/txn.h"

#include <stdatomic.h>

enum { PAGES = 8 };

/* Shared with the children. */
static struct {
	_Atomic uint64_t transfers, audits, seed;
	_Atomic uint64_t committed; /* the last version that a writer was told is committed */
	_Atomic bool is_over;
} * race;

static void transfer_forever(const void *unused)
{
	(void)unused;
	for (uint64_t seed = ++race->seed;;)
		race->transfers += bank_try_transfer(&seed);
}

static void audit_forever(const void *unused)
{
	for ((void)unused;; race->audits++)
		bank_audit(NULL);
}

static void sync_forever(const void *unused)
{
	for ((void)unused;;) {
		MUST(wp_file_sync(file));
		MUST(wp_file_evict(file));
	}
}

static void await_more(const _Atomic uint64_t *count)
{
	uint64_t before = *count;

	AWAIT(*count > before);
}

/* In a cache that holds everything, and in one where versions are frozen all the time. */
TEST_EACH(total_never_moves_under_random_kills, 2)
{
	static void (*const bodies[])(const void *) = {transfer_forever, transfer_forever,
	                                               audit_forever, sync_forever};
	struct child children[COUNT(bodies)];
	uint64_t seed = (uint64_t)_i;

	race = shared_memory(sizeof *race);
	bank_open(_i == 0 ? NULL : "cache_size=96K,compressed_size=0", _i == 0 ? 4 : 24);
	wp_txn *first = begin(0);

	for (size_t i = 0; i < COUNT(bodies); i++)
		children[i] = child_start(bodies[i], NULL);
	for (int kills = 0; kills < 40; kills++) {
		size_t victim = random_below(&seed, 2 * COUNT(bodies)) % 6 % COUNT(bodies);

		await_more(kills % 4 == 0 ? &race->audits : &race->transfers);
		child_kill(&children[victim]);
		bank_audit(NULL);
		children[victim] = child_start(bodies[victim], NULL);
	}
	for (size_t i = 0; i < COUNT(bodies); i++)
		child_kill(&children[i]);
	bank_audit(first);
	MUST(wp_txn_commit(first));
	MUST(wp_env_verify(env));
	REQUIRE_GE(env_counter(env, "commits"), race->transfers);
	REQUIRE_EQ(env_counter(env, "transactions") + env_counter(env, "retained_versions"), 0);
	REQUIRE_EQ(env_counter(env, "spill_live_bytes"), 0);
	MUST(wp_env_sync(env));
	MUST(wp_file_invalidate(file));
	bank_audit(NULL);
}

/* A reader that waited would hang the test. */
TEST(readers_go_on_wherever_a_writer_is_stopped)
{
	race = shared_memory(sizeof *race);
	bank_open(PATIENT, 4);
	bank_audit(NULL);
	struct child writer = child_start(transfer_forever, NULL);

	for (int round = 0; round < 8; round++) {
		wp_txn *old = begin(0);

		for (int stops = 0; stops < 12; stops++) {
			child_resume(&writer);
			await_more(&race->transfers);
			child_stop(&writer);
			bank_audit(old);
			bank_audit(NULL);
			version_in(file, NULL, 0);
		}
		MUST(wp_txn_commit(old));
	}
	REQUIRE_EQ(env_counter(env, "timeouts"), 0);
	child_kill(&writer);
}

static void advance_first_page(const void *unused)
{
	for ((void)unused; !race->is_over;)
		race->committed = page_advance(file, 0);
}

static void pin_until_replaced(const void *unused)
{
	for ((void)unused; !race->is_over; race->audits++) {
		uint64_t oldest = race->committed;
		void *page = pin(0, 0);
		uint64_t version = pattern_version(page, PAGE, 0);

		REQUIRE_GE(version, oldest);
		AWAIT(race->committed > version || race->is_over);
		REQUIRE_EQ(pattern_version(page, PAGE, 0), version);
		unpin(page);
	}
}

TEST(sync_writes_every_earlier_commit_while_readers_keep_pins)
{
	race = shared_memory(sizeof *race);
	open_versioned(NULL, 1);
	struct child writer = child_start(advance_first_page, NULL);
	struct child reader = child_start(pin_until_replaced, NULL);

	for (int syncs = 0; syncs < 50 || env_counter(env, "pages_displaced") < 20; syncs++) {
		uint64_t committed = race->committed, on_disk;

		MUST(wp_file_sync(file));
		disk_read(DATA, sizeof on_disk, &on_disk, sizeof on_disk);
		REQUIRE_GE(on_disk, committed);
	}
	race->is_over = true;
	child_finish(&writer);
	child_finish(&reader);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), race->committed);
}

/* Every page has the version of the last write, which also tells how many pages that wrote. */
static void rewrite_and_cut(const void *unused)
{
	static uint64_t pages[PAGES][PAGE / sizeof(uint64_t)];

	(void)unused;
	for (uint64_t version = PAGES;; race->committed = version++) {
		uint64_t count = 1 + version % PAGES;

		if (count == 1)
			MUST(wp_file_truncate(file, 0));
		for (uint64_t pgno = 0; pgno < count; pgno++)
			pattern_fill(pages[pgno], PAGE, pgno, version);
		MUST(wp_write(file, NULL, 0, pages, count * PAGE));
	}
}

static void require_one_write(wp_txn *txn)
{
	static uint64_t pages[PAGES][PAGE / sizeof(uint64_t)];
	size_t done;

	MUST(wp_read(file, txn, 0, pages, sizeof pages, &done));
	for (uint64_t pgno = 0; pgno * PAGE < done; pgno++) {
		uint64_t version = pattern_version(pages[pgno], PAGE, pgno);

		REQUIRE(version != 0 && version == pages[0][1]);
		REQUIRE_EQ(done, (1 + version % PAGES) * PAGE);
	}
	if (txn != NULL)
		REQUIRE_EQ(size_in(txn), done);
}

/* In round 1 any snapshot that keeps a version expires, which a plain read must not notice. */
TEST_EACH(one_read_sees_the_pages_and_the_length_of_one_moment, 2)
{
	race = shared_memory(sizeof *race);
	open_versioned(_i == 0 ? NULL : "retention_size=0", 0);
	for (int kills = 0; kills < 4; kills++) {
		struct child writer = child_start(rewrite_and_cut, NULL);

		for (race->committed = 0; race->committed < 150;) {
			wp_txn *snapshot = _i == 0 ? begin(0) : NULL;

			require_one_write(NULL);
			require_one_write(snapshot);
			if (snapshot != NULL)
				MUST(wp_txn_commit(snapshot));
		}
		child_kill(&writer);
		require_one_write(NULL);
	}
}

static void hold_snapshot(const void *unused)
{
	(void)unused;
	begin(0);
	await_kill();
}

TEST(dead_process_snapshot_ends_while_others_only_write)
{
	open_versioned(NULL, PAGES);
	struct child reader = child_start(hold_snapshot, NULL);

	child_hear(&reader);
	store_range(NULL, 0, PAGES, 2);
	REQUIRE_EQ(env_counter(env, "retained_versions"), PAGES);
	child_kill(&reader);
	AWAIT(page_advance(file, 0) != 0 && env_counter(env, "transactions") == 0);
	require_no_versions();
}

static void write_and_stay(const void *unused)
{
	(void)unused;
	store_range(begin(WP_WRITE), 0, 100, 9);
	await_kill();
}

TEST_EACH(dead_process_transaction_is_in_nobodys_way, 3)
{
	open_versioned("cache_size=128K," PATIENT, PAGES);
	store_range(NULL, 0, 1, 1);
	run_and_kill(write_and_stay, NULL);
	require_range(NULL, 0, PAGES, 1);
	wp_txn *txn = _i == 1 ? begin(WP_WRITE) : NULL;

	if (_i == 2)
		MUST(wp_file_truncate(file, PAGES * PAGE));
	store_range(txn, 0, PAGES, 2);
	if (txn != NULL)
		MUST(wp_txn_commit(txn));
	REQUIRE_EQ(file_size(file), PAGES * PAGE);
	require_no_versions();
}

static void take_every_entry(const void *unused)
{
	wp_txn *txn;

	(void)unused;
	for (int i = 0; i < 4096; i++)
		begin(0);
	MUST_FAIL(wp_txn_begin(env, 0, &txn), ENOBUFS);
	REQUIRE_MESSAGE("4096");
	await_kill();
}

TEST(table_that_a_dead_process_filled_empties_by_itself)
{
	open_versioned(NULL, PAGES);
	run_and_kill(take_every_entry, NULL);
	MUST(wp_txn_commit(begin(0)));
	require_no_versions();
}

TEST(closing_the_environment_aborts)
{
	open_versioned(NULL, PAGES);
	begin(0);
	store_range(NULL, 0, PAGES, 2);
	store_range(begin(WP_WRITE), 0, 4, 9);
	pattern_tear(pin(5, WP_WRITE), PAGE);
	wp_env_close(env);
	reopen_cache();
	REQUIRE_EQ(env_counter(env, "transactions") + env_counter(env, "retained_versions"), 0);
	require_range(NULL, 0, PAGES, 2);
}

static void use_inherited(const void *argument)
{
	wp_txn *inherited = *(wp_txn *const *)argument;
	void *page;

	wp_txn *own = begin(WP_WRITE);

	MUST_FAIL(wp_get(file, inherited, 0, 0, &page), EINVAL);
	REQUIRE_MESSAGE("fork");
	MUST_FAIL(wp_txn_commit(inherited), EINVAL);
	require_range(own, 0, 1, 1);
	store_range(own, 1, 1, 2);
	MUST(wp_txn_commit(own));
	close_env();
}

TEST(child_of_a_fork_neither_uses_nor_ends_its_parents_transaction)
{
	open_versioned(NULL, PAGES);
	wp_txn *txn = begin(WP_WRITE);

	store_range(txn, 0, 1, 2);
	child_run(use_inherited, (const void *)&txn);
	require_range(txn, 1, 1, 1);
	MUST(wp_txn_commit(txn));
	require_range(NULL, 0, 2, 2);
}

static void only_close(const void *argument)
{
	MUST_FAIL(wp_txn_commit(*(wp_txn *const *)argument), EINVAL);
	wp_env_close(env);
}

TEST(private_environment_has_transactions_that_a_fork_leaves_alone)
{
	open_versioned("private,cache_size=64K", 64);
	wp_txn *snapshot = begin(0), *txn = begin(WP_WRITE);

	store_range(txn, 0, 64, 2);
	child_run(only_close, (const void *)&txn);
	MUST(wp_txn_commit(txn));
	require_range(snapshot, 0, 64, 1);
	close_env();
	pages_require_on_disk(DATA, PAGE, 64, 2);
}
