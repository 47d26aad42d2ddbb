/* Adding, deleting, listing and clearing. */
#include "test/unit/store.h"

#include <stdatomic.h>

TEST_EACH(add_sets_only_a_key_without_a_value, 2 * LAYOUTS)
{
	size_t length = layouts[_i / 2];

	open_values(ROOMY, _i % 2);
	MUST(value_add(store, 1, length, 1));
	for (size_t i = 0; i < LAYOUTS; i++)
		MUST_FAIL(value_add(store, 1, layouts[i], 2), EEXIST);
	value_require(store, 1, length, 1);
	crowd_out_values();
	MUST_FAIL(value_add(store, 1, length, 3), _i % 2 ? EEXIST : 0);
	value_require(store, 1, length, _i % 2 ? 1 : 3);
	MUST(value_delete(store, 1));
	MUST_FAIL(value_delete(store, 1), WP_NOTFOUND);
	require_no_trace_of_values();
	MUST(value_add(store, 1, length, 4));
}

TEST(add_that_is_refused_evicts_nothing)
{
	open_values("cache_size=16K", false);
	values_set(store, 0, 4, PAGE, 1);
	for (uint64_t key = 0; key < 4; key++)
		MUST_FAIL(value_add(store, key, PAGE, 2), EEXIST);
	values_require(store, 0, 4, PAGE, 1);
}

enum { RACERS = 4, KEYS = 1000 };

static atomic_ulong *winners;

static void add_all(size_t index)
{
	for (uint64_t key = 0; key < KEYS; key++) {
		int result = value_add(store, key, layouts[index % 2], index + 1);

		if (result == EEXIST)
			continue;
		MUST(result);
		REQUIRE_EQ(atomic_exchange(&winners[key], index + 1), 0);
	}
}

TEST(one_of_those_who_add_together_wins)
{
	winners = shared_memory(KEYS * sizeof *winners);
	open_values("cache_size=64K", true);
	children_race(RACERS, add_all);
	for (uint64_t key = 0; key < KEYS; key++)
		value_require(store, key, layouts[(winners[key] - 1) % 2], winners[key]);
}

static unsigned visits[KEYS];
static void (*on_visit)(uint64_t key);

static size_t length_of(uint64_t key)
{
	return key % 3 == 0 ? 600 + key : 8 + key % 200;
}

static void set_keys(uint64_t version)
{
	for (uint64_t key = 0; key < KEYS; key++)
		MUST(value_set(store, key, length_of(key), version));
}

/* Keys from KEYS on come and go, and may be listed or not. */
static int note_visit(const void *bytes, size_t key_len, size_t value_len, void *unused)
{
	uint64_t key;

	(void)unused;
	REQUIRE_EQ(key_len, sizeof key);
	memcpy(&key, bytes, sizeof key);
	if (key >= KEYS)
		return 0;
	REQUIRE_EQ(value_len, length_of(key));
	visits[key]++;
	if (on_visit != NULL)
		on_visit(key);
	REQUIRE(memcmp(&key, bytes, sizeof key) == 0);
	return 0;
}

static void require_each_key_listed_once(void)
{
	memset(visits, 0, sizeof visits);
	MUST(wp_store_list(store, note_visit, NULL));
	for (uint64_t key = 0; key < KEYS; key++)
		if (visits[key] != 1)
			FAIL("key %" PRIu64 " was listed %u times", key, visits[key]);
}

static void replace_visited(uint64_t key)
{
	MUST(value_set(store, key, length_of(key), 2));
}

static void replace_another(uint64_t key)
{
	replace_visited(random_scramble(key) % KEYS);
}

static void delete_visited(uint64_t key)
{
	MUST(value_delete(store, key));
}

static void borrow_visited(uint64_t key)
{
	value_require(store, key, length_of(key), 1);
}

static void grow_the_index(uint64_t key)
{
	values_set(store, KEYS + 8 * key, 8, 8, 1);
}

static void list_again(uint64_t key)
{
	if (key % 250 == 0)
		REQUIRE_EQ(keys_listed(store), KEYS);
}

static void (*const deeds[])(uint64_t) = {NULL,           replace_visited, replace_another,
                                          delete_visited, borrow_visited,  grow_the_index,
                                          list_again};

TEST_EACH(each_key_is_listed_once_whatever_the_visitor_does, 2 * COUNT(deeds))
{
	open_values(_i % 2 ? "cache_size=32K,compressed_size=0" : ROOMY, _i % 2);
	values_set(store_named("other", "create"), 0, 100, 5, 1);
	set_keys(1);
	on_visit = deeds[_i / 2];
	require_each_key_listed_once();
}

static atomic_ulong *steps;

static void change_until_killed(const void *unused)
{
	uint64_t seed = 1;

	(void)unused;
	for (;; ++*steps) {
		replace_visited(random_below(&seed, KEYS));
		MUST(value_set(store, KEYS + *steps, 8, 1));
		if (*steps % 2 == 1)
			MUST(value_delete(store, KEYS + *steps / 2));
	}
}

TEST_EACH(each_key_is_listed_once_while_another_process_works, 2)
{
	steps = shared_memory(sizeof *steps);
	open_values(_i ? "cache_size=64K" : ROOMY, true);
	set_keys(1);
	struct child changer = child_start(change_until_killed, NULL);

	while (*steps < affordable(2000) && !child_has_spoken(&changer))
		require_each_key_listed_once();
	child_kill(&changer);
}

static int stop_at_the_third(const void *key, size_t key_len, size_t value_len, void *count)
{
	(void)key, (void)key_len, (void)value_len;
	return ++*(int *)count == 3 ? -77 : 0;
}

TEST(result_of_the_visitor_ends_the_listing)
{
	int count = 0;

	open_values(ROOMY, false);
	REQUIRE_EQ(keys_listed(store), 0);
	set_keys(1);
	REQUIRE_EQ(wp_store_list(store, stop_at_the_third, &count), -77);
	REQUIRE_EQ(count, 3);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
}

static int sum_up_buffer(const wp_buffer_info *buffer, void *sum)
{
	REQUIRE_EQ(buffer->file_id, 0);
	*(uint64_t *)sum +=
	        random_scramble(buffer->pgno << 16 | buffer->flags << 2 | buffer->warmth);
	return 0;
}

static uint64_t digest_of_the_cache(void)
{
	uint64_t sum = 0;

	MUST(wp_env_list_buffers(env, sum_up_buffer, &sum));
	return sum;
}

TEST(listing_warms_nothing_and_brings_nothing_back)
{
	open_values("cache_size=128K", true);
	set_keys(1);
	uint64_t before = digest_of_the_cache();

	require_each_key_listed_once();
	require_each_key_listed_once();
	REQUIRE_EQ(digest_of_the_cache(), before);
	borrow_visited(0);
	REQUIRE_NE(digest_of_the_cache(), before);
}

TEST_EACH(clear_empties_its_own_store_alone, 2)
{
	open_values(_i ? "cache_size=32K,compressed_size=0" : ROOMY, _i);
	wp_store *other = store_named("other", "create,keep");

	MUST(wp_store_clear(store));
	for (uint64_t key = 0; key < KEYS; key++) {
		MUST(value_set(store, key, length_of(key), 1));
		MUST(value_set(other, key, PACKED, 2));
	}
	MUST(value_set(store, KEYS, CHAINED, 1));
	MUST(wp_store_clear(store));
	REQUIRE_EQ(keys_listed(store), 0);
	REQUIRE_EQ(store_info("values").values, 0);
	for (uint64_t key = 0; key <= KEYS; key++)
		value_require_none(store, key);
	values_require(other, 0, KEYS, PACKED, 2);
	MUST(wp_store_clear(other));
	require_no_trace_of_values();
	set_keys(3);
	require_each_key_listed_once();
}

static void set_others_until_killed(const void *unused)
{
	(void)unused;
	for (;; ++*steps)
		MUST(value_set(store, KEYS + *steps, PACKED, 1));
}

TEST(clear_misses_no_older_value_while_another_process_sets)
{
	steps = shared_memory(sizeof *steps);
	open_values("cache_size=1M", true);
	struct child setter = child_start(set_others_until_killed, NULL);

	AWAIT(*steps > 0);
	for (int round = 0; round < 5; round++) {
		set_keys(1);
		MUST(wp_store_clear(store));
		for (uint64_t key = 0; key < KEYS; key++)
			value_require_none(store, key);
	}
	child_kill(&setter);
}
