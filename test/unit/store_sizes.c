/* Values and keys of every length. */
#include "test/unit/store.h"

static const char *const caches[] = {"cache_size=4K", "cache_size=100K", ROOMY};

/* A value can always be read straight after it is set, even from a cache. */
static void round_trip(uint64_t key, size_t length, uint64_t version)
{
	MUST(value_set(store, key, length, version));
	value_require(store, key, length, version);
}

TEST_EACH(every_short_length, 2 * COUNT(caches))
{
	enum { LENGTHS = 600 };
	bool keeps = _i % 2;

	open_values(caches[_i / 2], keeps);
	for (size_t length = 0; length < LENGTHS; length++)
		round_trip(length, length, 1);
	for (size_t length = 0; length < LENGTHS; length++)
		REQUIRE(value_find(store, length, length, 1) || (!keeps && _i / 2 < 2));
	MUST(wp_store_clear(store));
	require_no_trace_of_values();
}

static const int nearby[] = {-8, -1, 0, 1};

static const struct {
	const char *options;
	size_t longest;
} ranges[] = {{"cache_size=4K", 32 * KIB},
              {"cache_size=100K,compressed_size=0", 256 * KIB},
              {"cache_size=4M,compressed_size=1M", 2 * MIB}};

static size_t near(size_t boundary, size_t i)
{
	return boundary + (size_t)nearby[i];
}

TEST_EACH(kept_lengths_around_each_power_of_two, COUNT(ranges))
{
	open_values(ranges[_i].options, true);
	for (size_t power = 512; power <= ranges[_i].longest; power *= 2)
		for (size_t i = 0; i < COUNT(nearby); i++)
			MUST(value_set(store, near(power, i), near(power, i), 1));
	for (size_t power = 512; power <= ranges[_i].longest; power *= 2)
		for (size_t i = 0; i < COUNT(nearby); i++)
			value_require(store, near(power, i), near(power, i), 1);
	REQUIRE_GE(env_counter(env, "decompressions"), 1);
	MUST(wp_store_clear(store));
	require_no_trace_of_values();
}

TEST(cached_lengths_around_each_power_of_two)
{
	open_values(ROOMY, false);
	for (size_t power = 512; power <= 4 * MIB; power *= 2)
		for (size_t i = 0; i < COUNT(nearby); i++)
			round_trip(0, near(power, i), power + i);
	REQUIRE_EQ(env_counter(env, "values"), 1);
	REQUIRE_EQ(env_counter(env, "value_bytes"), 4 * MIB + 1);
}

static const size_t cache_sizes[] = {4 * KIB, 12 * KIB, 64 * KIB, 100 * KIB, MIB};

TEST_EACH(lengths_around_half_the_cache, 2 * COUNT(cache_sizes))
{
	size_t size = cache_sizes[_i / 2];

	open_values(formatted("cache_size=%zu", size), _i % 2);
	for (size_t i = 0; i < COUNT(nearby); i++) {
		round_trip(i, near(size / 2, i), 1);
		REQUIRE_LE(env_counter(env, "resident_bytes"), size);
	}
}

TEST(cache_store_refuses_a_value_larger_than_the_cache_and_evicts_nothing_for_it)
{
	open_values("cache_size=64K", false);
	round_trip(1, FRAMED, 1);
	MUST_FAIL(value_set(store, 1, 64 * KIB + 1, 2), WP_CACHE_FULL);
	REQUIRE_MESSAGE("does not fit cache_size");
	value_require(store, 1, FRAMED, 1);
	round_trip(1, 64 * KIB, 3);
}

TEST_EACH(longest_value, 2)
{
	open_values(_i == 0 ? "private,cache_size=80M" : "cache_size=1M,compressed_size=1M", _i);
	round_trip(1, WP_VALUE_MAX, 1);
	REQUIRE_EQ(store_info("values").value_bytes, WP_VALUE_MAX);
	MUST(value_delete(store, 1));
	require_no_trace_of_values();
}

TEST_EACH(value_changes_from_any_layout_to_any_other, 2)
{
	open_values(ROOMY, _i);
	for (size_t from = 0; from < LAYOUTS; from++)
		for (size_t to = 0; to < LAYOUTS; to++) {
			round_trip(1, layouts[from], 1);
			round_trip(1, layouts[to], 2);
			REQUIRE_EQ(env_counter(env, "value_bytes"), layouts[to]);
		}
	MUST(value_delete(store, 1));
	require_no_trace_of_values();
}

static void require_text(const void *key, size_t key_len, const void *text, size_t length)
{
	const void *value;
	size_t found;

	MUST(wp_store_borrow(store, key, key_len, &value, &found));
	REQUIRE_EQ(found, length);
	REQUIRE_EQ((uintptr_t)value % 8, 0);
	REQUIRE(memcmp(value, text, length) == 0);
	release(value);
}

/* Each key is a prefix of the next, and all are zeros in the odd rounds. */
TEST_EACH(every_length_of_key, 4)
{
	static char key[WP_KEY_MAX];
	static uint64_t value[FRAMED / 8];
	size_t length = _i < 2 ? 24 : 520;

	open_values("cache_size=64K", true);
	if (_i % 2 == 0)
		for (size_t i = 0; i < sizeof key; i++)
			key[i] = (char)(255 - i);
	for (size_t key_len = 0; key_len <= WP_KEY_MAX; key_len++) {
		value_fill(value, length, key_len, 1);
		MUST(wp_store_add(store, key, key_len, value, length));
	}
	REQUIRE_EQ(keys_listed(store), WP_KEY_MAX + 1);
	for (size_t key_len = 0; key_len <= WP_KEY_MAX; key_len++) {
		value_fill(value, length, key_len, 1);
		require_text(key, key_len, value, length);
		MUST(wp_store_delete(store, key, key_len));
	}
	require_no_trace_of_values();
}

TEST(long_keys_that_differ_in_one_byte)
{
	static char key[WP_KEY_MAX];

	open_values(ROOMY, false);
	for (int pass = 0; pass < 2; pass++)
		for (size_t at = 0; at < sizeof key; at++) {
			key[at] = 1;
			if (pass == 0)
				MUST(wp_store_add(store, key, sizeof key, &at, sizeof at));
			else
				require_text(key, sizeof key, &at, sizeof at);
			key[at] = 0;
		}
}

TEST(empty_key_and_empty_value_may_be_null)
{
	const void *value;

	open_values(ROOMY, false);
	MUST_FAIL(wp_store_borrow(store, NULL, 0, &value, NULL), WP_NOTFOUND);
	MUST(wp_store_set(store, NULL, 0, NULL, 0));
	require_text("", 0, "", 0);
	MUST(wp_store_borrow(store, NULL, 0, &value, NULL));
	REQUIRE(value != NULL);
	release(value);
	MUST_FAIL(wp_store_add(store, NULL, 0, NULL, 0), EEXIST);
	MUST(wp_store_delete(store, NULL, 0));
	MUST_FAIL(wp_store_borrow_or_claim(store, NULL, 0, &value, NULL), WP_NOTFOUND);
	MUST(wp_store_unclaim(store, NULL, 0));
	require_no_trace_of_values();
}

TEST_EACH(empty_value_under_the_longest_key, 2)
{
	static const char key[WP_KEY_MAX];

	open_values(ROOMY, true);
	MUST(wp_store_set(store, key, sizeof key, NULL, 0));
	if (_i == 1)
		crowd_out_values();
	require_text(key, sizeof key, "", 0);
}
