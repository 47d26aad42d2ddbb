/* The specimen's multiversion file: what is done to it, and how it is used after the damage. */
#ifndef TEST_FUZZ_VERSIONS_H
#define TEST_FUZZ_VERSIONS_H

#include "test/fuzz/stores.h"

wp_file *versions_open(wp_env *env);

/*
 * Leaves two snapshots with old versions, of which some are frozen, an open transaction that has
 * lengthened the file, and a commit that is not settled. The process can write no file afterwards.
 */
void versions_fill(wp_env *env, wp_file *file);

void versions_use(wp_env *env, enum trust trust);

#endif
