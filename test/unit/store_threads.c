/* Many threads on one store. Nothing here forks, so that ThreadSanitizer can watch. */
#include "test/unit/store.h"

#include <stdatomic.h>

#include "test/support/thread.h"

enum { THREADS = 4, KEYS = 64 };

static const struct {
	const char *options;
	bool keeps;
} setups[] = {{"cache_size=128K", false},
              {"cache_size=128K,compressed_size=0", true},
              {"private,cache_size=128K,compressors=1", true}};

static bool keeps;
static atomic_ulong acknowledged[KEYS];

static size_t length_of(uint64_t version)
{
	return version % 29 == 0 ? 70 * KIB : version % 3 == 0 ? FRAMED : PACKED;
}

static void set_own_and_read_all(size_t index)
{
	uint64_t seed = index;

	threads_meet();
	for (uint64_t version = 2; version < 600; version++) {
		uint64_t own = random_below(&seed, KEYS / THREADS) * THREADS + index;
		uint64_t any = random_below(&seed, KEYS);

		MUST(value_set(store, own, length_of(version), version));
		acknowledged[own] = version;
		uint64_t least = acknowledged[any];
		uint64_t found = value_look(store, any);

		REQUIRE(found == 0 ? !keeps : found >= least);
		if (version % 100 == 0)
			REQUIRE(keys_listed(store) == KEYS || !keeps);
	}
}

TEST_EACH(replacement_is_atomic_and_never_undone, COUNT(setups))
{
	keeps = setups[_i].keeps;
	open_values(setups[_i].options, keeps);
	values_set(store, 0, KEYS, PACKED, 1);
	threads_run(THREADS, set_own_and_read_all);
}

static void set_long_values(size_t index)
{
	threads_meet();
	for (uint64_t version = 1; version <= 50; version++)
		MUST(value_set(store, index, 100 * KIB, version));
}

TEST(values_that_each_need_most_of_the_cache_are_set_in_turn)
{
	open_values("cache_size=128K", false);
	threads_run(THREADS, set_long_values);
}

static atomic_uint computations[KEYS];

static void get_or_compute_all(size_t unused)
{
	const void *value;
	size_t length;

	(void)unused;
	for (uint64_t key = 0; key < KEYS; key++) {
		threads_meet();
		int result = wp_store_borrow_or_claim(store, &key, sizeof key, &value, &length);

		if (result == WP_NOTFOUND) {
			computations[key]++;
			MUST(value_set(store, key, length_of(key), 1));
			continue;
		}
		MUST(result);
		value_check(value, length, key, 1);
		release(value);
	}
}

TEST(threads_that_miss_together_compute_once)
{
	open_values(ROOMY, false);
	threads_run(THREADS, get_or_compute_all);
	for (uint64_t key = 0; key < KEYS; key++)
		REQUIRE_EQ(computations[key], 1);
}

static atomic_bool has_claimed;

static void claim_and_exit_once_waited_for(size_t layout)
{
	const void *none;

	value_borrow(store, 1, layouts[layout], 1);
	MUST_FAIL(wp_store_borrow_or_claim(store, "key", 3, &none, NULL), WP_NOTFOUND);
	has_claimed = true;
	counter_await(env, "waits", 1);
}

TEST_EACH(exiting_thread_gives_up_its_borrows_and_claims, LAYOUTS)
{
	struct thread thread;
	const void *none;

	open_values(ROOMY "," PATIENT, false);
	MUST(value_set(store, 1, layouts[_i], 1));
	thread_start(&thread, claim_and_exit_once_waited_for, (size_t)_i);
	AWAIT(has_claimed);
	MUST_FAIL(wp_store_unclaim(store, "key", 3), EINVAL);
	MUST_FAIL(wp_store_borrow_or_claim(store, "key", 3, &none, NULL), WP_NOTFOUND);
	thread_finish(&thread);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	MUST(wp_store_close(store));
}

static const void *lent;

static void try_to_end_the_borrow(size_t unused)
{
	(void)unused;
	MUST_FAIL(wp_store_release(store, lent), EINVAL);
	MUST_FAIL(wp_store_close(store), EBUSY);
}

TEST_EACH(borrow_belongs_to_its_thread, LAYOUTS)
{
	open_values(ROOMY, false);
	MUST(value_set(store, 1, layouts[_i], 1));
	lent = value_borrow(store, 1, layouts[_i], 1);
	threads_run(1, try_to_end_the_borrow);
	release(lent);
}

static void open_use_and_remove(size_t index)
{
	threads_meet();
	for (uint64_t round = 0; round < 50; round++) {
		wp_store *handle = store_named("contested", "create,keep");
		int result = value_set(handle, index, length_of(round + 1), 1);

		REQUIRE(result == 0 || result == ESTALE);
		if (round % THREADS == index) {
			result = wp_store_remove(env, "contested");
			REQUIRE(result == 0 || result == ENOENT);
		}
		MUST(wp_store_close(handle));
	}
}

TEST(stores_come_and_go_side_by_side)
{
	open_env(ROOMY);
	threads_run(THREADS, open_use_and_remove);
	store_named("contested", "create,keep");
	MUST(wp_store_remove(env, "contested"));
	crowd_out_values();
	require_no_trace_of_values();
}
