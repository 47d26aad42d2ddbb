/* Swips. Page 0 is the parent, and `swips_mended` shows when one was of no help. */
#include "test/unit/io.h"

enum { FRAMES = 256, CHILDREN = 20 };

static wp_peek peek_at_parent(uint64_t pgno, unsigned flags)
{
	wp_peek peek;

	MUST(wp_peek_begin(file, NULL, pgno, flags, &peek));
	return peek;
}

static uint64_t descend(uint64_t parent, size_t slot, uint64_t pgno)
{
	wp_peek peek = peek_at_parent(parent, WP_WIRE);

	MUST(wp_peek_child(file, NULL, slot, pgno, 0, &peek));
	uint64_t version = pattern_version(peek.page, PAGE, pgno);

	REQUIRE(wp_peek_is_valid(&peek));
	return version;
}

/* Twice, since a miss mends nothing. Returns how many were mended. */
static uint64_t visit_children(uint64_t parent, uint64_t first)
{
	uint64_t before = env_counter(env, "swips_mended");

	for (size_t i = 0; i < 2 * (size_t)CHILDREN; i++)
		REQUIRE_EQ(descend(parent, i % CHILDREN, first + i % CHILDREN), 1);
	return env_counter(env, "swips_mended") - before;
}

TEST(a_swip_is_set_once_and_lies_outside_the_page)
{
	open_cache(FRAMES, 100);
	REQUIRE_EQ(visit_children(0, 1), CHILDREN);
	REQUIRE_EQ(visit_children(0, 1), 0);
	REQUIRE_EQ(page_version(file, 0), 1);
	REQUIRE_EQ(file_counter(file, "dirty_pages"), 0);
}

static void follow_swips(const void *unused)
{
	(void)unused;
	reopen_cache();
	REQUIRE_EQ(visit_children(0, 1), 0);
	close_env();
}

TEST(it_serves_a_process_that_maps_the_cache_elsewhere)
{
	open_cache(FRAMES, 100);
	visit_children(0, 1);
	child_run(follow_swips, NULL);
}

TEST(one_whose_slot_names_another_child_mends_itself)
{
	open_cache(FRAMES, 100);
	visit_children(0, 1);
	REQUIRE_EQ(visit_children(0, 2), CHILDREN);
	REQUIRE_EQ(visit_children(0, 2), 0);
}

TEST(one_whose_frame_has_gone_to_the_same_page_of_another_file_mends_itself)
{
	open_cache(FRAMES, 100);
	visit_children(0, 1);
	MUST(wp_file_truncate(file, PAGE));
	wp_file *other = open_file("other", "create");

	for (uint64_t pgno = CHILDREN; pgno > 0; pgno--)
		page_store(other, pgno, 7);
	pages_store(file, 1, CHILDREN, 1);
	REQUIRE_EQ(visit_children(0, 1), CHILDREN);
	REQUIRE_EQ(visit_children(0, 1), 0);
}

TEST(swips_come_back_after_their_parent_has_changed_or_been_evicted)
{
	open_cache(FRAMES, 100);
	for (uint64_t round = 0; round < 60; round++) {
		visit_children(0, 1 + round);
		page_store(file, 0, 1);
		page_store(file, 0, 1);
		if (round % 3 == 0)
			MUST(wp_file_evict(file));
	}
	REQUIRE_GE(visit_children(0, 1), 1);
	REQUIRE_EQ(visit_children(0, 1), 0);
}

TEST(descent_works_without_swips_from_an_unwired_parent_or_a_far_slot)
{
	open_cache(FRAMES, 100);
	touch_range(0, 4, 0);
	wp_peek peek = peek_at_parent(2, 0);

	MUST(wp_peek_child(file, NULL, 0, 3, 0, &peek));
	REQUIRE_EQ(pattern_version(peek.page, PAGE, 3), 1);
	REQUIRE_EQ(descend(0, PAGE, 1), 1);
	REQUIRE_EQ(descend(0, SIZE_MAX, 1), 1);
	REQUIRE_EQ(env_counter(env, "swips_mended"), 0);
}

TEST(vectors_take_about_a_sixty_fourth_of_the_cache_at_most)
{
	uint64_t served = 0;

	open_cache(FRAMES, 100);
	for (uint64_t parent = 0; parent < FRAMES / 4; parent++)
		served += visit_children(parent, 70) != 0;
	REQUIRE_EQ(served, FRAMES * PAGE / 64 / (PAGE / 4));
}

TEST(a_parent_that_has_changed_leads_nowhere)
{
	open_cache(FRAMES, 100);
	wp_peek peek = peek_at_parent(0, WP_WIRE);

	page_store(file, 0, 2);
	REQUIRE_EQ(wp_peek_child(file, NULL, 0, 1, 0, &peek), EAGAIN);
	REQUIRE_EQ(wp_peek_child(file, NULL, 0, 1, 0, &(wp_peek){0}), EAGAIN);
	REQUIRE_EQ(resident_in(1, 1), 0);
}

TEST(a_parent_may_be_of_a_file_with_another_page_size)
{
	wp_peek peek;

	open_cache(FRAMES, 100);
	wp_file *narrow = open_file("narrow", "create,page_size=512");

	page_store(narrow, 0, 1);
	for (int i = 0; i < 3; i++) {
		MUST(wp_peek_begin(narrow, NULL, 0, WP_WIRE, &peek));
		MUST(wp_peek_child(file, NULL, 0, 1, 0, &peek));
		REQUIRE_EQ(pattern_version(peek.page, PAGE, 1), 1);
	}
}

static wp_swip state_of(const wp_peek *parent, unsigned flags)
{
	wp_swip state;

	MUST(wp_peek_swip(file, parent, 0, 1, flags, &state));
	return state;
}

/* From a wired parent, from one that is not, and from a peek that is no longer valid. */
TEST_EACH(a_child_is_cold_in_flight_cool_hot_and_cold_again, 3)
{
	open_depot(FRAMES);
	wp_peek parent = peek_at_parent(0, _i == 1 ? 0 : WP_WIRE);

	if (_i == 2)
		MUST(wp_file_evict(file));
	REQUIRE_EQ(state_of(&parent, 0), WP_SWIP_COLD);
	REQUIRE_EQ(resident_in(1, 1), 0);
	depot->held_process = getpid();
	REQUIRE_EQ(state_of(&parent, WP_PREFETCH), WP_SWIP_COLD);
	AWAIT(depot->held == 1);
	REQUIRE_EQ(state_of(&parent, WP_PREFETCH), WP_SWIP_IN_FLIGHT);
	depot_release();
	await_landing();
	REQUIRE_EQ(state_of(&parent, 0), WP_SWIP_COOL);
	touch(1, WP_SCAN);
	for (int i = 0; i < 1000; i++)
		REQUIRE_EQ(state_of(&parent, WP_PREFETCH), WP_SWIP_COOL);
	REQUIRE_EQ(buffer_of(1).warmth, 0);
	REQUIRE_EQ(depot->reads_of[1], 1);
	touch(1, WP_KEEP_HOT);
	REQUIRE_EQ(state_of(&parent, 0), WP_SWIP_HOT);
	MUST(wp_file_truncate(file, PAGE));
	REQUIRE_EQ(state_of(&parent, WP_PREFETCH), WP_SWIP_COLD);
}

TEST(asking_where_a_child_is_does_not_wait_for_its_writer)
{
	open_cache(FRAMES, 100);
	wp_peek parent = peek_at_parent(0, WP_WIRE);

	touch(1, WP_KEEP_HOT);
	struct child holder = holder_start(file, 1, WP_WRITE);

	REQUIRE_EQ(state_of(&parent, WP_PREFETCH), WP_SWIP_HOT);
	holder_finish(&holder);
}
