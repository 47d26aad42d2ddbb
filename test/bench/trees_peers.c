/* The three indexes. Each copies the value out, as wp_tree_get() does. */
#include <lmdb.h>
#include <stdlib.h>

#include <warmpool.h>

#include "test/bench/bdb.h"
#include "test/bench/trees.h"

#define MUST_LMDB(call) REQUIRE_EQ(call, MDB_SUCCESS)

static void *zeroed(size_t size)
{
	void *memory = calloc(1, size);

	REQUIRE(memory != NULL);
	return memory;
}

struct ours {
	wp_env *env;
	wp_file *file;
	wp_tree *tree;
	wp_txn *txn;
};

static void *ours_open(const char *home, struct usage usage)
{
	struct ours *ours = zeroed(sizeof *ours);

	MUST(wp_env_open(home, formatted("create,cache_size=%zu", usage.cache_bytes), &ours->env));
	MUST(wp_file_open(ours->env, "tree",
	                  usage.uses_snapshots ? "create,multiversion" : "create", &ours->file));
	MUST(wp_tree_open(ours->file, &ours->tree));
	return ours;
}

static void ours_close(void *handle)
{
	struct ours *ours = handle;

	MUST(wp_tree_close(ours->tree));
	MUST(wp_env_close(ours->env));
	free(ours);
}

static void ours_begin(void *handle, bool writes)
{
	struct ours *ours = handle;

	if (wp_file_flags(ours->file) & WP_FILE_MULTIVERSION && !writes)
		MUST(wp_txn_begin(ours->env, 0, &ours->txn));
}

static void ours_end(void *handle)
{
	struct ours *ours = handle;

	if (ours->txn != NULL)
		MUST(wp_txn_commit(ours->txn));
	ours->txn = NULL;
}

static void ours_put(void *handle, struct record *record)
{
	MUST(wp_tree_put(((struct ours *)handle)->tree, NULL, record->key, TREE_KEY_BYTES,
	                 record->value, TREE_VALUE_BYTES));
}

static void ours_get(void *handle, struct record *record)
{
	const struct ours *ours = handle;

	MUST(wp_tree_get(ours->tree, ours->txn, record->key, TREE_KEY_BYTES, record->value,
	                 TREE_VALUE_BYTES, NULL));
}

const struct index index_warmpool = {"warmpool", ours_open, ours_close, ours_begin,
                                     ours_end,   ours_put,  ours_get};

struct lmdb {
	MDB_env *env;
	MDB_txn *txn;
	MDB_dbi table;
};

static void lmdb_begin(void *handle, bool writes)
{
	struct lmdb *lmdb = handle;

	MUST_LMDB(mdb_txn_begin(lmdb->env, NULL, writes ? 0 : MDB_RDONLY, &lmdb->txn));
}

static void lmdb_end(void *handle)
{
	struct lmdb *lmdb = handle;

	MUST_LMDB(mdb_txn_commit(lmdb->txn));
	lmdb->txn = NULL;
}

/* The map only reserves addresses. It must allow for pages that readers keep from being reused. */
static void *lmdb_open(const char *home, struct usage usage)
{
	struct lmdb *lmdb = zeroed(sizeof *lmdb);

	MUST_LMDB(mdb_env_create(&lmdb->env));
	MUST_LMDB(mdb_env_set_mapsize(lmdb->env, 16 * usage.cache_bytes));
	MUST_LMDB(mdb_env_open(lmdb->env, home, MDB_NOSYNC, 0600));
	lmdb_begin(lmdb, true);
	MUST_LMDB(mdb_dbi_open(lmdb->txn, NULL, 0, &lmdb->table));
	lmdb_end(lmdb);
	return lmdb;
}

static void lmdb_close(void *handle)
{
	mdb_env_close(((struct lmdb *)handle)->env);
	free(handle);
}

static void lmdb_put(void *handle, struct record *record)
{
	struct lmdb *lmdb = handle;
	bool stands_alone = lmdb->txn == NULL;

	if (stands_alone)
		lmdb_begin(lmdb, true);
	MUST_LMDB(mdb_put(lmdb->txn, lmdb->table, &(MDB_val){TREE_KEY_BYTES, record->key},
	                  &(MDB_val){TREE_VALUE_BYTES, record->value}, 0));
	if (stands_alone)
		lmdb_end(lmdb);
}

static void lmdb_get(void *handle, struct record *record)
{
	const struct lmdb *lmdb = handle;
	MDB_val value;

	MUST_LMDB(mdb_get(lmdb->txn, lmdb->table, &(MDB_val){TREE_KEY_BYTES, record->key}, &value));
	memcpy(record->value, value.mv_data, TREE_VALUE_BYTES);
}

const struct index index_lmdb = {"lmdb",   lmdb_open, lmdb_close, lmdb_begin,
                                 lmdb_end, lmdb_put,  lmdb_get};

struct bdb {
	DB_ENV *env;
	DB *table;
};

/* With no locking, unless there is a writer; then with the lightest kind. */
static void *bdb_open(const char *home, struct usage usage)
{
	struct bdb *bdb = zeroed(sizeof *bdb);

	MUST_DB(db_env_create(&bdb->env, 0));
	MUST_DB(bdb->env->set_cachesize(bdb->env, 0, (uint32_t)usage.cache_bytes, 1));
	MUST_DB(bdb->env->open(bdb->env, home,
	                       DB_CREATE | DB_INIT_MPOOL | (usage.has_writer ? DB_INIT_CDB : 0U),
	                       0600));
	MUST_DB(db_create(&bdb->table, bdb->env, 0));
	MUST_DB(bdb->table->set_pagesize(bdb->table, PAGE_BYTES));
	MUST_DB(bdb->table->open(bdb->table, NULL, "tree", NULL, DB_BTREE, DB_CREATE, 0600));
	return bdb;
}

static void bdb_close(void *handle)
{
	struct bdb *bdb = handle;

	MUST_DB(bdb->table->close(bdb->table, 0));
	MUST_DB(bdb->env->close(bdb->env, 0));
	free(bdb);
}

static void bdb_begin(void *handle, bool writes)
{
	(void)handle;
	(void)writes;
}

static void bdb_end(void *handle)
{
	(void)handle;
}

static void bdb_put(void *handle, struct record *record)
{
	DB *table = ((struct bdb *)handle)->table;

	MUST_DB(table->put(table, NULL, &(DBT){.data = record->key, .size = TREE_KEY_BYTES},
	                   &(DBT){.data = record->value, .size = TREE_VALUE_BYTES}, 0));
}

static void bdb_get(void *handle, struct record *record)
{
	DB *table = ((struct bdb *)handle)->table;
	DBT value = {.data = record->value, .ulen = TREE_VALUE_BYTES, .flags = DB_DBT_USERMEM};

	MUST_DB(table->get(table, NULL, &(DBT){.data = record->key, .size = TREE_KEY_BYTES}, &value,
	                   0));
}

const struct index index_bdb = {"bdb", bdb_open, bdb_close, bdb_begin, bdb_end, bdb_put, bdb_get};
