/* Pins that meet: who waits for whom, and what a caller that will not wait is told. */
#include "test/unit/unit.h"

static const struct {
	unsigned held, wanted;
} conflicts[] = {{0, WP_WRITE}, {WP_WRITE, 0}, {WP_WRITE, WP_WRITE}};

TEST(readers_do_not_wait_for_readers)
{
	open_cache(8, 1);
	struct child first = holder_start(file, 0, 0);
	struct child second = holder_start(file, 0, WP_NOWAIT);

	REQUIRE_EQ(page_version_by_read(file, 0), 1);
	REQUIRE_EQ(buffer_of(0).pins, 2);
	REQUIRE_EQ(env_counter(env, "waits"), 0);
	holder_finish(&first);
	holder_finish(&second);
}

TEST_EACH(waiter_gets_the_page_as_the_holder_left_it, COUNT(conflicts))
{
	open_cache(8, 1);
	struct child holder = holder_start(file, 0, conflicts[_i].held);
	struct child waiter = holder_start_blocked(env, file, 0, conflicts[_i].wanted);

	REQUIRE(!child_has_spoken(&waiter));
	holder_finish(&holder);
	REQUIRE_EQ(child_hear(&waiter), conflicts[_i].held == WP_WRITE ? 2 : 1);
	holder_finish(&waiter);
	REQUIRE_GE(file_counter(file, "waits"), 1);
}

TEST_EACH(nowait_gives_eagain_and_leaves_no_trace, COUNT(conflicts))
{
	unsigned flags = conflicts[_i].wanted | WP_NOWAIT;
	void *refused;

	open_cache(8, 2);
	struct child holder = holder_start(file, 0, conflicts[_i].held);

	MUST_FAIL(wp_get(file, NULL, 0, flags, &refused), EAGAIN);
	REQUIRE_EQ(env_counter(env, "pins"), 1);
	REQUIRE_EQ(env_counter(env, "waits"), 0);
	if (conflicts[_i].held != WP_WRITE)
		touch(0, WP_NOWAIT);
	touch(1, flags); /* a miss is nobody's hold */
	holder_finish(&holder);
	touch(0, flags);
}

TEST(writer_waits_for_every_one_of_many_readers)
{
	struct child readers[70]; /* more than a word has bits */
	void *refused;

	open_cache(8, 1);
	for (size_t i = 0; i < COUNT(readers); i++)
		readers[i] = holder_start(file, 0, 0);
	for (size_t i = 0; i < COUNT(readers); i++) {
		MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE | WP_NOWAIT, &refused), EAGAIN);
		REQUIRE_EQ(buffer_of(0).pins, COUNT(readers) - i);
		holder_finish(&readers[i]);
	}
	touch(0, WP_WRITE | WP_NOWAIT);
}

TEST(new_readers_wait_behind_a_writer_but_one_that_has_the_page_does_not)
{
	open_cache(8, 1);
	void *page = pin(0, 0);
	struct child writer = holder_start_blocked(env, file, 0, WP_WRITE);
	struct child reader = holder_start_blocked(env, file, 0, 0);

	REQUIRE_EQ(page_version(file, 0), 1);
	REQUIRE_EQ(page_version_by_read(file, 0), 1);
	unpin(page);
	REQUIRE_EQ(child_hear(&writer), 1);
	holder_finish(&writer);
	REQUIRE_EQ(child_hear(&reader), 2);
	holder_finish(&reader);
}

static void read_page_0(const void *unused)
{
	(void)unused;
	parent_tell(page_version_by_read(file, 0));
}

TEST(read_never_copies_a_page_that_is_being_changed)
{
	open_cache(8, 1);
	struct child writer = holder_start(file, 0, WP_WRITE);
	struct child reader = child_start_blocked(env, read_page_0, NULL);

	holder_finish(&writer);
	REQUIRE_EQ(child_hear(&reader), 2);
	child_finish(&reader);
}

static void write_page_0(const void *unused)
{
	(void)unused;
	page_store_by_write(file, 0, 5);
}

TEST(write_never_changes_a_pinned_page)
{
	open_cache(8, 1);
	struct child reader = holder_start(file, 0, 0);
	struct child writer = child_start_blocked(env, write_page_0, NULL);

	holder_finish(&reader);
	child_finish(&writer);
	REQUIRE_EQ(page_version(file, 0), 5);
}

static void upgrade_and_advance(const void *unused)
{
	(void)unused;
	void *page = pin(0, 0);
	uint64_t version = pattern_version(page, PAGE, 0);

	MUST(wp_upgrade(file, page, 0));
	REQUIRE_EQ(pattern_version(page, PAGE, 0), version);
	pattern_fill(page, PAGE, 0, version + 1);
	unpin(page);
}

TEST(of_two_upgraders_the_second_is_told_and_keeps_its_pin)
{
	open_cache(8, 1);
	void *page = pin(0, 0);
	struct child first = child_start_blocked(env, upgrade_and_advance, NULL);

	MUST_FAIL(wp_upgrade(file, page, 0), WP_CONFLICT);
	REQUIRE_EQ(pattern_version(page, PAGE, 0), 1);
	unpin(page);
	child_finish(&first);
	REQUIRE_EQ(page_version(file, 0), 2);
}

TEST(upgrade_yields_to_a_writer_that_already_waits)
{
	open_cache(8, 1);
	void *page = pin(0, 0);
	struct child writer = holder_start_blocked(env, file, 0, WP_WRITE);

	MUST_FAIL(wp_upgrade(file, page, 0), WP_CONFLICT);
	REQUIRE(!child_has_spoken(&writer));
	unpin(page);
	REQUIRE_EQ(child_hear(&writer), 1);
	holder_finish(&writer);
}

TEST(no_writer_gets_between_a_pin_and_its_upgrade)
{
	open_cache(8, 1);
	void *page = pin(0, 0);
	struct child upgrader = child_start_blocked(env, upgrade_and_advance, NULL);
	struct child writer = holder_start_blocked(env, file, 0, WP_WRITE);

	unpin(page);
	REQUIRE_EQ(child_hear(&writer), 2);
	child_finish(&upgrader);
	holder_finish(&writer);
}

TEST(upgrade_that_gives_up_keeps_the_shared_pin)
{
	open_cache(8, 1);
	MUST(wp_env_configure(env, IMPATIENT));
	struct child reader = holder_start(file, 0, 0);
	void *page = pin(0, 0);

	MUST_FAIL(wp_upgrade(file, page, WP_NOWAIT), EAGAIN);
	MUST_FAIL(wp_upgrade(file, page, 0), WP_TIMEOUT);
	REQUIRE_EQ(buffer_of(0).pins, 2);
	REQUIRE(!(buffer_of(0).flags & WP_BUFFER_EXCLUSIVE));
	holder_finish(&reader);
	MUST(wp_upgrade(file, page, WP_NOWAIT));
	unpin(page);
}

TEST(upgrade_with_nowait_is_not_put_off_by_the_dead)
{
	open_cache(8, 1);
	struct child reader = holder_start(file, 0, 0);
	void *page = pin(0, 0);

	child_kill(&reader);
	MUST(wp_upgrade(file, page, WP_NOWAIT));
	unpin(page);
}
