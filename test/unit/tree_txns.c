/* Trees on multiversion files. */
#include "test/unit/tree.h"
#include "test/unit/txn.h"

#include <stdatomic.h>

#define VERSIONED_TREE SMALL_PAGES ",multiversion"

TEST_EACH(keys_commit_or_abort_together, 2)
{
	open_tree(NULL, VERSIONED_TREE);
	records_put(NULL, 0, 100, 1, 50);
	wp_txn *txn = begin(WP_WRITE);

	records_delete(txn, 0, 80);
	records_put(txn, 100, 150, 2, 50);
	MUST(record_put(txn, 250, 2, 3000));
	REQUIRE_EQ(checked_count(txn), 171);
	REQUIRE_EQ(checked_count(NULL), 100);
	MUST(_i == 0 ? wp_txn_abort(txn) : wp_txn_commit(txn));
	records_require(NULL, 0, 80, _i == 0 ? 1 : 0);
	records_require(NULL, 100, 151, _i == 0 ? 0 : 2);
	REQUIRE_EQ(checked_count(NULL), _i == 0 ? 100 : 171);
	require_no_versions();
}

static void write_without_committing(const void *unused)
{
	(void)unused;
	records_put(begin(WP_WRITE), 0, 200, 2, 50);
	await_kill();
}

TEST(a_transaction_dies_whole_with_its_process)
{
	open_tree(NULL, VERSIONED_TREE);
	records_put(NULL, 0, 50, 1, 50);
	run_and_kill(write_without_committing, NULL);
	records_require(NULL, 0, 50, 1);
	records_put(NULL, 50, 50, 3, 50);
	REQUIRE_EQ(checked_count(NULL), 100);
}

TEST(a_snapshot_keeps_its_tree_while_every_page_is_freed_and_used_again)
{
	uint64_t n;
	uint32_t version;

	open_tree("cache_size=64K", VERSIONED_TREE);
	records_put(NULL, 0, 300, 1, 50);
	records_put(NULL, 300, 5, 1, 2000);
	wp_txn *snapshot = begin(0);
	wp_tree_cursor *cursor = cursor_from(snapshot, 0);

	REQUIRE(cursor_step(cursor, &n, NULL));
	records_delete(NULL, 0, 305);
	records_put(NULL, 200, 150, 2, 300);
	for (uint64_t expected = 1; expected < 305; expected++)
		REQUIRE(cursor_step(cursor, &n, &version) && n == expected && version == 1);
	REQUIRE(!cursor_step(cursor, &n, NULL));
	MUST(wp_tree_cursor_close(cursor));
	records_require(snapshot, 0, 305, 1);
	REQUIRE_EQ(checked_count(snapshot), 305);
	MUST(wp_txn_abort(snapshot));
	REQUIRE_EQ(checked_count(NULL), 150);
}

TEST(writers_conflict_on_a_leaf_or_on_the_shape_and_not_otherwise)
{
	open_tree(NULL, VERSIONED_TREE);
	records_put(NULL, 0, 200, 1, 50);
	wp_txn *splitter = begin(WP_WRITE), *far = begin(WP_WRITE), *near = begin(WP_WRITE),
	       *merger = begin(WP_WRITE);
	int error = 0;

	records_put(splitter, 199, 20, 2, 50);
	MUST(record_put(far, 100, 2, 50));
	MUST_FAIL(record_put(near, 199, 3, 50), WP_CONFLICT);
	MUST(wp_txn_commit(splitter));
	for (uint64_t n = 0; error == 0 && n < 50; n++)
		error = record_delete(merger, n);
	REQUIRE_RESULT(error, WP_CONFLICT);
	MUST_FAIL(wp_txn_commit(merger), WP_CONFLICT);
	MUST(wp_txn_abort(near));
	MUST(wp_txn_commit(far));
	REQUIRE_EQ(record_version(NULL, 100), 2);
	REQUIRE_EQ(checked_count(NULL), 219);
}

enum { OPEN_AT_ONCE = 3, SKEW_RECORDS = 90 };

struct attempt {
	wp_txn *txn;
	int changes[SKEW_RECORDS]; /* the version that it put, -1 for a delete, or 0 */
};

static int change_at_random(struct attempt *attempt, uint64_t *seed, uint32_t step)
{
	uint64_t n = random_below(seed, SKEW_RECORDS);

	if (random_below(seed, 10) < (step / 500 % 2 == 0 ? 9U : 1U)) {
		attempt->changes[n] = (int)step;
		return record_put(attempt->txn, n, step, step % 16 == 0 ? 700 : 100);
	}
	int error = record_delete(attempt->txn, n);

	if (error == 0)
		attempt->changes[n] = -1;
	return error == WP_NOTFOUND ? 0 : error;
}

/* Snapshot isolation allows write skew, which the tree's own pages must not suffer. */
TEST(any_transactions_that_commit_side_by_side_leave_a_sound_tree)
{
	static struct attempt attempts[OPEN_AT_ONCE];
	uint32_t model[SKEW_RECORDS] = {0};
	uint64_t seed = 1;

	open_tree(NULL, VERSIONED_TREE);
	for (uint32_t step = 1; step < 4000; step++) {
		struct attempt *attempt = &attempts[random_below(&seed, OPEN_AT_ONCE)];

		if (attempt->txn == NULL)
			*attempt = (struct attempt){.txn = begin(WP_WRITE)};
		int error = change_at_random(attempt, &seed, step);

		if (error == 0 && random_below(&seed, 2) == 0)
			continue;
		REQUIRE(error == 0 || error == WP_CONFLICT);
		MUST_FAIL(wp_txn_commit(attempt->txn), error);
		attempt->txn = NULL;
		for (uint64_t n = 0; error == 0 && n < SKEW_RECORDS; n++) {
			if (attempt->changes[n] != 0)
				model[n] =
				        attempt->changes[n] > 0 ? (uint32_t)attempt->changes[n] : 0;
			REQUIRE_EQ(record_version(NULL, n), model[n]);
		}
		MUST(wp_tree_check(tree, NULL, NULL));
	}
	for (size_t i = 0; i < OPEN_AT_ONCE; i++)
		if (attempts[i].txn != NULL)
			MUST(wp_txn_abort(attempts[i].txn));
	REQUIRE_GE(env_counter(env, "conflicts"), 100);
	REQUIRE_GE(env_counter(env, "commits"), 500);
}

enum { TOKENS = 60, PLACES = 240, MOVERS = 2, MOVES = 300 };

static _Atomic unsigned *movers_done;

/* False after a conflict, or if it found no token or no room. */
static bool try_to_move_a_token(uint64_t *seed)
{
	uint64_t from = random_below(seed, PLACES), to = random_below(seed, PLACES);
	wp_txn *txn = begin(WP_WRITE);
	int error = record_version(txn, to) == 0 ? record_delete(txn, from) : WP_NOTFOUND;

	if (error == 0)
		error = record_put(txn, to, 1, to % 8 == 0 ? 600 : 100);
	REQUIRE(error == 0 || error == WP_CONFLICT || error == WP_NOTFOUND);
	MUST(error == 0 ? wp_txn_commit(txn) : wp_txn_abort(txn));
	return error == 0;
}

static void move_or_count(size_t index)
{
	uint64_t seed = index;

	for (int moves = 0; index < MOVERS && moves < MOVES;)
		moves += try_to_move_a_token(&seed);
	*movers_done += index < MOVERS;
	while (index == MOVERS && *movers_done < MOVERS) {
		wp_txn *snapshot = begin(0);

		REQUIRE_EQ(checked_count(snapshot), TOKENS);
		MUST(wp_txn_abort(snapshot));
	}
}

TEST(snapshots_never_see_half_of_a_move_between_keys)
{
	movers_done = shared_memory(sizeof *movers_done);
	open_tree(NULL, VERSIONED_TREE);
	records_put(NULL, 0, TOKENS, 1, 100);
	children_race(MOVERS + 1, move_or_count);
	REQUIRE_EQ(checked_count(NULL), TOKENS);
}

static void put_alone(const void *unused)
{
	(void)unused;
	MUST(record_put(NULL, 1, 1, 50));
}

TEST(a_change_without_a_transaction_retries_conflicts_and_then_gives_up)
{
	open_tree(NULL, VERSIONED_TREE);
	wp_txn *txn = begin(WP_WRITE);

	MUST(record_put(txn, 0, 1, 50));
	MUST_FAIL(record_put(NULL, 1, 1, 50), WP_CONFLICT);
	uint64_t conflicts = env_counter(env, "conflicts");
	struct child child = child_start(put_alone, NULL);

	REQUIRE_GE(conflicts, 250);
	counter_await(env, "conflicts", conflicts + 1);
	MUST(wp_txn_commit(txn));
	child_finish(&child);
	REQUIRE_EQ(checked_count(NULL), 2);
}

TEST(a_transaction_from_before_the_tree_finds_it_empty_and_conflicts)
{
	open_env(NULL);
	file = open_file("data", "create," VERSIONED_TREE);
	wp_txn *early = begin(WP_WRITE);

	MUST(wp_tree_open(file, &tree));
	records_put(NULL, 0, 20, 1, 50);
	REQUIRE_EQ(record_version(early, 0), 0);
	REQUIRE_EQ(checked_count(early), 0);
	MUST_FAIL(record_put(early, 0, 2, 50), WP_CONFLICT);
	MUST(wp_txn_abort(early));
}

TEST(a_snapshot_cannot_write_and_an_expired_one_cannot_read)
{
	open_tree("retention_size=16K", VERSIONED_TREE);
	records_put(NULL, 0, 300, 1, 100);
	wp_txn *snapshot = begin(0);

	MUST_FAIL(record_put(snapshot, 0, 2, 100), EACCES);
	MUST_FAIL(record_delete(snapshot, 0), EACCES);
	records_put(NULL, 0, 300, 2, 100);
	MUST_FAIL(wp_tree_get(tree, snapshot, key_of(0), KEY_SIZE, NULL, 0, NULL), WP_EXPIRED);
	MUST_FAIL(wp_tree_check(tree, snapshot, NULL), WP_EXPIRED);
	wp_txn_abort(snapshot);
}
