/*
 * Berkeley DB with DB_MULTIVERSION. Its versions are ordered by positions in its log, so unlike the
 * other benchmarks this needs a database, and not just the memory pool. The log stays in memory.
 */
#include <limits.h>
#include <stdlib.h>

#include "test/bench/bdb.h"
#include "test/bench/txns_keeper.h"
#include "test/support/scratch.h"

/* Each committed transaction stays in the region for as long as a version of its own does. */
enum { TXNS_MAX = 200000 };

struct bdb {
	DB_ENV *env;
	DB *table;
	DB_TXN *snapshot;
	const char *home;
};

/* Big-endian, so that the default comparison keeps records in order. */
struct key {
	unsigned char bytes[sizeof(uint32_t)];
};

static DBT key_of(uint32_t number, struct key *key)
{
	for (size_t i = sizeof key->bytes; i > 0; i--, number >>= CHAR_BIT)
		key->bytes[i - 1] = (unsigned char)number;
	return (DBT){.data = key, .size = sizeof *key};
}

static DB_ENV *open_env(const char *home)
{
	DB_ENV *env;

	MUST_DB(db_env_create(&env, 0));
	env->set_errfile(env, stderr);
	MUST_DB(env->set_cachesize(env, 0, KEEPER_MEMORY, 1));
	MUST_DB(env->set_tx_max(env, TXNS_MAX));
	MUST_DB(env->mutex_set_increment(env, 2 * TXNS_MAX));
	MUST_DB(env->log_set_config(env, DB_LOG_IN_MEMORY, 1));
	MUST_DB(env->open(env, home,
	                  DB_CREATE | DB_INIT_MPOOL | DB_INIT_TXN | DB_INIT_LOG | DB_INIT_LOCK,
	                  0600));
	return env;
}

static DB *open_table(DB_ENV *env, u_int32_t flags)
{
	DB *table;

	MUST_DB(db_create(&table, env, 0));
	MUST_DB(table->set_pagesize(table, PAGE_BYTES));
	MUST_DB(table->open(table, NULL, "data", NULL, DB_BTREE, flags, 0600));
	return table;
}

static void fill(DB_ENV *env)
{
	DB *table = open_table(env, DB_CREATE | DB_AUTO_COMMIT);
	struct key bytes;

	for (uint32_t number = 0; number < RECORDS; number++) {
		struct record record = record_at_first(number);
		DBT key = key_of(number, &bytes);

		MUST_DB(table->put(table, NULL, &key,
		                   &(DBT){.data = &record, .size = sizeof record}, 0));
	}
	MUST_DB(table->close(table, 0));
}

static void bdb_read(void *handle, bool in_snapshot, uint32_t number, struct record *record)
{
	const struct bdb *bdb = handle;
	struct key bytes;
	DBT key = key_of(number, &bytes);
	DBT value = {.data = record, .ulen = sizeof *record, .flags = DB_DBT_USERMEM};

	MUST_DB(bdb->table->get(bdb->table, in_snapshot ? bdb->snapshot : NULL, &key, &value, 0));
}

static void *bdb_open(const char *home)
{
	struct bdb *bdb = malloc(sizeof *bdb);
	struct record record;

	REQUIRE(bdb != NULL);
	bdb->home = home;
	bdb->env = open_env(home);
	fill(bdb->env);
	bdb->table = open_table(bdb->env, DB_AUTO_COMMIT | DB_MULTIVERSION);
	MUST_DB(bdb->env->txn_begin(bdb->env, NULL, &bdb->snapshot, DB_TXN_SNAPSHOT));
	bdb_read(bdb, true, 0, &record); /* its moment is that of its first read */
	return bdb;
}

static void bdb_close(void *handle)
{
	struct bdb *bdb = handle;

	MUST_DB(bdb->snapshot->commit(bdb->snapshot, 0));
	MUST_DB(bdb->table->close(bdb->table, DB_NOSYNC));
	MUST_DB(bdb->env->close(bdb->env, 0));
	free(bdb);
}

static void bdb_update(void *handle, uint32_t number, uint64_t word)
{
	const struct bdb *bdb = handle;
	struct key bytes;
	DBT key = key_of(number, &bytes);
	DBT value = {
	        .data = &word, .size = sizeof word, .dlen = sizeof word, .flags = DB_DBT_PARTIAL};

	MUST_DB(bdb->table->put(bdb->table, NULL, &key, &value, 0));
}

static uint64_t bdb_frozen_bytes(void *handle)
{
	return files_length(formatted("%s/__db.freezer.*", ((const struct bdb *)handle)->home));
}

const struct keeper keeper_bdb = {bdb_open, bdb_close, bdb_update, bdb_read, bdb_frozen_bytes};
