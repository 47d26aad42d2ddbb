/* The spill file's space: how it is reclaimed, and what happens when there is no more. */
#include "test/unit/tier.h"

#define VALUE (16 * KIB)
#define SMALL_TIER "cache_size=256K,compressed_size=256K"

static const size_t lengths[] = {200, VALUE, 100 * KIB, 300 * KIB};

static void require_spill_within_twice_its_live_bytes(void)
{
	uint64_t most = 2 * env_counter(env, "spill_live_bytes") + 2 * SEGMENT;

	REQUIRE_LE(files_length(SPILL_FILE), most);
	REQUIRE_LE(space_of(SPILL_FILE), most);
}

TEST_EACH(spill_stays_within_twice_the_live_bytes_under_deletes_and_replacements, 2)
{
	enum { NUMBERS = 300, STEPS = 1500 };
	uint64_t seed = 1 + (uint64_t)_i, longest = _i == 0 ? 20 * KIB : 150 * KIB;

	kept_open(SMALL_TIER);
	for (uint64_t step = 0; step < STEPS; step++) {
		uint32_t number = (uint32_t)random_below(&seed, NUMBERS);
		bool is_ebbing = step % 750 >= 400;

		if (random_below(&seed, 10) >= (is_ebbing ? 9 : 1))
			kept_set(number, 1,
			         8 + random_below(&seed, 1 + random_below(&seed, longest)));
		else if (kept_exists(number))
			kept_delete(number);
		if (step % 4 == 0)
			require_spill_within_twice_its_live_bytes();
	}
	REQUIRE_GE(env_counter(env, "bytes_compacted"), 1);
	REQUIRE_LE(env_counter(env, "spill_live_bytes"), env_counter(env, "value_bytes"));
	kept_require_all();
	MUST(wp_store_clear(kept));
	REQUIRE_EQ(env_counter(env, "spill_live_bytes"), 0);
	require_spill_within_twice_its_live_bytes();
}

/* Small values share their extents, whose dead parts must go too. */
TEST(spill_follows_the_values_when_most_small_ones_are_deleted)
{
	enum { NUMBERS = 12000, LENGTH = 200 };

	kept_is_all_noise = true;
	kept_open(SMALL_TIER);
	kept_set(0, NUMBERS, LENGTH);
	REQUIRE_GE(space_of(SPILL_FILE), 3 * MIB / 2);
	for (uint32_t number = 0; number < NUMBERS; number++)
		if (number % 16 != 0)
			kept_delete(number);
	require_spill_within_twice_its_live_bytes();
	REQUIRE_LE(space_of(SPILL_FILE), 2 * env_counter(env, "value_bytes") + 2 * SEGMENT);
	kept_require_all();
}

/* The store has just refused a value. */
static void require_whole_and_of_use_after_deletes(uint32_t count, size_t length)
{
	REQUIRE_EQ(env_counter(env, "values"), count);
	MUST_FAIL(kept_try_read(count), WP_NOTFOUND);
	kept_require_all();
	for (uint32_t number = 0; number < count; number += 1 + count / 16) {
		int result = kept_try_set(number, length);

		REQUIRE(result == 0 || result == ENOSPC);
	}
	kept_require_all();
	MUST(wp_env_verify(env));

	for (uint32_t number = 0; number < count; number++)
		if (number % 4 != 0)
			kept_delete(number);
	kept_set(count, count / 4, length);
	kept_require_all();
	REQUIRE_EQ(env_counter(env, "values_evicted"), 0);
}

TEST_EACH(set_fails_at_spill_size_and_older_values_stay_whole, COUNT(lengths))
{
	kept_is_all_noise = true;
	kept_open(SMALL_TIER ",spill_size=2M");
	uint32_t count = kept_set_until(ENOSPC, 0, lengths[_i]);

	REQUIRE_MESSAGE("spill_size");
	REQUIRE_LE(files_length(SPILL_FILE), 2 * MIB);
	REQUIRE_GE(count * lengths[_i], 2 * MIB);
	require_whole_and_of_use_after_deletes(count, lengths[_i]);
	REQUIRE_LE(files_length(SPILL_FILE), 2 * MIB);
}

/* No segment falls under half live, so only the need for room can have them compacted. */
TEST(room_that_scattered_deletes_make_in_a_full_spill_file_is_used)
{
	kept_open(SMALL_TIER ",spill_size=2M");
	uint32_t count = kept_set_until(ENOSPC, 0, VALUE);

	for (uint32_t number = 0; number < count; number += 3)
		kept_delete(number);
	kept_set(count, count / 6, VALUE);
	kept_require_all();
}

/* Every pack keeps an item, so no extent is freed until some are repacked, which takes room. */
TEST_EACH(room_of_small_values_that_are_deleted_in_no_order_from_a_full_tier_is_used, 2)
{
	enum { LENGTH = 200, STRIDE = 7919 };

	kept_is_all_noise = true;
	if (_i == 1)
		mount_on(HOME, 4 * MIB);
	kept_open(_i == 0 ? SMALL_TIER ",spill_size=1M" : SMALL_TIER);
	uint32_t count = kept_set_until(ENOSPC, 0, LENGTH);

	for (uint32_t i = 0; i < count; i++)
		if (i * STRIDE % count % 4 != 0 && kept_exists(i * STRIDE % count))
			kept_delete(i * STRIDE % count);
	kept_set(count, count / 4, LENGTH);
	kept_require_all();
}

TEST(raising_spill_size_makes_room_and_lowering_it_loses_nothing)
{
	kept_open(SMALL_TIER ",spill_size=1M");
	uint32_t count = kept_set_until(ENOSPC, 0, VALUE);

	MUST(wp_env_configure(env, "spill_size=2M"));
	kept_set(count, 100, VALUE);
	MUST(wp_env_configure(env, "spill_size=128K"));
	REQUIRE_LE(kept_set_until(ENOSPC, count + 100, VALUE), 32);
	kept_require_all();
}

TEST(shrink_that_has_nowhere_to_spill_loses_nothing)
{
	kept_open("cache_size=1M,compressed_size=1M,spill_size=256K");
	kept_set_until(ENOSPC, 0, VALUE);
	MUST_FAIL(wp_env_configure(env, "compressed_size=128K"), ENOSPC);
	kept_require_all();
	(void)wp_env_configure(env, "cache_size=64K");
	kept_require_all();
}

TEST(pages_are_refused_and_no_value_is_lost_when_kept_values_cannot_leave)
{
	void *page;

	pattern_create_file(DATA, PAGE, 1, 1);
	kept_open(SMALL_TIER ",spill_size=256K");
	file = open_file("data", NULL);
	uint32_t count = kept_set_until(ENOSPC, 0, VALUE);

	MUST_FAIL(wp_get(file, NULL, 0, 0, &page), WP_CACHE_FULL);
	REQUIRE_MESSAGE("spill");
	kept_require_all();
	kept_delete(count - 1);
	pages_require(file, 0, 1, 1);
}

TEST_EACH(set_fails_on_a_full_disk_and_older_values_stay_whole, COUNT(lengths))
{
	kept_is_all_noise = true;
	MUST_SYS(mkdir("memory", 0755));
	mount_on(HOME, 2 * MIB + 20 * KIB);
	kept_open(SMALL_TIER ",region_dir=../memory");
	uint32_t count = kept_set_until(ENOSPC, 0, lengths[_i]);

	REQUIRE_MESSAGE(".spill");
	REQUIRE_GE(count * lengths[_i], 2 * MIB);
	require_whole_and_of_use_after_deletes(count, lengths[_i]);
}

TEST_EACH(set_fails_when_region_and_spill_file_fill_one_disk, COUNT(lengths))
{
	kept_is_all_noise = true;
	mount_on(HOME, 4 * MIB);
	kept_open(SMALL_TIER);
	require_whole_and_of_use_after_deletes(kept_set_until(ENOSPC, 0, lengths[_i]), lengths[_i]);
}

TEST(disk_that_others_fill_stops_sets_only_until_they_make_room)
{
	mount_on(HOME, 8 * MIB);
	kept_open(SMALL_TIER);
	kept_set(0, 128, VALUE);
	disk_fill(HOME "/filler");
	uint32_t count = 128 + kept_set_until(ENOSPC, 128, VALUE);

	kept_require_all();
	MUST_SYS(unlink(HOME "/filler"));
	kept_set(count, 128, VALUE);
	kept_require_all();
}

TEST(extents_spill_early_when_their_memory_runs_out)
{
	MUST_SYS(mkdir("memory", 0755));
	mount_on("memory", 4 * MIB);
	kept_open("cache_size=256K,compressed_size=64M,region_dir=../memory");
	kept_set(0, 32, VALUE);
	disk_fill("memory/filler");
	kept_set(32, 200, VALUE);
	REQUIRE_GE(env_counter(env, "bytes_spilled"), MIB);
	kept_require_all();
}

/* Past the limit the kernel sends SIGXFSZ, which would end the child. */
static void work_under_a_file_size_limit(const void *limit)
{
	confine_resource(RLIMIT_FSIZE, *(const size_t *)limit);
	uint32_t count = 256 + kept_set_until(ENOSPC, 256, VALUE);

	REQUIRE_MESSAGE(strerror(EFBIG));
	kept_require_all();
	for (uint32_t number = 0; number < count; number++)
		if (number % 4 != 0)
			kept_delete(number);
	kept_require_all();
	_exit(EXIT_SUCCESS);
}

TEST_EACH(file_size_limit_fails_a_set_and_sends_no_signal, 2)
{
	size_t limit = _i == 0 ? 3 * MIB + 1000 : 100 * KIB;

	kept_open(SMALL_TIER);
	kept_set(0, 256, VALUE);
	child_run(work_under_a_file_size_limit, &limit);
	kept_set(1000, 256, VALUE);
	kept_require_all();
	require_spill_within_twice_its_live_bytes();
}

static void work_while_writes_fail(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(confine_writes_to_fail(EIO), 0);
	kept_set_until(WP_CACHE_FULL, 128, VALUE);
	REQUIRE_MESSAGE(strerror(EIO));
	kept_require_all();
	for (uint32_t number = 0; number < 128; number++)
		if (number % 4 != 0)
			kept_delete(number);
	kept_require_all();
}

TEST(failing_writes_fail_a_set_and_lose_nothing)
{
	skip_unless_calls_can_be_filtered();
	kept_open(SMALL_TIER);
	kept_set(0, 128, VALUE);
	child_run(work_while_writes_fail, NULL);
	kept_set(200, 64, VALUE);
	kept_require_all();
}
