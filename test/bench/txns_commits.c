/*
 * The rows "commit" and "rivals". An operation is a transaction, which takes several steps of the
 * walk. For LMDB a page's number is a key, and its word the value.
 */
#include <fcntl.h>
#include <lmdb.h>
#include <stdlib.h>
#include <unistd.h>

#include "test/bench/contest.h"
#include "test/bench/crew.h"
#include "test/bench/measure.h"
#include "test/bench/txns.h"
#include "test/support/require.h"

enum { PAGES = 16384, CACHE_MIB = 128, ROUND_MS = 100, STEPS_MAX = 4 };

#define MUST_LMDB(call) REQUIRE_EQ(call, MDB_SUCCESS)

/* In each transaction. Workers inherit it. */
static unsigned steps;

/* The walk advances only if it commits, so that a conflict is followed by the same pages. */
static void try_transaction(const struct versioned *pool, struct walk *walk, unsigned *committed)
{
	struct walk local = *walk;
	wp_txn *txn;

	MUST(wp_txn_begin(pool->env, WP_WRITE, &txn));
	for (unsigned i = 0; i < steps; i++) {
		uint32_t pgno = walk_step(&local);
		uint64_t word = word_of(pgno, local.tag);
		int error =
		        wp_write(pool->file, txn, word_offset(pgno, word_place(local.layout, pgno)),
		                 &word, sizeof word);

		if (error == WP_CONFLICT) {
			MUST(wp_txn_abort(txn));
			return;
		}
		MUST(error);
	}
	MUST(wp_txn_commit(txn));
	*walk = local;
	++*committed;
}

static void pool_write(void *handle, struct walk *walk, unsigned count)
{
	for (unsigned committed = 0; committed < count;)
		try_transaction(handle, walk, &committed);
}

static const struct peer peer_txns = {.name = "warmpool",
                                      .open = versioned_open,
                                      .close = versioned_close,
                                      .run[WORK_WRITE] = pool_write};

struct lmdb {
	MDB_env *env;
	MDB_txn *txn;
	MDB_dbi table;
	struct site site;
};

ALWAYS_INLINE void lmdb_store(void *handle, uint32_t pgno, size_t place, uint64_t word)
{
	const struct lmdb *lmdb = handle;

	(void)place;
	MUST_LMDB(mdb_put(lmdb->txn, lmdb->table, &(MDB_val){sizeof pgno, &pgno},
	                  &(MDB_val){sizeof word, &word}, 0));
}

/* The crew's first pass, in order, makes the records. */
static void *lmdb_open_with(const struct site *site, unsigned flags)
{
	struct lmdb *lmdb = malloc(sizeof *lmdb);

	REQUIRE(lmdb != NULL);
	lmdb->site = *site;
	MUST_LMDB(mdb_env_create(&lmdb->env));
	MUST_LMDB(mdb_env_set_mapsize(lmdb->env, site->cache_bytes));
	MUST_LMDB(mdb_env_open(lmdb->env, site->home, flags, 0600));
	MUST_LMDB(mdb_txn_begin(lmdb->env, NULL, 0, &lmdb->txn));
	MUST_LMDB(mdb_dbi_open(lmdb->txn, NULL, MDB_INTEGERKEY, &lmdb->table));
	MUST_LMDB(mdb_txn_commit(lmdb->txn));
	return lmdb;
}

static void *lmdb_open(const struct site *site)
{
	return lmdb_open_with(site, MDB_NOSYNC);
}

static void *lmdb_open_mapped(const struct site *site)
{
	return lmdb_open_with(site, MDB_NOSYNC | MDB_WRITEMAP);
}

/* Copies the records to the data file, where the crew checks them. */
static void lmdb_close(void *handle)
{
	struct lmdb *lmdb = handle;
	struct layout layout = lmdb->site.layout;
	int descriptor = open(lmdb->site.data, O_WRONLY | O_CLOEXEC);

	MUST_SYS(descriptor);
	MUST_LMDB(mdb_txn_begin(lmdb->env, NULL, MDB_RDONLY, &lmdb->txn));
	for (uint32_t pgno = 0; pgno < layout.pages; pgno++) {
		off_t offset = (off_t)word_offset(pgno, word_place(layout, pgno));
		MDB_val value;

		MUST_LMDB(mdb_get(lmdb->txn, lmdb->table, &(MDB_val){sizeof pgno, &pgno}, &value));
		REQUIRE_EQ(pwrite(descriptor, value.mv_data, value.mv_size, offset),
		           sizeof(uint64_t));
	}
	MUST_SYS(close(descriptor));
	mdb_txn_abort(lmdb->txn);
	mdb_env_close(lmdb->env);
	free(lmdb);
}

static void lmdb_write(void *handle, struct walk *walk, unsigned count)
{
	struct lmdb *lmdb = handle;

	for (; count > 0; count--) {
		MUST_LMDB(mdb_txn_begin(lmdb->env, NULL, 0, &lmdb->txn));
		walk_writing(lmdb, walk, steps, lmdb_store);
		MUST_LMDB(mdb_txn_commit(lmdb->txn));
	}
}

static const struct peer peer_lmdb = {
        .name = "lmdb", .open = lmdb_open, .close = lmdb_close, .run[WORK_WRITE] = lmdb_write};

static const struct peer peer_lmdb_mapped = {.name = "lmdb, MDB_WRITEMAP",
                                             .open = lmdb_open_mapped,
                                             .close = lmdb_close,
                                             .run[WORK_WRITE] = lmdb_write};

static double commit_round(void *crew)
{
	struct tally tally = crew_run_round(crew, ROUND_MS * NS_PER_MS);

	return (double)tally.operations * NS_PER_MS / (double)tally.nanoseconds;
}

static void compare_with_lmdb(unsigned pages_each, unsigned workers, unsigned rounds)
{
	enum { WARMPOOL, LMDB, LMDB_MAPPED, ENTRANTS };
	static const struct peer *const peers[ENTRANTS] = {&peer_txns, &peer_lmdb,
	                                                   &peer_lmdb_mapped};
	struct job job = {WORK_WRITE, workers, CACHE_MIB * MIB, {PAGES, LINE_BYTES}};
	struct entrant entrants[ENTRANTS];

	steps = pages_each;
	for (int i = 0; i < ENTRANTS; i++)
		entrants[i] = (struct entrant){peers[i]->name, commit_round,
		                               crew_start(peers[i], job), 0};
	contest_run(entrants, ENTRANTS, rounds, formatted("thousands a second; pages %u", steps));
	contest_judge(&entrants[WARMPOOL], &entrants[LMDB], 1);
	contest_compare(&entrants[WARMPOOL], &entrants[LMDB_MAPPED]);
	for (int i = 0; i < ENTRANTS; i++)
		crew_finish(entrants[i].argument);
}

void row_commit(unsigned rounds)
{
	for (unsigned pages = 1; pages <= STEPS_MAX; pages++)
		compare_with_lmdb(pages, 1, rounds);
}

void row_rivals(unsigned rounds)
{
	compare_with_lmdb(1, 2, rounds);
	compare_with_lmdb(STEPS_MAX, 2, rounds);
}
