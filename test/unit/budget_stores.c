/* Both budgets changing under stores. */
#include <stdatomic.h>

#include "test/support/value.h"
#include "test/unit/budget.h"

#define LARGE (64 * KIB)
#define PACKED ((size_t)100)

/* st_blocks includes what a disk needs to find the blocks. */
#define BLOCK_MAP (16 * KIB)

static wp_store *values;

static void open_store_at(enum site site, const char *env_options, const char *options)
{
	open_env_at(site, env_options);
	MUST(wp_store_open(env, "values", formatted("create,%s", options), &values));
}

TEST_EACH(kept_values_outlast_the_shrinking_of_both_budgets, SITES)
{
	enum { LARGES = 384, SMALLS = 4000 };

	open_store_at(_i, "cache_size=16M,compressed_size=16M", "keep");
	values_set(values, 0, LARGES, LARGE, 1);
	values_set(values, LARGES, SMALLS, PACKED, 1);
	REQUIRE_GE(allocated_bytes("extents"), 3 * MIB);
	REQUIRE_EQ(env_counter(env, "bytes_spilled"), 0);

	MUST(wp_env_configure(env, "compressed_size=1M"));
	REQUIRE_LE(allocated_bytes("extents"), MIB + BLOCK_MAP);
	MUST(wp_env_configure(env, "cache_size=2M"));
	REQUIRE_LE(env_counter(env, "resident_bytes"), 2 * MIB);
	REQUIRE_LE(allocated_bytes("64K.pages"), 2 * MIB + 2 * LARGE);
	REQUIRE_LE(allocated_bytes("extents"), MIB + BLOCK_MAP);
	values_require(values, 0, LARGES, LARGE, 1);
	values_require(values, LARGES, SMALLS, PACKED, 1);

	MUST(wp_env_configure(env, "cache_size=32M,compressed_size=8M"));
	values_set(values, 0, 2 * (uint64_t)LARGES, LARGE, 2);
	REQUIRE_GE(env_counter(env, "resident_bytes"), 32 * MIB - LARGE);
	REQUIRE_GE(allocated_bytes("extents"), 3 * MIB);
}

TEST(shrinking_with_nowhere_to_spill_fails_and_loses_nothing)
{
	enum { VALUES = 64 };

	open_store_at(IN_SCRATCH, "cache_size=4M,compressed_size=256K,spill_size=256K", "keep");
	values_set(values, 0, VALUES, LARGE, 1);
	MUST_FAIL(wp_env_configure(env, "cache_size=256K"), WP_CACHE_FULL);
	REQUIRE_MESSAGE("spill");
	values_require(values, 0, VALUES, LARGE, 1);
	MUST(wp_env_configure(env, "cache_size=256K,spill_size=0"));
	REQUIRE_LE(env_counter(env, "resident_bytes"), 256 * KIB);
	values_require(values, 0, VALUES, LARGE, 1);
}

enum { SPREAD = 256, STEP = 16, SURVIVORS = SPREAD / STEP };

/* What is left lies all over the memory. */
static void thin_out(enum site site, const char *options)
{
	open_store_at(site, "cache_size=32M", options);
	values_set(values, 0, SPREAD, LARGE, 1);
	for (uint64_t key = 0; key < SPREAD; key++) {
		if (key % STEP != 0)
			MUST(value_delete(values, key));
		REQUIRE_LE(env_counter(env, "spare_bytes"), 4 * MIB);
	}
	REQUIRE_LE(allocated_bytes("pages"), SURVIVORS * LARGE + 4 * MIB + LARGE);
	REQUIRE_EQ(env_counter(env, "compressions"), 0);
}

TEST_EACH(values_move_out_of_the_memory_of_deleted_ones, SITES * 2)
{
	thin_out(_i % SITES, _i / SITES ? "keep" : "");
	REQUIRE_EQ(values_find(values, 0, SPREAD, LARGE, 1), SURVIVORS);
	REQUIRE_EQ(env_counter(env, "values_evicted"), 0);
}

TEST_EACH(no_value_is_evicted_while_empty_memory_can_go_instead, SITES)
{
	open_store_at(_i, "cache_size=32M", "");
	values_set(values, 0, SPREAD, LARGE, 1);
	for (uint64_t key = 0; key < SPREAD / 2; key++)
		MUST(value_delete(values, key));
	MUST(wp_env_configure(env, "cache_size=8M"));
	REQUIRE_LE(allocated_bytes("pages"), 8 * MIB + LARGE);
	values_require(values, SPREAD / 2, SPREAD / 2, LARGE, 1);
}

TEST_EACH(shrinking_evicts_only_the_values_that_do_not_fit, SITES)
{
	open_store_at(_i, "cache_size=16M", "");
	values_set(values, 0, SPREAD, LARGE, 1);
	for (uint64_t key = 0; key < SPREAD; key += STEP / 4)
		REQUIRE(value_find(values, key, LARGE, 1));
	MUST(wp_env_configure(env, "cache_size=4M"));
	REQUIRE_LE(allocated_bytes("pages"), 4 * MIB + LARGE);
	REQUIRE_EQ(values_find(values, 0, SPREAD, LARGE, 1), 4 * MIB / LARGE);
}

TEST_EACH(borrowed_value_stays_where_it_is, SITES * 2)
{
	enum { VALUES = 128, LAST = VALUES - 1 };

	open_store_at(_i % SITES, "cache_size=8M", _i / SITES ? "keep" : "");
	values_set(values, 0, VALUES, LARGE, 1);
	const void *borrowed = value_borrow(values, LAST, LARGE, 1);

	MUST(wp_env_configure(env, "cache_size=1M"));
	REQUIRE_LE(allocated_bytes("pages"), 2 * RUN + LARGE);
	value_check(borrowed, LARGE, LAST, 1);
	REQUIRE(value_borrow(values, LAST, LARGE, 1) == borrowed);
	MUST(wp_store_release(values, borrowed));
	MUST(wp_store_release(values, borrowed));
}

TEST_EACH(clearing_and_removing_give_memory_back, 2)
{
	open_store_at(IN_SCRATCH, "cache_size=32M", "");
	values_set(values, 0, 192, LARGE, 1);
	MUST(_i == 0 ? wp_store_clear(values) : wp_store_remove(env, "values"));
	REQUIRE_LE(allocated_bytes("pages"), 4 * MIB);
}

TEST_EACH(small_values_go_on_being_added_after_their_frame_has_moved, 2)
{
	open_store_at(IN_SCRATCH, "cache_size=1M", _i == 0 ? "keep" : "");
	values_set(values, 0, 8, 2 * KIB, 1);
	values_set(values, 8, 4, PACKED, 1);
	const void *before = value_borrow(values, 8, PACKED, 1);

	MUST(wp_store_release(values, before));
	for (uint64_t key = 0; key < 8; key++)
		MUST(value_delete(values, key));
	MUST(wp_env_configure(env, "cache_size=512K"));
	values_set(values, 12, 4, PACKED, 1);
	const void *after = value_borrow(values, 8, PACKED, 1);

	REQUIRE(after != before);
	MUST(wp_store_release(values, after));
	values_require(values, 8, 8, PACKED, 1);
}

enum { WORKERS = 2, KEYS = 600, RESIZES = 3 };

static struct {
	atomic_bool is_over;
	atomic_uint steps[WORKERS];
	uint64_t versions[WORKERS][KEYS];
} * race;

static size_t length_of(uint64_t number)
{
	static const size_t lengths[] = {PACKED, 3000, 20000};

	return lengths[number % COUNT(lengths)];
}

/* A worker has keys of its own, so it knows what each must hold. */
static void work(const void *argument)
{
	uint64_t worker = *(const size_t *)argument, seed = worker;

	for (; !race->is_over; race->steps[worker]++) {
		uint64_t number = random_below(&seed, KEYS), key = worker * KEYS + number;
		uint64_t *version = &race->versions[worker][number];

		REQUIRE_EQ(value_look(values, key), *version);
		if (random_below(&seed, 2) == 0)
			MUST(value_set(values, key, length_of(number), ++*version));
	}
}

static void await_work(void)
{
	for (size_t i = 0; i < WORKERS; i++) {
		unsigned seen = race->steps[i];

		AWAIT(race->steps[i] > seen + KEYS);
	}
}

TEST_EACH(no_kept_value_is_lost_while_budgets_change_and_others_work, SITES)
{
	struct child workers[WORKERS];

	race = shared_memory(sizeof *race);
	open_store_at(_i, "cache_size=8M", "keep");
	for (size_t i = 0; i < WORKERS; i++)
		workers[i] = child_start(work, &i);
	for (int round = 0; round < RESIZES; round++) {
		MUST(wp_env_configure(env, "cache_size=8M,compressed_size=4M"));
		await_work();
		MUST(wp_env_configure(env, "cache_size=1M,compressed_size=256K"));
		MUST(wp_env_verify(env));
	}
	race->is_over = true;
	for (size_t i = 0; i < WORKERS; i++)
		child_finish(&workers[i]);
	REQUIRE_LE(allocated_bytes("extents"), 256 * KIB + BLOCK_MAP);
	for (uint64_t key = 0; key < (uint64_t)WORKERS * KEYS; key++)
		REQUIRE_EQ(value_look(values, key), race->versions[key / KEYS][key % KEYS]);
}
