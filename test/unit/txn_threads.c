/* Transactions among threads. TSan runs this suite too. */
#include "test/unit/txn.h"

#include "test/support/thread.h"

enum { THREADS = 4, ROUNDS = 150, PAGES = 8 };

static wp_txn *shared_txn;

static void transfer_or_audit(size_t index)
{
	uint64_t seed = index;

	threads_meet();
	for (int round = 0; round < ROUNDS; round++) {
		if (index % 2 == 0 || round % 10 != 0)
			bank_try_transfer(&seed);
		else
			bank_audit(round % 20 == 0 ? shared_txn : NULL);
	}
}

TEST_EACH(total_never_moves_among_threads_that_share_a_snapshot, 2)
{
	bank_open(_i == 0 ? NULL : "cache_size=128K,compressors=1", _i == 0 ? 4 : 24);
	shared_txn = begin(0);
	threads_run(THREADS, transfer_or_audit);
	REQUIRE_GE(env_counter(env, "commits"), 1);
	MUST(wp_txn_commit(shared_txn));
	bank_audit(NULL);
}

static void count_and_append(size_t index)
{
	uint64_t pgno;
	void *page;

	threads_meet();
	for (int round = 0; round < ROUNDS; round++) {
		wp_txn *txn = index % 2 == 0 ? NULL : begin(WP_WRITE);

		page_advance(file, 0);
		MUST(wp_append(file, txn, 0, &pgno, &page));
		pattern_fill(page, PAGE, pgno, 2);
		unpin(page);
		if (txn != NULL)
			MUST(wp_txn_commit(txn));
	}
}

TEST(no_update_and_no_appended_page_is_lost)
{
	open_versioned(NULL, 1);
	threads_run(THREADS, count_and_append);
	require_range(NULL, 0, 1, 1 + THREADS * ROUNDS);
	REQUIRE_EQ(file_size(file), (1 + THREADS * ROUNDS) * PAGE);
	require_range(NULL, 1, (uint64_t)THREADS * ROUNDS, 2);
}

static void run_thread(void (*body)(size_t), size_t index)
{
	struct thread thread;

	thread_start(&thread, body, index);
	thread_finish(&thread);
}

static void take_a_step(size_t index)
{
	if (index == 0)
		shared_txn = begin(WP_WRITE);
	store_range(shared_txn, index, 1, 2);
	require_range(shared_txn, 0, index + 1, 2);
	require_range(NULL, 0, PAGES, 1);
	if (index == PAGES - 1)
		MUST(wp_txn_commit(shared_txn));
}

TEST(transaction_moves_between_threads_and_outlives_them)
{
	open_versioned(NULL, PAGES);
	for (size_t index = 0; index < PAGES; index++)
		run_thread(take_a_step, index);
	require_range(NULL, 0, PAGES, 2);
	require_no_versions();
}

static void tear_and_exit(size_t pgno)
{
	void *page;

	MUST(wp_get(file, shared_txn, pgno, WP_WRITE, &page));
	pattern_tear(page, PAGE);
}

TEST_EACH(thread_that_exits_abandons_its_write_pin, 2)
{
	open_versioned(PATIENT, PAGES);
	shared_txn = _i == 0 ? NULL : begin(WP_WRITE);
	store_range(shared_txn, 0, 1, 2);
	for (size_t pgno = 0; pgno < 3; pgno++)
		run_thread(tear_and_exit, pgno);
	store_range(shared_txn, 1, 1, 2);
	if (shared_txn != NULL)
		MUST(wp_txn_commit(shared_txn));
	require_range(NULL, 0, 2, 2);
	require_range(NULL, 2, 1, 1);
	store_range(NULL, 2, 1, 2);
	REQUIRE_EQ(env_counter(env, "transactions"), 0);
}
