#include "test/soak/values.h"

#include <string.h>

#include "test/soak/stall.h"
#include "test/support/child.h"
#include "test/support/pattern.h"
#include "test/support/random.h"
#include "test/support/require.h"

enum { CACHED, KEPT };
enum { KEYS = 100 * WRITERS, BUSY_KEYS = 2 * WRITERS, COMPUTED_KEYS = 4, COMPUTED_LENGTH = 3072 };

/* The first is over half the cache, and so is a chain. */
enum { LENGTH_MAX = 520 << 10, FRAMED_MAX = 32 << 10, PACKED_MAX = 224, LENGTH_STEP = 32 };

static const char *const names[STORES] = {"cached", "kept"};
static const char *const options[STORES] = {"create", "create,keep,large_value_threshold=24K"};

static struct versions (*ledger)[KEYS];
static uint64_t draft[LENGTH_MAX / sizeof(uint64_t)];

void values_create(void)
{
	ledger = shared_memory(STORES * sizeof *ledger);
}

void stores_open(struct worker *worker)
{
	for (unsigned store = 0; store < STORES; store++)
		TIMED(wp_store_open(worker->env, names[store], options[store],
		                    &worker->stores[store]));
}

static uint64_t label(unsigned store, uint64_t key)
{
	return key * STORES + store;
}

/* 0 for a deletion. */
static size_t length_of(unsigned store, uint64_t key, uint64_t version)
{
	uint64_t seed = label(store, key) << 32 | version;
	uint64_t kind = random_below(&seed, 256);
	uint64_t most = kind % 2 == 0 ? PACKED_MAX : FRAMED_MAX;

	if (version == 0 || kind < 40)
		return 0;
	return kind == 255 ? LENGTH_MAX
	                   : LENGTH_STEP * (1 + random_below(&seed, most / LENGTH_STEP));
}

/* A pattern twice over, so that it compresses. */
static void fill(uint64_t name, uint64_t version, size_t length)
{
	pattern_fill(draft, length / 2, name, version);
	memcpy((char *)draft + length / 2, draft, length / 2);
}

static uint64_t version_in(const char *value, size_t length, uint64_t name)
{
	REQUIRE(length != 0 && length % LENGTH_STEP == 0);
	REQUIRE(memcmp(value, value + length / 2, length / 2) == 0);
	return pattern_version(value, length / 2, name);
}

static void check_absence(unsigned store, uint64_t key, uint64_t oldest)
{
	struct versions *versions = &ledger[store][key];

	for (uint64_t version = oldest; version <= versions->newest; version++) {
		if (length_of(store, key, version) == 0) {
			versions_note_seen(versions, version);
			return;
		}
	}
	FAIL("%s: key %" PRIu64 " has lost version %" PRIu64, names[store], key, oldest);
}

static void check_value(unsigned store, uint64_t key, uint64_t oldest, const void *value,
                        size_t length)
{
	struct versions *versions = &ledger[store][key];
	uint64_t found = version_in(value, length, label(store, key));

	if (found < oldest || found > versions->newest)
		FAIL("%s: key %" PRIu64 " is at version %" PRIu64 ", not %" PRIu64 " to %" PRIu64,
		     names[store], key, found, oldest, versions->newest);
	REQUIRE_EQ(length, length_of(store, key, found));
	versions_note_seen(versions, found);
}

/* NULL if it has no value. */
static const void *borrow_and_check(wp_store *handle, unsigned store, uint64_t key, size_t *length)
{
	uint64_t oldest = ledger[store][key].oldest;
	const void *value;
	int error = wp_store_borrow(handle, &key, sizeof key, &value, length);

	MUST(error == WP_NOTFOUND ? 0 : error);
	if (error == 0)
		check_value(store, key, oldest, value, *length);
	else if (store == KEPT)
		check_absence(store, key, oldest);
	return error == 0 ? value : NULL;
}

static unsigned pick_store(struct worker *worker)
{
	return one_in(worker, 3) ? CACHED : KEPT;
}

static uint64_t pick_key(struct worker *worker)
{
	return random_below(&worker->seed, one_in(worker, 3) ? BUSY_KEYS : KEYS);
}

/* The value is checked again before its release, since it may have been replaced meanwhile. */
void step_borrow_value(struct worker *worker)
{
	unsigned store = pick_store(worker);
	uint64_t key = pick_key(worker);
	size_t length;

	stall_begin_call();
	const void *value = borrow_and_check(worker->stores[store], store, key, &length);

	stall_end_call("wp_store_borrow");
	if (value == NULL)
		return;
	uint64_t version = version_in(value, length, label(store, key));

	linger(worker);
	REQUIRE_EQ(version_in(value, length, label(store, key)), version);
	TIMED(wp_store_release(worker->stores[store], value));
}

static void delete_value(wp_store *handle, uint64_t key)
{
	stall_begin_call();
	int error = wp_store_delete(handle, &key, sizeof key);

	stall_end_call("wp_store_delete");
	MUST(error == WP_NOTFOUND ? 0 : error);
}

void step_change_value(struct worker *worker)
{
	unsigned store = pick_store(worker);
	uint64_t key = pick_key(worker) / WRITERS * WRITERS + worker->index;
	uint64_t version = ++ledger[store][key].newest;
	size_t length = length_of(store, key, version);

	if (length == 0) {
		delete_value(worker->stores[store], key);
	} else {
		fill(label(store, key), version, length);
		TIMED(wp_store_set(worker->stores[store], &key, sizeof key, draft, length));
	}
	versions_note_seen(&ledger[store][key], version);
}

void step_compute_value(struct worker *worker)
{
	wp_store *handle = worker->stores[CACHED];
	uint64_t key = KEYS + random_below(&worker->seed, COMPUTED_KEYS);
	const void *value;
	size_t length;

	stall_begin_call();
	int error = wp_store_borrow_or_claim(handle, &key, sizeof key, &value, &length);

	stall_end_call("wp_store_borrow_or_claim");
	if (error == WP_NOTFOUND) {
		linger(worker);
		fill(label(CACHED, key), 1, COMPUTED_LENGTH);

		/* Only the claim's holder adds this key, so it can have no value. */
		TIMED(wp_store_add(handle, &key, sizeof key, draft, COMPUTED_LENGTH));
		return;
	}
	MUST(error);
	REQUIRE_EQ(version_in(value, length, label(CACHED, key)), 1);
	TIMED(wp_store_release(handle, value));
	delete_value(handle, key);
}

void step_resize(struct worker *worker)
{
	uint64_t quarters = random_below(&worker->seed, 4);
	const char *size = one_in(worker, 2)
	                           ? formatted("compressed_size=%" PRIu64 "K", 256 * quarters)
	                           : formatted("cache_size=%" PRIu64 "K", 640 + 128 * quarters);

	TIMED(wp_env_configure(worker->env, size));
}

void step_switch_compressor(struct worker *worker)
{
	TIMED(wp_env_configure(worker->env, one_in(worker, 4) ? "compressors=0" : "compressors=1"));
}

void values_audit(wp_env *env)
{
	for (unsigned store = 0; store < STORES; store++) {
		wp_store *handle;
		size_t length;

		MUST(wp_store_open(env, names[store], NULL, &handle));
		for (uint64_t key = 0; key < KEYS; key++) {
			const void *value = borrow_and_check(handle, store, key, &length);

			if (value != NULL)
				MUST(wp_store_release(handle, value));
		}
		MUST(wp_store_close(handle));
	}
}
