/* A tree is trusted at open only if its file can hold no half-written state. */
#include "test/unit/tree.h"
#include "test/unit/tripwire.h"
#include "test/unit/txn.h"

#include "ext/tree/format.h"

#define ELSEWHERE "elsewhere"

enum { RECORDS = 100 };

static unsigned mark_on_disk(void)
{
	unsigned char mark;

	REQUIRE_EQ(disk_read(DATA, HEADER_MARK, &mark, 1), 1);
	return mark;
}

/* What opening gives on a machine that has only what is on disk now. */
static int open_copy(void)
{
	wp_env *other;
	wp_file *copy;
	wp_tree *opened;

	tree_remove(ELSEWHERE);
	MUST_SYS(mkdir(ELSEWHERE, 0755));
	files_copy(DATA, ELSEWHERE);
	MUST(wp_env_open(ELSEWHERE, "private", &other));
	MUST(wp_file_open(other, "data", SMALL_PAGES ",read_only", &copy));
	int error = wp_tree_open(copy, &opened);

	if (error == 0) {
		MUST(wp_tree_check(opened, NULL, NULL));
		MUST(wp_tree_close(opened));
	}
	MUST(wp_env_close(other));
	return error;
}

TEST_EACH(a_copy_is_refused_from_the_first_change_until_the_next_sync, 2)
{
	open_tree(NULL, KIND(_i));
	records_put(NULL, 0, RECORDS, 1, 50);
	REQUIRE_EQ(open_copy(), WP_DAMAGED);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(open_copy(), WP_DAMAGED);
	MUST(wp_tree_sync(tree));
	REQUIRE_EQ(open_copy(), 0);

	/* None of these is a change. */
	REQUIRE_EQ(checked_count(NULL), RECORDS);
	MUST_FAIL(record_delete(NULL, RECORDS), WP_NOTFOUND);
	REQUIRE_EQ(file_counter(file, "dirty_pages"), 0);
	REQUIRE_EQ(open_copy(), 0);

	MUST(record_delete(NULL, 0));
	REQUIRE_EQ(open_copy(), WP_DAMAGED);
	close_tree();
	REQUIRE_EQ(open_copy(), 0);
}

TEST(a_copy_in_the_same_environment_is_refused_too)
{
	wp_tree *copy;

	open_tree(NULL, SMALL_PAGES);
	records_put(NULL, 0, RECORDS, 1, 50);
	MUST_SYS(mkdir(HOME "/backup", 0755));
	files_copy(DATA, HOME "/backup");
	MUST_FAIL(wp_tree_open(open_file("backup/data", SMALL_PAGES), &copy), WP_DAMAGED);
	REQUIRE_MESSAGE("copied");

	/* Neither a new name nor a new record makes it another file. */
	MUST(wp_file_close(file));
	MUST(wp_file_rename(env, "data", "moved"));
	MUST(wp_file_close(open_file("moved", NULL)));
	MUST(wp_tree_open(open_file("moved", SMALL_PAGES), &copy));
	MUST(wp_tree_close(copy));
}

static void write_and_die(const void *options)
{
	open_tree(NULL, options);
	records_put(NULL, 0, RECORDS, 1, 50);
	await_kill();
}

TEST_EACH(the_death_of_its_only_writer_does_not_make_a_tree_suspect, 2)
{
	run_and_kill(write_and_die, KIND(_i));
	open_tree(NULL, KIND(_i));
	REQUIRE_EQ(checked_count(NULL), RECORDS);
	close_tree();
	REQUIRE_EQ(open_copy(), 0);
}

TEST_EACH(a_tree_that_was_closed_outlives_its_region, 2)
{
	open_tree(NULL, KIND(_i));
	records_put(NULL, 0, RECORDS, 1, 50);
	close_tree();
	files_remove(REGION_FILES);
	open_tree(NULL, KIND(_i + 1));
	REQUIRE_EQ(checked_count(NULL), RECORDS);
	uint64_t syncs = env_counter(env, "syncs");

	MUST(wp_tree_close(tree));
	REQUIRE_EQ(env_counter(env, "syncs"), syncs);
}

static void require_refusal(const char *options)
{
	open_env(NULL);
	file = open_file("data", options);
	MUST_FAIL(wp_tree_open(file, &tree), WP_DAMAGED);
	REQUIRE_MESSAGE("wp_tree_accept");
	REQUIRE(tree == NULL);
}

TEST_EACH(one_whose_region_went_is_refused_until_it_is_accepted, 2)
{
	run_and_kill(write_and_die, KIND(_i));
	MUST(wp_env_remove(HOME, 0));
	require_refusal(formatted("%s,read_only", KIND(_i)));
	MUST_FAIL(wp_tree_accept(file), EACCES);
	close_env();
	require_refusal(KIND(_i));
	MUST(wp_tree_accept(file));
	REQUIRE_EQ(open_copy(), 0);
	MUST(wp_tree_accept(file));
	MUST(wp_tree_open(file, &tree));
	records_put(NULL, RECORDS, RECORDS, 1, 50);
	REQUIRE_EQ(checked_count(NULL), 2 * RECORDS);
}

static void write_through_a_small_cache_and_die(const void *unused)
{
	(void)unused;
	open_tree("cache_size=32K", SMALL_PAGES);
	records_put(NULL, 0, 500, 1, 10);
	MUST(wp_tree_sync(tree));
	records_put(NULL, 0, 500, 2, 100);
	await_kill();
}

TEST(one_that_lost_pages_with_its_region_cannot_be_accepted)
{
	run_and_kill(write_through_a_small_cache_and_die, NULL);
	files_remove(REGION_FILES);
	require_refusal(SMALL_PAGES);
	MUST_FAIL(wp_tree_accept(file), WP_DAMAGED);
	MUST_FAIL(wp_tree_open(file, &tree), WP_DAMAGED);
}

static int fail_sync(void)
{
	return EIO;
}

TEST_EACH(nothing_changes_until_the_mark_is_durable, 2)
{
	open_tree(NULL, KIND(_i));
	MUST(wp_tree_sync(tree));
	tripwire_set(TRIP_SYNC, fail_sync);
	MUST_FAIL(record_put(NULL, 0, 1, 50), EIO);
	REQUIRE_EQ(checked_count(NULL), 0);
	MUST(wp_file_clear_error(file));
	MUST(record_put(NULL, 0, 1, 50));
	REQUIRE_NE(mark_on_disk(), MARK_WHOLE);
}

TEST_EACH(a_sync_that_fails_leaves_the_tree_marked, 2)
{
	open_tree(NULL, KIND(_i));
	MUST(record_put(NULL, 0, 1, 50));
	tripwire_set(TRIP_SYNC, fail_sync);
	MUST_FAIL(wp_tree_close(tree), EIO);
	MUST(wp_file_clear_error(file));
	MUST(wp_file_sync(file));
	REQUIRE_EQ(open_copy(), WP_DAMAGED);
}

static void put_another(const void *unused)
{
	(void)unused;
	MUST(record_put(NULL, 1, 1, 50));
}

static int let_another_write(void)
{
	child_run(put_another, NULL);
	return 0;
}

TEST_EACH(a_change_during_a_sync_keeps_the_mark, 2)
{
	open_tree(NULL, KIND(_i));
	MUST(record_put(NULL, 0, 1, 50));
	tripwire_set(TRIP_SYNC, let_another_write);
	MUST(wp_tree_sync(tree));
	MUST(wp_file_sync(file));
	REQUIRE_EQ(open_copy(), WP_DAMAGED);
	MUST(wp_tree_sync(tree));
	REQUIRE_EQ(open_copy(), 0);
}

TEST(a_transaction_that_commits_after_a_sync_finds_the_mark_still_set)
{
	open_tree(NULL, KIND(1));
	wp_txn *txn = begin(WP_WRITE);

	records_put(txn, 0, RECORDS, 1, 50);
	MUST(wp_tree_sync(tree));
	MUST(wp_txn_commit(txn));
	REQUIRE_EQ(open_copy(), WP_DAMAGED);
	MUST(wp_tree_sync(tree));
	REQUIRE_EQ(open_copy(), 0);
}

/* As another closer leaves it that has died before its last sync. */
TEST(a_close_makes_durable_a_mark_that_another_has_only_cleared)
{
	const unsigned char whole = MARK_WHOLE;

	open_tree(NULL, SMALL_PAGES);
	MUST(record_put(NULL, 0, 1, 50));
	MUST(wp_file_sync(file));
	MUST(wp_write(file, NULL, HEADER_MARK, &whole, 1));
	MUST(wp_tree_close(tree));
	REQUIRE_EQ(mark_on_disk(), MARK_WHOLE);
}

TEST_EACH(a_creation_that_was_cut_short_is_finished_by_the_next_writer, 2)
{
	const unsigned char unborn = MARK_UNBORN;

	open_tree(NULL, KIND(_i));
	MUST(wp_write(file, NULL, HEADER_MARK, &unborn, 1));
	MUST(wp_file_truncate(file, SMALL_PAGE));
	wp_tree *first = tree;

	MUST(wp_tree_open(open_file("data", formatted("%s,read_only", KIND(_i))), &tree));
	REQUIRE_EQ(checked_count(NULL), 0);
	MUST(wp_tree_close(tree));
	MUST(wp_tree_open(file, &tree));
	records_put(NULL, 0, RECORDS, 1, 50);
	REQUIRE_EQ(checked_count(NULL), RECORDS);
	MUST(wp_tree_close(first));
}
