/*
 * Processes killed at random moments while others work. Each key has one writer at a time, and a
 * ledger outside the cache holds the last version whose set returned: an older one was lost.
 */
#include "test/unit/store.h"

#include <stdatomic.h>

enum { WORKERS = 3, KEYS = 120, CONTESTED = 8 };
#define KILLS affordable(30)

static const struct {
	const char *options;
	bool keeps;
} setups[] = {{"cache_size=128K,compressed_size=0", true},
              {"cache_size=128K,compressed_size=1M", true},
              {"cache_size=128K", false},
              {ROOMY, true}};

static bool keeps;
static wp_store *scratch;

static struct ledger {
	atomic_ulong begun[KEYS], acknowledged[KEYS];
	atomic_ulong steps;
} * ledger;

struct worker {
	uint64_t index, seed;
};

static size_t random_length(uint64_t *seed)
{
	static const size_t limits[] = {200, 200, 200, 200, 200, 5000, 5000, 20000};

	if (random_below(seed, 50) == 0)
		return 70 * KIB;
	return 8 + random_below(seed, limits[random_below(seed, COUNT(limits))]);
}

static void require_current(uint64_t key)
{
	uint64_t least = ledger->acknowledged[key];
	uint64_t version = value_look(store, key);

	if (keeps || version != 0)
		REQUIRE_GE(version, least);
	REQUIRE_LE(version, ledger->begun[key]);
}

static void get_or_compute(uint64_t key, uint64_t *seed)
{
	const void *value;
	size_t length;
	int result = wp_store_borrow_or_claim(scratch, &key, sizeof key, &value, &length);

	if (result == WP_NOTFOUND) {
		MUST(value_add(scratch, key, random_length(seed), 1));
		return;
	}
	MUST(result);
	result = value_delete(scratch, key);
	REQUIRE(result == 0 || result == WP_NOTFOUND);
	value_check(value, length, key, 1);
	MUST(wp_store_release(scratch, value));
}

static void make_and_remove_a_store(struct worker *worker)
{
	const char *name = formatted("of worker %" PRIu64, worker->index);
	wp_store *own = store_named(name, "create,keep");

	values_set(own, 0, 10, random_length(&worker->seed) / 4, 1);
	MUST(wp_store_remove(env, name));
	MUST(wp_store_close(own));
}

static void take_a_step(struct worker *worker)
{
	uint64_t key = random_below(&worker->seed, KEYS);
	uint64_t draw = random_below(&worker->seed, 200);

	if (draw < 90) {
		key = key - key % WORKERS + worker->index;
		uint64_t version = ++ledger->begun[key];

		MUST(value_set(store, key, random_length(&worker->seed), version));
		ledger->acknowledged[key] = version;
	} else if (draw < 160) {
		require_current(key);
	} else if (draw < 195) {
		get_or_compute(key % CONTESTED, &worker->seed);
	} else if (draw < 197) {
		make_and_remove_a_store(worker);
	} else if (draw < 199) {
		uint64_t listed = keys_listed(store);

		REQUIRE(keeps ? listed == KEYS : listed <= KEYS);
	} else {
		MUST(wp_store_clear(scratch));
	}
}

static void work_until_killed(const void *argument)
{
	struct worker worker = *(const struct worker *)argument;

	for (;; ledger->steps++)
		take_a_step(&worker);
}

static struct child start_worker(uint64_t index, uint64_t *seed)
{
	return child_start(work_until_killed,
	                   &(struct worker){index, random_below(seed, UINT64_MAX)});
}

static void kill_at_random(uint64_t seed)
{
	struct child workers[WORKERS];

	for (uint64_t i = 0; i < WORKERS; i++)
		workers[i] = start_worker(i, &seed);
	for (size_t kills = 0; kills < KILLS; kills++) {
		uint64_t victim = random_below(&seed, WORKERS);
		uint64_t until = ledger->steps + random_below(&seed, 30);

		while (ledger->steps < until && !child_has_spoken(&workers[victim]))
			usleep(100);
		child_kill(&workers[victim]);
		workers[victim] = start_worker(victim, &seed);
		if (kills % 10 == 0)
			MUST(wp_env_verify(env));
	}
	for (size_t i = 0; i < WORKERS; i++)
		child_kill(&workers[i]);
}

TEST_EACH(no_value_is_torn_lost_or_leaked, COUNT(setups))
{
	ledger = shared_memory(sizeof *ledger);
	keeps = setups[_i].keeps;
	open_values(setups[_i].options, keeps);
	scratch = store_named("scratch", "create");
	values_set(store, 0, KEYS, PACKED, 1);
	for (uint64_t key = 0; key < KEYS; key++) {
		ledger->begun[key] = 1;
		ledger->acknowledged[key] = 1;
	}
	kill_at_random((uint64_t)_i);
	for (uint64_t key = 0; key < KEYS; key++)
		require_current(key);
	MUST(wp_env_verify(env));
	REQUIRE_GE(env_counter(env, "dead_processes"), KILLS / 10);
	for (int i = 0; i < WORKERS; i++) {
		store_named(formatted("of worker %d", i), "create,keep");
		MUST(wp_store_remove(env, formatted("of worker %d", i)));
	}
	MUST(wp_store_clear(store));
	MUST(wp_store_clear(scratch));
	crowd_out_values();
	require_no_trace_of_values();
}
