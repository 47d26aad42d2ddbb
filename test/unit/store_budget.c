/* Values share frames, the budget and the policy with pages. */
#include "test/unit/store.h"

TEST_EACH(small_values_share_frames, 2)
{
	enum { VALUES = 20000, OVERHEAD_MAX = 100 };

	open_values("cache_size=8M", _i);
	MUST(value_set(store, VALUES, PACKED, 1));
	uint64_t metadata = env_counter(env, "metadata_bytes");

	values_set(store, 0, VALUES, PACKED, 1);
	values_require(store, 0, VALUES, PACKED, 1);
	metadata = env_counter(env, "metadata_bytes") - metadata;
	REQUIRE_LE(env_counter(env, "resident_bytes"), VALUES * (PACKED + 30));
	REQUIRE_LE(env_counter(env, "resident_bytes") + metadata, VALUES * (PACKED + OVERHEAD_MAX));
}

TEST_EACH(value_of_a_power_of_two_fills_its_frame_exactly, 2)
{
	size_t length = _i == 0 ? KIB : 64 * KIB;

	open_values("cache_size=1M", false);
	values_set(store, 0, MIB / length, length, 1);
	values_require(store, 0, MIB / length, length, 1);
	REQUIRE_EQ(env_counter(env, "values_evicted"), 0);
	MUST(value_set(store, MIB, length, 1));
	REQUIRE_EQ(env_counter(env, "values_evicted"), 1);
}

TEST_EACH(few_survivors_do_not_hold_on_to_their_packs, 2)
{
	enum { VALUES = 5000, EVERY = 10 };

	open_values("cache_size=1M", _i);
	values_set(store, 0, VALUES, PACKED, 1);
	uint64_t full = env_counter(env, "resident_bytes");

	for (uint64_t key = 0; key < VALUES; key++)
		if (key % EVERY != 0)
			MUST(value_delete(store, key));
	REQUIRE_LE(env_counter(env, "resident_bytes"), full / 4);
	for (uint64_t key = 0; key < VALUES; key += EVERY)
		value_require(store, key, PACKED, 1);
}

TEST_EACH(replacing_values_for_ever_takes_no_more_room, 4)
{
	enum { KEYS = 50 };
	size_t length = layouts[_i / 2];
	uint64_t seed = 1, settled = 0;

	open_values("cache_size=1M", _i % 2);
	for (uint64_t step = 1; step <= 10000; step++) {
		MUST(value_set(store, random_below(&seed, KEYS), length, step));
		if (step == 2000)
			settled = env_counter(env, "metadata_bytes");
	}
	REQUIRE_EQ(env_counter(env, "values"), KEYS);
	REQUIRE_EQ(env_counter(env, "metadata_bytes"), settled);
	REQUIRE_LE(env_counter(env, "resident_bytes"), 3 * length * KEYS + 4 * KIB);
	REQUIRE_EQ(env_counter(env, "values_evicted") + env_counter(env, "compressions"), 0);
}

TEST_EACH(evicted_values_leave_nothing_behind, 2)
{
	enum { VALUES = 5000 };
	size_t length = layouts[_i];

	open_values("cache_size=64K", false);
	values_set(store, 0, VALUES, length, 1);
	uint64_t settled = env_counter(env, "metadata_bytes");

	values_set(store, VALUES, VALUES, length, 1);
	uint64_t left = values_find(store, 0, (uint64_t)2 * VALUES, length, 1);

	REQUIRE_GE(left, 32 * KIB / length);
	REQUIRE_EQ(env_counter(env, "values"), left);
	REQUIRE_EQ(keys_listed(store), left);
	REQUIRE_EQ(env_counter(env, "values_evicted"), (uint64_t)2 * VALUES - left);
	REQUIRE_EQ(env_counter(env, "metadata_bytes"), settled);
	REQUIRE_EQ(env_counter(env, "compressions"), 0);
}

TEST_EACH(hot_values_outlast_a_scan_of_values_or_of_pages, 4)
{
	size_t length = layouts[_i / 2];
	uint64_t hot = MIB / 4 / length;

	open_values("cache_size=1M", false);
	values_set(store, 0, hot, length, 1);
	for (int pass = 0; pass < 8; pass++)
		values_require(store, 0, hot, length, 1);
	if (_i % 2 == 0) {
		values_set(store, hot, 5 * MIB / length, length, 1);
	} else {
		file = open_file("data", "create,read_ahead=0");
		MUST(wp_file_truncate(file, 5 * MIB));
		touch_range(0, 5 * MIB / PAGE, 0);
	}
	REQUIRE_GE(values_find(store, 0, hot, length, 1), hot - hot / 100);
}

TEST_EACH(hot_pages_outlast_a_flood_of_values, 4)
{
	open_cache(256, 64);
	store = store_named("values", _i % 2 ? "create,keep" : "create");
	for (int pass = 0; pass < 8; pass++)
		touch_range(0, 64, 0);
	values_set(store, 0, 3 * MIB / layouts[_i / 2], layouts[_i / 2], 1);
	REQUIRE_EQ(file_counter(file, "resident_pages"), 64);
}

static uint64_t misses_of_a_pass(uint64_t first, uint64_t count, size_t length)
{
	uint64_t misses = 0;

	for (uint64_t key = first; key < first + count; key++)
		if (!value_find(store, key, length, 1)) {
			MUST(value_set(store, key, length, 1));
			misses++;
		}
	return misses;
}

TEST_EACH(new_working_set_displaces_the_old, 2)
{
	size_t length = _i == 0 ? PACKED : PAGE;
	uint64_t count = 180 * KIB / length;

	open_values("cache_size=256K", false);
	for (uint64_t first = 0; first < 4 * count; first += count) {
		for (int pass = 0; pass < 10; pass++)
			misses_of_a_pass(first, count, length);
		REQUIRE_LE(misses_of_a_pass(first, count, length), count / 20);
	}
}

TEST_EACH(pages_and_values_take_room_from_each_other, 2)
{
	open_cache(64, 64);
	store = store_named("values", _i ? "create,keep" : "create");
	pages_store(file, 0, 64, 2);
	for (int pass = 0; pass < 8; pass++)
		misses_of_a_pass(0, 48, PAGE);
	REQUIRE_LE(file_counter(file, "resident_pages"), 16);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 64 * PAGE);
	for (int pass = 0; pass < 8; pass++)
		pages_require(file, 0, 64, 2);
	REQUIRE_GE(file_counter(file, "resident_pages"), 56);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 64 * PAGE);
	if (_i == 1)
		values_require(store, 0, 48, PAGE, 1);
	else
		REQUIRE_LE(values_find(store, 0, 48, PAGE, 1), 8);
}

TEST(counters_follow_each_call)
{
	open_values(ROOMY, false);
	for (uint64_t key = 0; key < LAYOUTS; key++) {
		value_require_none(store, key);
		MUST(value_set(store, key, layouts[key], 1));
		MUST(value_set(store, key, layouts[key], 2));
		MUST_FAIL(value_add(store, key, layouts[key], 3), EEXIST);
		value_require(store, key, layouts[key], 2);
	}
	MUST(value_delete(store, 0));
	REQUIRE_EQ(env_counter(env, "values_set"), 2 * LAYOUTS);
	REQUIRE_EQ(env_counter(env, "values_deleted"), LAYOUTS + 1);
	REQUIRE_EQ(env_counter(env, "hits"), LAYOUTS);
	REQUIRE_EQ(env_counter(env, "misses"), LAYOUTS);
	REQUIRE_EQ(env_counter(env, "stores"), 1);
	REQUIRE_EQ(env_counter(env, "values"), 2);
	REQUIRE_EQ(env_counter(env, "value_bytes"), FRAMED + CHAINED);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 0);
}

TEST_EACH(full_spill_file_refuses_a_set_and_keeps_the_older_values, 3)
{
	size_t length = _i < 2 ? layouts[_i] : 50 * KIB;
	uint64_t count = 0;
	int result;

	open_values("cache_size=64K,compressed_size=128K,spill_size=256K", true);
	while ((result = value_set(store, 2 * count, length, 1)) == 0)
		REQUIRE_LE(++count * length, 2 * MIB);
	REQUIRE_RESULT(result, ENOSPC);
	REQUIRE_MESSAGE("spill");
	REQUIRE_GE(count * length, 200 * KIB);
	value_require_none(store, 2 * count);
	MUST_FAIL(value_set(store, 0, 300 * KIB, 2), ENOSPC);
	for (uint64_t i = 0; i < count; i++)
		value_require(store, 2 * i, length, 1);
	REQUIRE_LE(env_counter(env, "spill_bytes"), 256 * KIB);
	MUST(wp_store_clear(store));
	require_no_trace_of_values();
	values_set(store, 0, count / 2, length, 3);
	values_require(store, 0, count / 2, length, 3);
}
