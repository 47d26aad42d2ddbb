/* The rows of the transactions' benchmark. Each works in the current directory. */
#ifndef TEST_BENCH_TXNS_H
#define TEST_BENCH_TXNS_H

#include <warmpool.h>

#include "test/bench/peer.h"

/* In txns_reads.c, txns_commits.c and txns_pressure.c. */
void row_get(unsigned rounds);
void row_read(unsigned rounds);
void row_same(unsigned rounds);
void row_commit(unsigned rounds);
void row_rivals(unsigned rounds);
void row_pressure(unsigned rounds);

/* A site's data file as a multiversion one. */
struct versioned {
	wp_env *env;
	wp_file *file;
	wp_txn *snapshot; /* or NULL */
};

/* As a peer's open and close. Closing ends the snapshot. */
void *versioned_open(const struct site *site);
void versioned_close(void *handle);

#endif
