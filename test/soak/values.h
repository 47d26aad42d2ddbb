/*
 * The soak's two stores, of which one keeps its values, and the steps that use them.
 *
 * 1. A key has versions as a record has, and key `k` belongs to writer `k % WRITERS`.
 * 2. Key and version fix the value: its length, its bytes, and whether there is one at all.
 * 3. So a key may lack a value only if one of the versions that it may be at is a deletion, or if
 *    its store is a cache.
 */
#ifndef TEST_SOAK_VALUES_H
#define TEST_SOAK_VALUES_H

#include "test/soak/steps.h"

/* Before any worker starts. */
void values_create(void);

void stores_open(struct worker *worker);

/* Sets or deletes one of a writer's own keys. */
void step_change_value(struct worker *worker);
void step_borrow_value(struct worker *worker);

/* Gets a value that anyone may compute, and that is always the same. */
void step_compute_value(struct worker *worker);

/* Changes cache_size or compressed_size. */
void step_resize(struct worker *worker);

/* Starts or ends this process's compressor. */
void step_switch_compressor(struct worker *worker);

/* While no worker runs. */
void values_audit(wp_env *env);

#endif
