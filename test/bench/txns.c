/* The transactions' benchmark: warmpool beside its plain files, LMDB and Berkeley DB. */
#include "test/bench/txns.h"

#include <stdlib.h>

#include "test/bench/rows.h"
#include "test/support/require.h"

void *versioned_open(const struct site *site)
{
	struct versioned *pool = calloc(1, sizeof *pool);

	REQUIRE(pool != NULL);
	MUST(wp_env_open(site->home, formatted("create,cache_size=%zu", site->cache_bytes),
	                 &pool->env));
	MUST(wp_file_open(pool->env, site->data, formatted("multiversion,page_size=%d", PAGE_BYTES),
	                  &pool->file));
	return pool;
}

void versioned_close(void *handle)
{
	struct versioned *pool = handle;

	if (pool->snapshot != NULL)
		MUST(wp_txn_commit(pool->snapshot));
	MUST(wp_file_close(pool->file));
	MUST(wp_env_close(pool->env));
	free(pool);
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
	        {"get", "get and put of 256 hot pages, in a snapshot and in a plain file", row_get},
	        {"read", "wp_read of 256 hot pages, likewise", row_read},
	        {"same", "one page, in the snapshots of one process and of two", row_same},
	        {"commit", "transactions of one to four pages, in one process", row_commit},
	        {"rivals", "transactions of one and four pages, in two processes", row_rivals},
	        {"pressure", "a writer in a small cache, while an old snapshot is held",
	         row_pressure},
	};

	return rows_main(argc, argv, rows, COUNT(rows), NULL);
}
