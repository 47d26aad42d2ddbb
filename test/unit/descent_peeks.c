/* Peeks: begin, read, validate. */
#include "test/unit/txn.h"

#include <stdatomic.h>

static wp_peek peek_at(wp_txn *txn, uint64_t pgno)
{
	wp_peek peek;

	MUST(wp_peek_begin(file, txn, pgno, 0, &peek));
	return peek;
}

static uint64_t peeked_version(wp_txn *txn, uint64_t pgno)
{
	wp_peek peek = peek_at(txn, pgno);
	uint64_t version = pattern_version(peek.page, PAGE, pgno);

	REQUIRE(wp_peek_is_valid(&peek));
	return version;
}

TEST(a_peek_reads_the_page_in_and_lends_its_frame_without_a_pin)
{
	open_cache(16, 4);
	REQUIRE_EQ(peeked_version(NULL, 2), 1);
	wp_peek peek = peek_at(NULL, 2);

	REQUIRE_EQ(file_counter(file, "pages_read"), 1);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	void *page = pin(2, 0);

	REQUIRE(page == peek.page);
	unpin(page);
	page_store(file, 3, 2);
	REQUIRE(wp_peek_is_valid(&peek));
}

static int read_through_another_environment(void *other, uint64_t pgno, void *page, size_t size)
{
	return wp_read(other, NULL, pgno * size, page, size, NULL);
}

TEST(a_peek_may_run_a_hook_that_uses_another_environment)
{
	wp_env *other_env;
	wp_file *other;

	pattern_create_file("other", PAGE, 4, 7);
	MUST(wp_env_open(NULL, "private", &other_env));
	MUST(wp_file_open(other_env, "other", NULL, &other));
	pattern_create_file(DATA, PAGE, 4, 1);
	open_env(NULL);
	MUST(wp_env_add_filter(env, "swap", read_through_another_environment, NULL, other));
	file = open_file("data", "filter=swap,read_ahead=0");
	REQUIRE_EQ(peeked_version(NULL, 2), 7);
	MUST(wp_env_close(other_env));
}

static void change_and_die(const void *unused)
{
	(void)unused;
	pattern_tear(pin(0, WP_WRITE), PAGE);
	await_kill();
}

TEST_EACH(it_is_no_longer_valid_once_the_frame_may_have_held_anything_else, 8)
{
	open_cache(16, 200);
	wp_peek peek = peek_at(NULL, 0);

	if (_i == 0)
		page_store(file, 0, 2);
	else if (_i == 1)
		page_store_by_write(file, 0, 2);
	else if (_i == 2)
		MUST(wp_put(file, pin(0, WP_WRITE), WP_ABANDON));
	else if (_i == 3)
		run_and_kill(change_and_die, NULL);
	else if (_i == 4)
		touch_range(1, 199, WP_KEEP_HOT);
	else if (_i == 5)
		MUST(wp_file_evict(file));
	else if (_i == 6)
		MUST(wp_file_invalidate(file));
	else
		MUST(wp_file_truncate(file, 0));
	REQUIRE(!wp_peek_is_valid(&peek));
	if (_i != 7)
		REQUIRE_EQ(peeked_version(NULL, 0), _i < 2 ? 2 : 1);
	REQUIRE(!wp_peek_is_valid(&peek));
}

static void peek_and_tell(const void *unused)
{
	(void)unused;
	parent_tell(peeked_version(NULL, 0));
}

TEST(it_waits_for_a_writer_unless_told_not_to)
{
	wp_peek peek;

	open_cache(16, 4);
	struct child holder = holder_start(file, 0, WP_WRITE);

	MUST_FAIL(wp_peek_begin(file, NULL, 0, WP_NOWAIT, &peek), EAGAIN);
	REQUIRE(!wp_peek_is_valid(&peek));
	struct child reader = child_start_blocked(env, peek_and_tell, NULL);

	holder_finish(&holder);
	REQUIRE_EQ(child_hear(&reader), 2);
	child_finish(&reader);
}

static void advance_page_0(const void *unused)
{
	(void)unused;
	page_advance(file, 0);
}

TEST(a_page_that_a_writer_waits_for_will_not_stay_still)
{
	wp_peek peek;

	open_cache(16, 4);
	void *page = pin(0, 0);
	struct child writer = child_start_blocked(env, advance_page_0, NULL);

	MUST_FAIL(wp_peek_begin(file, NULL, 0, 0, &peek), EAGAIN);
	REQUIRE_MESSAGE("pin it instead");
	unpin(page);
	child_finish(&writer);
}

TEST(peeks_warm_a_page_unless_they_are_a_scan)
{
	wp_peek peek;

	open_cache(64, 4);
	for (int i = 0; i < 1000; i++) {
		MUST(wp_peek_begin(file, NULL, 0, 0, &peek));
		MUST(wp_peek_begin(file, NULL, 1, WP_SCAN, &peek));
	}
	REQUIRE_EQ(buffer_of(0).warmth, 3);
	REQUIRE_EQ(buffer_of(1).warmth, 0);
}

TEST(a_peek_sees_what_its_transaction_sees)
{
	wp_peek peek;

	open_versioned(NULL, 4);
	wp_txn *snapshot = begin(0), *writer = begin(WP_WRITE);

	store_range(writer, 0, 5, 2);
	REQUIRE_EQ(peeked_version(writer, 0), 2);
	REQUIRE_EQ(peeked_version(NULL, 0), 1);
	MUST(wp_txn_commit(writer));
	REQUIRE_EQ(peeked_version(snapshot, 0), 1);
	REQUIRE_EQ(peeked_version(NULL, 4), 2);
	MUST_FAIL(wp_peek_begin(file, snapshot, 4, 0, &peek), WP_NOTFOUND);
	MUST(wp_txn_abort(snapshot));
}

enum { RACED_PAGES = 48 };

static _Atomic bool *is_over;

static void write_shrink_and_grow(void)
{
	uint64_t seed = 0;

	for (int i = 0; i < 4000; i++) {
		page_advance(file, random_below(&seed, i % 2 == 0 ? 2 : RACED_PAGES));
		if (i % 200 == 0)
			MUST(wp_env_configure(env,
			                      i % 400 == 0 ? "cache_size=64K" : "cache_size=160K"));
	}
	*is_over = true;
}

static void write_or_peek(size_t index)
{
	static uint64_t copy[PAGE / sizeof(uint64_t)];
	uint64_t seed = index, valid = 0;
	wp_peek peek;

	if (index == 0)
		write_shrink_and_grow();
	while (index != 0 && (!*is_over || valid == 0)) {
		uint64_t pgno = random_below(&seed, valid % 4 != 0 ? 2 : RACED_PAGES);
		int error = wp_peek_begin(file, NULL, 0, WP_WIRE, &peek);

		if (error == 0)
			error = wp_peek_child(file, NULL, pgno % 8, pgno, 0, &peek);
		if (error == EAGAIN)
			continue;
		MUST(error);
		memcpy(copy, peek.page, PAGE);
		if (wp_peek_is_valid(&peek))
			valid += pattern_version(copy, PAGE, pgno) != 0;
	}
}

TEST_EACH(what_a_valid_peek_read_is_whole_while_pages_change_move_and_go, 2)
{
	is_over = shared_memory(sizeof *is_over);
	pattern_create_file(DATA, PAGE, RACED_PAGES, 1);
	open_env("cache_size=160K");
	file = open_file("data", _i == 0 ? "read_ahead=0" : VERSIONED);
	children_race(3, write_or_peek);
}

TEST(bad_arguments_are_refused)
{
	wp_peek peek;
	wp_swip state;

	open_cache(16, 4);
	wp_txn *txn = begin(0);

	touch(0, 0);
	REQUIRE(!wp_peek_is_valid(NULL) && !wp_peek_is_valid(&(wp_peek){0}));
	MUST_FAIL(wp_peek_begin(NULL, NULL, 0, 0, &peek), EINVAL);
	MUST_FAIL(wp_peek_begin(file, NULL, 0, 0, NULL), EINVAL);
	MUST_FAIL(wp_peek_begin(file, NULL, 0, WP_WRITE, &peek), EINVAL);
	MUST_FAIL(wp_peek_begin(file, NULL, 0, WP_SCAN | WP_WIRE, &peek), EINVAL);
	MUST_FAIL(wp_peek_begin(file, txn, 0, 0, &peek), EINVAL);
	MUST_FAIL(wp_peek_begin(file, NULL, 4, 0, &peek), WP_NOTFOUND);
	MUST_FAIL(wp_peek_begin(file, NULL, UINT64_MAX, 0, &peek), WP_NOTFOUND);
	REQUIRE(!wp_peek_is_valid(&peek));

	peek = peek_at(NULL, 0);
	MUST_FAIL(wp_peek_swip(NULL, &peek, 0, 1, 0, &state), EINVAL);
	MUST_FAIL(wp_peek_swip(file, NULL, 0, 1, 0, &state), EINVAL);
	MUST_FAIL(wp_peek_swip(file, &peek, 0, 1, 0, NULL), EINVAL);
	MUST_FAIL(wp_peek_swip(file, &peek, 0, 1, WP_WIRE, &state), EINVAL);
	MUST_FAIL(wp_peek_child(file, NULL, 0, 1, 0, NULL), EINVAL);
	MUST_FAIL(wp_peek_child(file, NULL, 0, 1, WP_PREFETCH, &peek), EINVAL);
	REQUIRE_MESSAGE("wp_peek_child");
	peek = peek_at(NULL, 0);
	MUST_FAIL(wp_peek_child(NULL, NULL, 0, 1, 0, &peek), EINVAL);
	MUST(wp_txn_abort(txn));
}
