/* A borrowed value stays where it is and as it is, whatever becomes of its key. */
#include "test/unit/store.h"

enum { PINS_MAX = 512 };

TEST_EACH(borrowers_share_one_copy, 2)
{
	size_t length = layouts[_i];

	open_values(ROOMY, false);
	MUST(value_set(store, 1, length, 1));
	const void *first = value_borrow(store, 1, length, 1);

	REQUIRE(value_borrow(store, 1, length, 1) == first);
	release(first);
	release(first);
	MUST_FAIL(wp_store_release(store, first), EINVAL);
	values_set(store, 2, 3000, PACKED, 1);
	REQUIRE(value_borrow(store, 1, length, 1) == first);
	release(first);
}

static void report_address(const void *length)
{
	parent_tell((uintptr_t)value_borrow(store, 1, *(const size_t *)length, 1));
}

/* A child has its parent's mappings, so the same bytes have the same address. */
TEST_EACH(nothing_is_copied_up_to_the_largest_class, 3)
{
	size_t length = _i < 2 ? layouts[_i] : 2 * MIB;

	open_values(ROOMY, false);
	MUST(value_set(store, 1, length, 1));
	const void *value = value_borrow(store, 1, length, 1);
	struct child child = child_start(report_address, &length);

	REQUIRE_EQ(child_hear(&child), (uintptr_t)value);
	child_finish(&child);
	release(value);
}

enum fate { REPLACED, DELETED, CLEARED, REMOVED, CROWDED, FATES };

static void seal_fate(enum fate fate, size_t length)
{
	if (fate == REPLACED)
		MUST(value_set(store, 1, length, 2));
	if (fate == DELETED)
		MUST(value_delete(store, 1));
	if (fate == CLEARED)
		MUST(wp_store_clear(store));
	if (fate == REMOVED)
		MUST(wp_store_remove(env, "values"));
	if (fate == CROWDED)
		crowd_out_values();
}

/* Any frame that is free, or can be made so, is written over. */
static void reuse_frames(size_t length)
{
	wp_store *other = store_named("other", "create");

	values_set(other, 0, length == CHAINED ? 2 : 200, length, 7);
	crowd_out_values();
	values_set(other, 0, length == CHAINED ? 2 : 200, length, 8);
	MUST(wp_store_close(other));
	MUST(wp_store_remove(env, "other"));
}

struct case_of_fate {
	enum fate fate;
	size_t length;
};

static void seal_fate_and_reuse_frames(const void *argument)
{
	const struct case_of_fate *tried = argument;

	seal_fate(tried->fate, tried->length);
	reuse_frames(tried->length);
}

TEST_EACH(borrower_keeps_the_old_value, 2 * FATES * LAYOUTS)
{
	struct case_of_fate tried = {(enum fate)(_i / 2 % FATES), layouts[_i / 2 / FATES]};

	open_values(ROOMY, _i % 2);
	MUST(value_set(store, 1, tried.length, 1));
	const void *old = value_borrow(store, 1, tried.length, 1);

	if (_i % 2 == 0)
		seal_fate_and_reuse_frames(&tried);
	else
		child_run(seal_fate_and_reuse_frames, &tried);
	if (tried.fate == REPLACED)
		REQUIRE(value_find(store, 1, tried.length, 2) || _i % 2 == 0);
	if (tried.fate == DELETED || tried.fate == CLEARED)
		value_require_none(store, 1);
	value_check(old, tried.length, 1, 1);
	release(old);
	if (tried.fate != REMOVED)
		MUST(wp_store_remove(env, "values"));
	crowd_out_values();
	require_no_trace_of_values();
}

TEST_EACH(borrower_keeps_its_value_while_the_neighbours_go, 2)
{
	open_values("cache_size=64K", _i);
	values_set(store, 0, 100, PACKED, 1);
	const void *held = value_borrow(store, 50, PACKED, 1);

	for (uint64_t key = 0; key < 100; key++)
		if (key != 50)
			MUST(value_delete(store, key));
	value_require(store, 50, PACKED, 1);
	values_set(store, 100, 3000, PACKED, 1);
	value_check(held, PACKED, 50, 1);
	release(held);
}

TEST_EACH(borrowed_value_can_be_set_under_its_own_key_or_another, LAYOUTS)
{
	size_t length = layouts[_i];
	uint64_t key = 1;
	const void *copy;

	open_values(ROOMY, true);
	MUST(value_set(store, key, length, 1));
	const void *value = value_borrow(store, key, length, 1);

	MUST(wp_store_set(store, &key, sizeof key, value, length));
	MUST(wp_store_set(store, value, 16, value, length));
	MUST(wp_store_borrow(store, value, 16, &copy, NULL));
	value_check(copy, length, key, 1);
	release(copy);
	release(value);
	value_require(store, key, length, 1);
}

TEST_EACH(borrow_counts_as_a_pin, 3)
{
	static const void *held[PINS_MAX];
	size_t length = _i < 2 ? layouts[_i] : 40 * KIB;
	const void *refused;
	void *page;

	open_values("cache_size=64K", true);
	file = open_file("data", "create");
	MUST(value_set(store, 1, length, 1));
	for (size_t i = 0; i < PINS_MAX; i++)
		held[i] = value_borrow(store, 1, length, 1);
	MUST_FAIL(wp_store_borrow(store, &(uint64_t){1}, 8, &refused, NULL), ENOBUFS);
	MUST_FAIL(wp_get(file, NULL, 0, WP_CREATE, &page), ENOBUFS);
	for (size_t i = 0; i < PINS_MAX; i++)
		release(held[i]);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	touch(0, WP_CREATE);
}

TEST_EACH(close_is_refused_during_a_borrow_through_that_handle, LAYOUTS)
{
	open_values(ROOMY, false);
	MUST(value_set(store, 1, layouts[_i], 1));
	const void *value = value_borrow(store, 1, layouts[_i], 1);

	MUST(wp_store_close(store_named("values", NULL)));
	MUST_FAIL(wp_store_close(store), EBUSY);
	REQUIRE_MESSAGE("borrow");
	value_require(store, 1, layouts[_i], 1);
	release(value);
	MUST(wp_store_close(store));
}

TEST_EACH(closing_the_environment_gives_up_borrows, LAYOUTS)
{
	open_values(ROOMY, true);
	MUST(value_set(store, 1, layouts[_i], 1));
	value_borrow(store, 1, layouts[_i], 1);
	close_env();
	open_values(NULL, true);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	value_require(store, 1, layouts[_i], 1);
}

static void pin_the_whole_cache(void **pages, size_t count)
{
	file = open_file(NULL, NULL);
	for (size_t i = 0; i < count; i++)
		pages[i] = pin(i, WP_CREATE);
}

TEST_EACH(kept_value_is_lent_as_a_copy_when_every_frame_is_pinned, 2)
{
	void *pages[4];

	open_values("cache_size=16K", true);
	MUST(value_set(store, 1, layouts[_i], 1));
	pin_the_whole_cache(pages, COUNT(pages));
	const void *value = value_borrow(store, 1, layouts[_i], 1);

	REQUIRE_EQ(env_counter(env, "resident_bytes"), 16 * KIB);
	for (size_t i = 0; i < COUNT(pages); i++)
		unpin(pages[i]);
	value_check(value, layouts[_i], 1, 1);
	release(value);
}

TEST_EACH(set_that_finds_no_frame_changes_nothing, 2)
{
	const void *held[4];

	open_values("cache_size=16K", _i);
	for (uint64_t key = 0; key < COUNT(held); key++) {
		MUST(value_set(store, key, FRAMED, 1));
		held[key] = value_borrow(store, key, FRAMED, 1);
	}
	MUST_FAIL(value_set(store, 0, FRAMED, 2), WP_CACHE_FULL);
	MUST_FAIL(value_set(store, 0, PACKED, 2), WP_CACHE_FULL);
	MUST_FAIL(value_add(store, 9, FRAMED, 2), WP_CACHE_FULL);
	values_require(store, 0, COUNT(held), FRAMED, 1);
	value_require_none(store, 9);
	for (size_t i = 0; i < COUNT(held); i++)
		release(held[i]);
	MUST(value_set(store, 0, FRAMED, 2));
}

static void borrow_and_await_kill(const void *unused)
{
	(void)unused;
	for (uint64_t key = 0; key < 4; key++)
		value_borrow(store, key, FRAMED, 1);
	await_kill();
}

TEST(frames_that_a_dead_borrower_held_are_used_again)
{
	open_values("cache_size=16K", false);
	values_set(store, 0, 4, FRAMED, 1);
	struct child child = child_start(borrow_and_await_kill, NULL);

	child_hear(&child);
	MUST(wp_store_clear(store));
	child_kill(&child);
	values_set(store, 0, 4, FRAMED, 2);
	values_require(store, 0, 4, FRAMED, 2);
}
