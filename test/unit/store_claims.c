/* Get or compute: one computes, and the others wait for that key alone. */
#include "test/unit/store.h"

#include <stdatomic.h>

enum { KEY = 7, CLAIMS_MAX = 8, BORROWED = 1, CLAIMED };

static size_t length = FRAMED;

static int try_claim(wp_store *from, uint64_t key)
{
	const void *value;

	return wp_store_borrow_or_claim(from, &key, sizeof key, &value, NULL);
}

static void claim(uint64_t key)
{
	MUST_FAIL(try_claim(store, key), WP_NOTFOUND);
}

static int unclaim(uint64_t key)
{
	return wp_store_unclaim(store, &key, sizeof key);
}

static uint64_t borrow_or_claim(uint64_t key)
{
	const void *value;
	size_t found;
	int result = wp_store_borrow_or_claim(store, &key, sizeof key, &value, &found);

	if (result == WP_NOTFOUND)
		return CLAIMED;
	MUST(result);
	REQUIRE_EQ(found, length);
	value_check(value, length, key, 1);
	release(value);
	return BORROWED;
}

/* Says which it got. With the claim, it sets the value when told. */
static void get_or_compute(const void *unused)
{
	uint64_t outcome = borrow_or_claim(KEY);

	(void)unused;
	parent_tell(outcome);
	if (outcome == CLAIMED) {
		parent_hear();
		MUST(value_set(store, KEY, length, 1));
	}
}

static struct child start_computer(void)
{
	struct child computer = child_start(get_or_compute, NULL);

	REQUIRE_EQ(child_hear(&computer), CLAIMED);
	return computer;
}

static struct child start_waiter(void)
{
	return child_start_blocked(env, get_or_compute, NULL);
}

static void finish_computer(struct child *computer)
{
	child_tell(computer, 0);
	child_finish(computer);
}

static void finish_waiter(struct child *waiter)
{
	REQUIRE_EQ(child_hear(waiter), BORROWED);
	child_finish(waiter);
}

TEST_EACH(waiters_get_what_the_claimant_sets_or_adds, 2 * LAYOUTS)
{
	length = layouts[_i / 2];
	open_values(ROOMY "," PATIENT, false);
	claim(KEY);
	struct child waiters[] = {start_waiter(), start_waiter()};

	REQUIRE(!child_has_spoken(&waiters[0]));
	MUST((_i % 2 ? value_add : value_set)(store, KEY, length, 1));
	finish_waiter(&waiters[0]);
	finish_waiter(&waiters[1]);
	MUST_FAIL(unclaim(KEY), EINVAL);
}

TEST(claim_holds_up_no_other_key_store_or_call)
{
	open_values(ROOMY "," PATIENT, false);
	wp_store *other = store_named("other", "create");
	struct child computer = start_computer();

	child_stop(&computer);
	for (uint64_t key = KEY + 1; key < 5000; key++) {
		claim(key);
		MUST(value_set(store, key, PACKED, 1));
	}
	MUST_FAIL(try_claim(other, KEY), WP_NOTFOUND);
	MUST(value_set(other, KEY, PACKED, 2));
	value_require_none(store, KEY);
	MUST_FAIL(value_delete(store, KEY), WP_NOTFOUND);
	REQUIRE_EQ(keys_listed(store), 5000 - KEY - 1);
	MUST(wp_store_clear(store));
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "waits"), 0);
	child_resume(&computer);
	finish_computer(&computer);
	value_require(store, KEY, length, 1);
}

TEST(waiter_takes_a_value_that_somebody_else_sets)
{
	open_values(ROOMY "," PATIENT, false);
	struct child computer = start_computer();
	struct child waiter = start_waiter();

	MUST(value_set(store, KEY, length, 1));
	finish_waiter(&waiter);
	finish_computer(&computer);
}

TEST(exactly_one_waiter_takes_over_from_the_dead)
{
	open_values(ROOMY "," PATIENT, false);
	struct child computer = start_computer();
	struct child waiters[] = {start_waiter(), start_waiter()};

	child_kill(&computer);
	AWAIT(child_has_spoken(&waiters[0]) || child_has_spoken(&waiters[1]));
	size_t heir = child_has_spoken(&waiters[1]);

	REQUIRE_EQ(child_hear(&waiters[heir]), CLAIMED);
	finish_computer(&waiters[heir]);
	finish_waiter(&waiters[1 - heir]);
}

TEST(claim_of_the_dead_holds_up_no_later_caller)
{
	open_values(ROOMY "," IMPATIENT, false);
	struct child computer = start_computer();

	child_kill(&computer);
	claim(KEY);
}

enum ending { UNCLAIMS, SET_FAILS, CLOSES_STORE, CLOSES_ENV, ENDINGS };

TEST_EACH(waiter_takes_over_from_one_who_gives_up, ENDINGS)
{
	open_values(ROOMY "," PATIENT, false);
	claim(KEY);
	struct child waiter = start_waiter();

	if (_i == UNCLAIMS)
		MUST(unclaim(KEY));
	if (_i == SET_FAILS)
		MUST_FAIL(wp_store_set(store, &(uint64_t){KEY}, 8, "", WP_VALUE_MAX + 1), EFBIG);
	if (_i == CLOSES_STORE)
		MUST(wp_store_close(store));
	if (_i == CLOSES_ENV)
		close_env();
	REQUIRE_EQ(child_hear(&waiter), CLAIMED);
	finish_computer(&waiter);
}

static void add_value(const void *unused)
{
	(void)unused;
	MUST(value_add(store, KEY, length, 1));
}

TEST(add_that_comes_second_still_ends_the_claim)
{
	open_values(ROOMY, false);
	claim(KEY);
	child_run(add_value, NULL);
	MUST_FAIL(value_add(store, KEY, length, 2), EEXIST);
	MUST_FAIL(unclaim(KEY), EINVAL);
}

TEST(wait_runs_out_and_names_the_claimant)
{
	open_values(ROOMY "," IMPATIENT, false);
	struct child computer = start_computer();

	MUST_FAIL(try_claim(store, KEY), WP_TIMEOUT);
	REQUIRE_MESSAGE(formatted("process %ld", (long)computer.pid));
	REQUIRE_MESSAGE("values");
	REQUIRE_EQ(env_counter(env, "timeouts"), 1);
	MUST_FAIL(unclaim(KEY), EINVAL);
	finish_computer(&computer);
	REQUIRE_EQ(borrow_or_claim(KEY), BORROWED);
}

TEST(thread_has_eight_claims_each_once)
{
	open_values(ROOMY, false);
	MUST(value_set(store, 100, length, 1));
	for (uint64_t key = 0; key < CLAIMS_MAX; key++) {
		claim(key);
		MUST_FAIL(try_claim(store, key), EDEADLK);
	}
	MUST_FAIL(try_claim(store, CLAIMS_MAX), ENOBUFS);
	REQUIRE_EQ(borrow_or_claim(100), BORROWED);
	MUST(unclaim(3));
	MUST_FAIL(unclaim(3), EINVAL);
	claim(CLAIMS_MAX);
}

TEST(claim_goes_with_the_store_and_not_the_handle)
{
	open_values(ROOMY, false);
	wp_store *second = store_named("values", NULL);

	claim(KEY);
	MUST(wp_store_close(store_named("values", NULL)));
	MUST_FAIL(try_claim(second, KEY), EDEADLK);
	MUST(value_set(second, KEY, length, 1));
	MUST_FAIL(unclaim(KEY), EINVAL);
}

static void wait_for_removal(const void *unused)
{
	(void)unused;
	MUST_FAIL(try_claim(store, KEY), ESTALE);
}

TEST(removal_ends_the_wait_and_leaves_no_claim)
{
	open_values(ROOMY "," PATIENT, false);
	for (int round = 0; round <= CLAIMS_MAX; round++) {
		claim(KEY);
		struct child waiter = child_start_blocked(env, wait_for_removal, NULL);

		MUST(wp_store_remove(env, "values"));
		child_finish(&waiter);
		MUST_FAIL(round % 2 ? unclaim(KEY) : value_set(store, KEY, length, 1), ESTALE);
		store = store_named("values", "create");
	}
}

enum { RACERS = 6, RACED_KEYS = 1000 };

static atomic_uint *computations;

static void get_or_compute_all(size_t unused)
{
	(void)unused;
	for (uint64_t key = 0; key < RACED_KEYS; key++)
		if (borrow_or_claim(key) == CLAIMED) {
			computations[key]++;
			MUST(value_add(store, key, length, 1));
		}
}

TEST_EACH(each_value_is_computed_once, 2)
{
	length = layouts[_i];
	computations = shared_memory(RACED_KEYS * sizeof *computations);
	open_values("cache_size=64K", true);
	children_race(RACERS, get_or_compute_all);
	for (uint64_t key = 0; key < RACED_KEYS; key++)
		REQUIRE_EQ(computations[key], 1);
}
