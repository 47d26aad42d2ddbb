/* The row "borrow", and its two peers that are libraries. */
#include <lmdb.h>
#include <stdio.h>
#include <stdlib.h>

#include "test/bench/contest.h"
#include "test/bench/crew.h"
#include "test/bench/measure.h"
#include "test/bench/stores_peers.h"
#include "test/support/observe.h"
#include "test/support/require.h"

enum { VALUES = 16384, CACHE_MIB = 64, WORKERS = 2, ROUND_MS = 300, TARGET_MEMCACHED = 50 };

#define MUST_LMDB(call) REQUIRE_EQ(call, MDB_SUCCESS)

struct value value_of(uint32_t number)
{
	struct value value;

	for (size_t i = 0; i < COUNT(value.words); i++)
		value.words[i] = word_of(number, 0);
	return value;
}

static void *store_open(const struct site *site)
{
	struct shop *shop = malloc(sizeof *shop);

	REQUIRE(shop != NULL);
	MUST(wp_env_open(site->home, formatted("create,cache_size=%zu", site->cache_bytes),
	                 &shop->env));
	MUST(wp_store_open(shop->env, "values", "create", &shop->store));
	if (env_counter(shop->env, "values") > 0)
		return shop;
	for (uint32_t number = 0; number < site->layout.pages; number++) {
		struct key key = key_of(number);
		struct value value = value_of(number);

		MUST(wp_store_set(shop->store, &key, sizeof key, &value, sizeof value));
	}
	return shop;
}

static void store_close(void *handle)
{
	struct shop *shop = handle;

	MUST(wp_store_close(shop->store));
	MUST(wp_env_close(shop->env));
	free(shop);
}

ALWAYS_INLINE uint64_t store_load(void *store, uint32_t number, size_t place)
{
	struct key key = key_of(number);
	const void *value;
	size_t length;

	MUST(wp_store_borrow(store, &key, sizeof key, &value, &length));
	REQUIRE_EQ(length, VALUE_BYTES);
	uint64_t word = word_in(value, place);

	MUST(wp_store_release(store, value));
	return word;
}

static void store_get(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(((struct shop *)handle)->store, walk, count, store_load);
}

const struct peer peer_store = {
        .name = "warmpool", .open = store_open, .close = store_close, .run[WORK_GET] = store_get};

struct lmdb {
	MDB_env *env;
	MDB_txn *txn;
	MDB_dbi table;
};

static void lmdb_fill(const struct lmdb *lmdb, uint32_t count)
{
	for (uint32_t number = 0; number < count; number++) {
		struct key key = key_of(number);
		struct value value = value_of(number);

		MUST_LMDB(mdb_put(lmdb->txn, lmdb->table, &(MDB_val){sizeof key, &key},
		                  &(MDB_val){sizeof value, &value}, MDB_APPEND));
	}
}

static void *lmdb_open(const struct site *site)
{
	struct lmdb *lmdb = malloc(sizeof *lmdb);
	MDB_stat status;

	REQUIRE(lmdb != NULL);
	MUST_LMDB(mdb_env_create(&lmdb->env));
	MUST_LMDB(mdb_env_set_mapsize(lmdb->env, site->cache_bytes));
	MUST_LMDB(mdb_env_open(lmdb->env, site->home, MDB_NOSYNC, 0600));
	MUST_LMDB(mdb_txn_begin(lmdb->env, NULL, 0, &lmdb->txn));
	MUST_LMDB(mdb_dbi_open(lmdb->txn, NULL, 0, &lmdb->table));
	MUST_LMDB(mdb_stat(lmdb->txn, lmdb->table, &status));
	if (status.ms_entries == 0)
		lmdb_fill(lmdb, site->layout.pages);
	MUST_LMDB(mdb_txn_commit(lmdb->txn));
	MUST_LMDB(mdb_txn_begin(lmdb->env, NULL, MDB_RDONLY, &lmdb->txn));
	return lmdb;
}

static void lmdb_close(void *handle)
{
	struct lmdb *lmdb = handle;

	mdb_txn_abort(lmdb->txn);
	mdb_env_close(lmdb->env);
	free(lmdb);
}

/* All in one read transaction, which is LMDB's fastest way, though it would see no later change. */
ALWAYS_INLINE uint64_t lmdb_load(void *handle, uint32_t number, size_t place)
{
	const struct lmdb *lmdb = handle;
	struct key key = key_of(number);
	MDB_val value;

	MUST_LMDB(mdb_get(lmdb->txn, lmdb->table, &(MDB_val){sizeof key, &key}, &value));
	REQUIRE_EQ(value.mv_size, VALUE_BYTES);
	return word_in(value.mv_data, place);
}

static void lmdb_get(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(handle, walk, count, lmdb_load);
}

const struct peer peer_lmdb = {
        .name = "lmdb", .open = lmdb_open, .close = lmdb_close, .run[WORK_GET] = lmdb_get};

static double borrow_round(void *crew)
{
	struct tally tally = crew_run_round(crew, ROUND_MS * NS_PER_MS);

	return (double)tally.operations * NS_PER_MS / (double)tally.nanoseconds;
}

void row_borrow(unsigned rounds)
{
	enum { WARMPOOL, LMDB, MEMCACHED, MEMCACHED_MANY, ENTRANTS };
	static const struct peer *const peers[ENTRANTS] = {&peer_store, &peer_lmdb, &peer_memcached,
	                                                   &peer_memcached_many};
	struct job job = {WORK_GET, WORKERS, CACHE_MIB * MIB, {VALUES, LINE_BYTES}};
	struct child server = memcached_start();
	struct entrant entrants[ENTRANTS];

	for (int i = 0; i < ENTRANTS; i++)
		entrants[i] = (struct entrant){peers[i]->name, borrow_round,
		                               crew_start(peers[i], job), 0};
	contest_run(entrants, ENTRANTS, rounds, "thousands a second");
	contest_judge(&entrants[WARMPOOL], &entrants[LMDB], 1);
	contest_judge(&entrants[WARMPOOL], &entrants[MEMCACHED], TARGET_MEMCACHED);
	for (int i = 0; i < ENTRANTS; i++)
		crew_finish(entrants[i].argument);
	child_kill(&server);
}
