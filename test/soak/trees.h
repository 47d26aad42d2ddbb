/*
 * The soak's two trees, of which the second is multiversion, and the steps that use them.
 *
 * 1. Key `k` belongs to writer `k % WRITERS`, who takes it from one version to the next. A version
 *    decides whether the key has a value, and its length and bytes.
 * 2. As in ledger.h, a key is no older than any version whose change has returned, and no
 *    newer than the last that was tried.
 */
#ifndef TEST_SOAK_TREES_H
#define TEST_SOAK_TREES_H

#include "test/soak/steps.h"

/* Before any worker starts. */
void trees_create(void);

void trees_open(struct worker *worker);
void trees_close(struct worker *worker);

/* For writers. Puts or deletes a few neighbouring keys, so that nodes fill up and run empty. */
void step_change_tree(struct worker *worker);

/* Gets a key, and scans a few from there. */
void step_read_tree(struct worker *worker);

/* Checks or syncs one. */
void step_tend_tree(struct worker *worker);

/* While no worker runs: the structure, and every key. */
void trees_audit(wp_env *env);

#endif
