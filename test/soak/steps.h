/* What workers do with the cache. Each step checks all that it reads against the ledger. */
#ifndef TEST_SOAK_STEPS_H
#define TEST_SOAK_STEPS_H

#include <warmpool.h>

#include "test/soak/ledger.h"

/* Workers in order of their index. Record `r` belongs to writer `r % WRITERS`. */
enum { WRITERS = 3, READERS = 2, SYNCERS = 2, WORKERS = WRITERS + READERS + SYNCERS };
enum { STORES = 2, BOOKS = 2, TREES = 2 };

/* The handles are NULL until it has attached. */
struct worker {
	unsigned index;
	uint64_t seed;
	wp_env *env;
	wp_file *files[FILES];
	wp_store *stores[STORES];
	wp_file *books[BOOKS];
	wp_file *tree_files[TREES];
	wp_tree *trees[TREES];
	wp_txn *snapshot;       /* or NULL */
	uint64_t snapshot_hash; /* of what it saw at first */
};

bool one_in(struct worker *worker, uint64_t count);

/* Yields now and then, so that others meet a pin or claim even on one processor. */
void linger(struct worker *worker);

void step_attach(struct worker *worker);

/* Takes one of the steps that suit the worker's role. */
void step_at_random(struct worker *worker);

#endif
