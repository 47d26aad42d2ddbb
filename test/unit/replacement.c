/*
 * A scan does not displace the working set, and a new working set does displace the old one. With
 * one process and no read-ahead every count here is the same in each run.
 */
#include "test/unit/unit.h"

/* The pages are holes: what they hold does not matter here. */
static void open_sparse(uint64_t frames, uint64_t pages)
{
	open_cache(frames, 0);
	MUST(wp_file_truncate(file, pages * PAGE));
}

static uint64_t misses_of_touching(uint64_t first, uint64_t count)
{
	uint64_t before = env_counter(env, "misses");

	touch_range(first, count, 0);
	return env_counter(env, "misses") - before;
}

static const uint64_t frame_counts[] = {1, 3, 100, 1000};

TEST_EACH(cache_holds_exactly_its_size, COUNT(frame_counts))
{
	uint64_t frames = frame_counts[_i];

	open_sparse(frames, frames + 1);
	REQUIRE_EQ(misses_of_touching(0, frames), frames);
	REQUIRE_EQ(misses_of_touching(0, frames), 0);
	touch(frames, 0);
	REQUIRE_EQ(env_counter(env, "resident_pages"), frames);
	REQUIRE_EQ(resident_in(frames, 1), 1);
}

static const struct {
	int touches;
	bool cache_was_full;
} scans[] = {{1, false}, {8, false}, {1, true}, {8, true}};

TEST_EACH(scan_of_ten_caches_costs_at_most_a_hundredth_of_the_hot_set, COUNT(scans))
{
	enum { FRAMES = 4096, HOT = 1024, SCANNED = 10 * FRAMES };

	open_sparse(FRAMES, HOT + SCANNED + FRAMES);
	if (scans[_i].cache_was_full)
		touch_range(HOT + SCANNED, FRAMES, 0);
	for (int pass = 0; pass < 8; pass++)
		touch_range(0, HOT, 0);
	for (uint64_t pgno = HOT; pgno < HOT + SCANNED; pgno++)
		for (int i = 0; i < scans[_i].touches; i++)
			touch(pgno, 0);
	REQUIRE_LE(misses_of_touching(0, HOT), HOT / 100);
}

TEST_EACH(moving_working_set_misses_at_most_one_in_forty, 3)
{
	enum { FRAMES = 1000, SET = 900, GETS = 60000, MOVES = 10 };
	uint64_t seed = (uint64_t)_i;

	open_sparse(FRAMES, (uint64_t)SET * MOVES);
	for (uint64_t move = 0; move < MOVES; move++)
		for (int i = 0; i < GETS; i++)
			touch(move * SET + random_below(&seed, SET), 0);
	REQUIRE_GE(env_counter(env, "misses"), SET * MOVES);
	REQUIRE_LE(env_counter(env, "misses"), GETS * MOVES / 40);
}

static void make_every_frame_hot(uint64_t frames)
{
	open_sparse(frames, 100 * frames);
	for (int pass = 0; pass < 300; pass++)
		touch_range(0, frames, 0);
	REQUIRE_EQ(env_counter(env, "warmth_3"), frames);
}

TEST(every_frame_hot_and_a_new_page_gains_a_foothold)
{
	enum { FRAMES = 256, NEWCOMER = FRAMES };
	uint64_t misses = 0;

	/* The old pages stay in use, and one-time pages keep coming between the newcomer's uses. */
	make_every_frame_hot(FRAMES);
	for (uint64_t round = 0; round < 100; round++) {
		misses += misses_of_touching(NEWCOMER, 1);
		touch_range(NEWCOMER + 1 + 3 * round, 3, 0);
		touch_range(round * 16 % FRAMES, 16, 0);
	}
	REQUIRE_LE(misses, 3);
	REQUIRE(buffer_of(NEWCOMER).flags & WP_BUFFER_HOT);
}

TEST(every_frame_hot_and_a_new_loop_takes_over)
{
	enum { FRAMES = 256, LOOP = 200 };

	make_every_frame_hot(FRAMES);
	for (int pass = 0; pass < 6; pass++)
		touch_range(FRAMES, LOOP, 0);
	REQUIRE_EQ(misses_of_touching(FRAMES, LOOP), 0);
}

TEST(loop_larger_than_the_cache_still_hits)
{
	enum { FRAMES = 500, LOOP = 600 };

	open_sparse(FRAMES, LOOP);
	for (int pass = 0; pass < 10; pass++)
		touch_range(0, LOOP, 0);
	REQUIRE_LE(misses_of_touching(0, LOOP), LOOP / 2);
}

/* Every page of a wave is used more often, and more lately, than any steady one. */
TEST(pages_in_rare_but_steady_use_outlast_finished_waves)
{
	enum { FRAMES = 512, STEADY = 224, WAVE = 160, USES = 4, WAVES = 60, UNCOUNTED = 20 };
	uint64_t misses = 0;

	open_sparse(FRAMES, STEADY + WAVE * WAVES);
	for (uint64_t wave = 0; wave < WAVES; wave++) {
		uint64_t missed = misses_of_touching(0, STEADY);

		misses += wave < UNCOUNTED ? 0 : missed;
		for (int use = 0; use < USES; use++)
			touch_range(STEADY + wave * WAVE, WAVE, 0);
	}
	REQUIRE_LE(misses, STEADY * (WAVES - UNCOUNTED) / 20);
}

TEST(page_that_returns_soon_is_recognised)
{
	enum { FRAMES = 100 };

	open_sparse(FRAMES, 1000);
	touch_range(1, FRAMES, 0);
	touch(0, 0);
	for (uint64_t pgno = 500; resident_in(0, 1) == 1; pgno++)
		touch(pgno, 0);
	REQUIRE_EQ(env_counter(env, "ghost_hits"), 0);
	touch(0, 0);
	REQUIRE_EQ(file_counter(file, "ghost_hits"), 1);
	REQUIRE(buffer_of(0).flags & WP_BUFFER_HOT);
}

TEST(near_misses_widen_the_cool_band_up_to_half_the_cache)
{
	enum { FRAMES = 500 };

	open_sparse(FRAMES, 100000);
	touch_range(0, FRAMES, 0);
	uint64_t start = env_counter(env, "cool_target_bytes");

	/* Each page is used twice, the second time just after it has left. */
	for (uint64_t pgno = 2000; pgno < 20000; pgno++) {
		uint64_t target = env_counter(env, "cool_target_bytes");

		REQUIRE_GE(target, FRAMES * PAGE / 50);
		REQUIRE_LE(target, FRAMES * PAGE / 2);
		touch(pgno, 0);
		touch(pgno - target / PAGE - 10, 0);
	}
	REQUIRE_GE(env_counter(env, "cool_target_bytes"), 2 * start);
}

TEST(clean_victim_is_preferred)
{
	enum { FRAMES = 200 };

	open_sparse(FRAMES, 1000);
	for (uint64_t pgno = 0; pgno < FRAMES; pgno++)
		touch(pgno, pgno % 2 == 0 ? WP_WRITE : 0);
	touch_range(FRAMES, 4, 0);
	REQUIRE_EQ(env_counter(env, "clean_evictions"), 4);
	REQUIRE_EQ(env_counter(env, "dirty_evictions"), 0);
}
