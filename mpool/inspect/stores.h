/* Inspecting the catalog. */
#ifndef MPOOL_INSPECT_STORES_H
#define MPOOL_INSPECT_STORES_H

#include "mpool/catalog/block.h"

/* Takes no lock. The catalog must be mapped if there is one. */
void tally_catalog(const wp_env *env, uint64_t *values);

/* In verify_catalog.c. Finishes what the dead left first, and holds changes up while it looks. */
int catalog_verify(struct session *session);

/* Its last part, under the catalog's lock. `fault` is NULL unless something is wrong. */
int nodes_verify(const wp_env *env, const char **fault);

/* Under the catalog's lock: what is wrong with a block's frame or extent, or NULL. */
const char *catalog_block_fault(const wp_env *env, const struct block_facts *facts);

#endif
