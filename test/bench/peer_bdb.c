/* Berkeley DB's memory pool alone: no locking, log, transactions or thread-safe handles. */
#include <stdlib.h>
#include <string.h>

#include "test/bench/bdb.h"
#include "test/bench/peer.h"

/*
 * The public get loses DB_MPOOL_DIRTY while it checks its flags, so the page would be neither
 * latched exclusively nor written back. This exported function is what it goes on to call.
 */
int __memp_fget(DB_MPOOLFILE *file, db_pgno_t *pgno, void *thread, DB_TXN *txn, u_int32_t flags,
                void *page);

struct bdb {
	DB_ENV *env;
	DB_MPOOLFILE *file;
};

static void *bdb_open(const struct site *site)
{
	struct bdb *bdb = malloc(sizeof *bdb);
	u_int32_t frames = (u_int32_t)(site->cache_bytes / PAGE_BYTES);

	REQUIRE(bdb != NULL);
	MUST_DB(db_env_create(&bdb->env, 0));
	MUST_DB(bdb->env->set_cachesize(bdb->env, 0, (u_int32_t)site->cache_bytes, 1));
	MUST_DB(bdb->env->set_mp_pagesize(bdb->env, PAGE_BYTES));
	/* A bucket, and with it a mutex, for each frame: by default several pages share one. */
	MUST_DB(bdb->env->set_mp_tablesize(bdb->env, frames));
	MUST_DB(bdb->env->open(bdb->env, site->home, DB_CREATE | DB_INIT_MPOOL, 0600));
	MUST_DB(bdb->env->memp_fcreate(bdb->env, &bdb->file, 0));
	MUST_DB(bdb->file->open(bdb->file, site->data, DB_NOMMAP, 0600, PAGE_BYTES));
	return bdb;
}

static void bdb_close(void *handle)
{
	struct bdb *bdb = handle;
	int written;

	/* Unlike a sync, this does not wait for the disk. */
	MUST_DB(bdb->env->memp_trickle(bdb->env, 100, &written));
	MUST_DB(bdb->file->close(bdb->file, 0));
	MUST_DB(bdb->env->close(bdb->env, 0));
	free(bdb);
}

static void bdb_sync(void *handle)
{
	DB_MPOOLFILE *file = ((struct bdb *)handle)->file;

	MUST_DB(file->sync(file));
}

static uint64_t bdb_misses(void *handle)
{
	DB_ENV *env = ((struct bdb *)handle)->env;
	DB_MPOOL_STAT *counters;

	MUST_DB(env->memp_stat(env, &counters, NULL, 0));
	uint64_t misses = counters->st_cache_miss;

	free(counters);
	return misses;
}

ALWAYS_INLINE uint64_t load(void *handle, uint32_t pgno, size_t place)
{
	DB_MPOOLFILE *file = handle;
	void *page;
	uint64_t word;

	MUST_DB(file->get(file, &pgno, NULL, 0, &page));
	memcpy(&word, (char *)page + place, sizeof word);
	MUST_DB(file->put(file, page, DB_PRIORITY_UNCHANGED, 0));
	return word;
}

ALWAYS_INLINE void store(void *handle, uint32_t pgno, size_t place, uint64_t word)
{
	DB_MPOOLFILE *file = handle;
	void *page;

	MUST_DB(__memp_fget(file, &pgno, NULL, NULL, DB_MPOOL_DIRTY, &page));
	memcpy((char *)page + place, &word, sizeof word);
	MUST_DB(file->put(file, page, DB_PRIORITY_UNCHANGED, 0));
}

static void bdb_read(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(((struct bdb *)handle)->file, walk, count, load);
}

static void bdb_write(void *handle, struct walk *walk, unsigned count)
{
	walk_writing(((struct bdb *)handle)->file, walk, count, store);
}

const struct peer peer_bdb = {
        .name = "bdb",
        .open = bdb_open,
        .close = bdb_close,
        .sync = bdb_sync,
        .misses = bdb_misses,
        .run = {[WORK_GET] = bdb_read,
                [WORK_READ] = bdb_read,
                [WORK_WRITE] = bdb_write,
                [WORK_MODIFY] = bdb_write},
};
