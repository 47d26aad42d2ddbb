/* Calls on whole files that stall, or die, between two of their steps. */
#include "test/unit/unit.h"

#include "test/unit/tripwire.h"

/* Lets the parent act, and has it say how the system call ends. */
static int ask_the_parent(void)
{
	parent_tell(0);
	return (int)parent_hear();
}

static int be_killed(void)
{
	await_kill();
}

static void create_and_store(const void *argument)
{
	uint64_t pgno = *(const uint64_t *)argument;

	if (pgno == 0)
		tripwire_set(TRIP_CHMOD, ask_the_parent);
	page_store(open_file("data", "create"), pgno, 2);
	await_kill();
}

TEST(slow_creator_does_not_make_the_file_seem_overwritten)
{
	open_env(NULL);
	struct child creator = child_start(create_and_store, &(uint64_t){0});

	child_hear(&creator);
	struct child follower = child_start(create_and_store, &(uint64_t){1});

	child_await_word_or_wait(env, &follower);
	child_tell(&creator, 0);
	child_hear(&creator);
	child_hear(&follower);
	child_kill(&creator);
	child_kill(&follower);
	pages_require(open_file("data", NULL), 0, 2, 2);
}

static void sync_and_fail(const void *is_held_up)
{
	if (*(const bool *)is_held_up)
		tripwire_set(TRIP_SYNC, ask_the_parent);
	MUST_FAIL(wp_file_sync(file), EIO);
}

/* The kernel tells only one of them, though it may have lost what either wrote. */
TEST(sync_that_queued_behind_a_failing_one_leaves_its_pages_dirty)
{
	open_cache(8, 4);
	pages_store(file, 0, 4, 2);
	struct child first = child_start(sync_and_fail, &(bool){true});

	child_hear(&first);
	struct child second = child_start_blocked(env, sync_and_fail, &(bool){false});

	child_tell(&first, EIO);
	child_finish(&first);
	child_finish(&second);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 4);
}

static int rename_and_be_killed(void)
{
	MUST_SYS(rename(DATA, HOME "/first/data"));
	await_kill();
}

static void die_while_renaming(const void *unused)
{
	(void)unused;
	tripwire_set(TRIP_RENAME, rename_and_be_killed);
	wp_file_rename(env, "data", "first/data");
}

static int cross_devices(void)
{
	return EXDEV;
}

/* In round 1 a rename that fails comes next. */
TEST_EACH(pages_find_their_file_after_a_killed_rename, 2)
{
	MUST_SYS(mkdir(HOME "/first", 0755));
	MUST_SYS(mkdir(HOME "/second", 0755));
	abandon_unwritten_pages(NULL, 4);
	open_env(NULL);
	run_and_kill(die_while_renaming, NULL);
	if (_i == 1) {
		MUST(wp_env_verify(env));
		tripwire_set(TRIP_RENAME, cross_devices);
		MUST_FAIL(wp_file_rename(env, "first/data", "second/data"), EXDEV);
	}
	MUST(wp_env_sync(env));
	pages_require_on_disk(HOME "/first/data", PAGE, 4, 2);
}

static void die_while_truncating(const void *length)
{
	tripwire_set(TRIP_TRUNCATE, be_killed);
	wp_file_truncate(file, *(const uint64_t *)length);
}

TEST(killed_truncation_is_finished_by_the_survivors)
{
	open_cache(8, 4);
	pages_store(file, 0, 4, 2);
	run_and_kill(die_while_truncating, &(uint64_t){PAGE});
	page_store(file, 3, 3);
	close_env();
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 2);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 2), 0);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 3), 3);
}

TEST(lengthening_after_a_killed_truncation_brings_no_old_bytes_back)
{
	open_cache(8, 4);
	run_and_kill(die_while_truncating, &(uint64_t){PAGE});
	MUST(wp_file_truncate(file, 4 * PAGE));
	pages_require(file, 1, 3, 0);
}
