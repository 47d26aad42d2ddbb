/* Scenarios of stores and their values, in which nothing needs the tier. */
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

/* In a cache of CACHE_PAGES. A pack holds eight or nine PACKED values. */
enum { PACKED = 200, WHOLE = 3000, CHAINED = 17 << 10, FIRST_BUCKETS = 512 };

static void given_no_store(void)
{
	step_attach("");
}

static void create_store(void)
{
	step_open_store(KEPT, "");
}

static void given_two_packs(void)
{
	given_store(KEPT, "");
	steps_set(KEPT, 0, 16, PACKED, PLAIN);
	steps_delete(KEPT, 0, 4);
}

/* The first pack falls under half live, and its items do not fit the second. */
static void repack(void)
{
	step_set(KEPT, 4, PACKED, PLAIN);
	REQUIRE_UNHARMED(counter("resident_pages") == 2);
}

static void given_whole_values(void)
{
	given_store(KEPT, "");
	steps_set(KEPT, 0, 2, WHOLE, PLAIN);
}

static void replace_first(void)
{
	step_set(KEPT, 0, WHOLE, PLAIN);
}

static void replace_borrowed(void)
{
	step_borrow_during(KEPT, 0, replace_first);
	step_add(KEPT, 0, WHOLE);
	step_delete(KEPT, 1);
	REQUIRE_UNHARMED(counter("compressions_avoided") == 2);
}

static void given_cached_value(void)
{
	given_store(CACHED, "");
	step_set(CACHED, 0, WHOLE, PLAIN);
}

static void set_chain(void)
{
	step_set(CACHED, 0, CHAINED, PLAIN);
	step_borrow(CACHED, 0);
}

static void given_full_cache(void)
{
	given_store(CACHED, "");
	step_set(CACHED, 0, CHAINED, PLAIN);
	steps_set(CACHED, 1, 3, PACKED, PLAIN);
	steps_set(CACHED, 4, 2, WHOLE, PLAIN);
}

/* A chain goes with its first block, and a pack with all its items. */
static void evict_values(void)
{
	steps_set(CACHED, 6, 7, WHOLE, PLAIN);
	REQUIRE_UNHARMED(counter("values_evicted") >= 4);
}

static void given_zone(void)
{
	step_attach("");
	step_configure("small_value_floor=30%");
	step_open_store(CACHED, "large_value_threshold=3K");
	steps_set(CACHED, 0, 6, PAGE, PLAIN);
	steps_set(CACHED, 6, 2, WHOLE, PLAIN);
}

static void churn_beside_zone(void)
{
	step_set(CACHED, 8, WHOLE, PLAIN);
	step_set(CACHED, 9, PAGE, PLAIN);
	REQUIRE_UNHARMED(counter("large_bytes") == 6 * PAGE);
}

static void given_dead_claimer(void)
{
	given_cached_value();
	step_lose_claimer(CACHED, 1);
}

static void claim_and_exit(void)
{
	step_claim(CACHED, 2);
}

static void compute(void)
{
	if (step_claim(CACHED, 1))
		step_add(CACHED, 1, WHOLE);
	step_in_thread(claim_and_exit);
	if (step_claim(CACHED, 2))
		step_unclaim(CACHED, 2);
	REQUIRE_UNHARMED(values_has(CACHED, 1));
}

static void given_two_stores(void)
{
	given_whole_values();
	step_set(KEPT, 2, PACKED, PLAIN);
	step_open_store(CACHED, "");
	step_set(CACHED, 0, PACKED, PLAIN);
	step_set(CACHED, 1, WHOLE, PLAIN);
}

static void clear_and_remove(void)
{
	step_list(CACHED);
	step_clear(CACHED);
	step_remove_store(KEPT);
	step_verify();
}

static void given_full_index(void)
{
	given_store(CACHED, "");
	steps_set(CACHED, 0, FIRST_BUCKETS, 8, PLAIN);
}

static void grow_index(void)
{
	steps_set(CACHED, FIRST_BUCKETS, 2, 8, PLAIN);
}

const struct scenario store_scenarios[] = {
        {"store_create", given_no_store, create_store, ONLY_VALUE_POINTS},
        {"store_repack", given_two_packs, repack, ONLY_VALUE_POINTS},
        {"store_replace", given_whole_values, replace_borrowed, 0},
        {"store_chain", given_cached_value, set_chain, ONLY_VALUE_POINTS},
        {"store_evict", given_full_cache, evict_values, ONLY_VALUE_POINTS},
        {"store_zone", given_zone, churn_beside_zone, ONLY_VALUE_POINTS},
        {"store_claim", given_dead_claimer, compute, ONLY_VALUE_POINTS},
        {"store_remove", given_two_stores, clear_and_remove, ONLY_VALUE_POINTS},
        {"store_index", given_full_index, grow_index, ONLY_VALUE_POINTS},
        {0},
};
