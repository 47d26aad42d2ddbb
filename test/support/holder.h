/*
 * A child that pins one patterned page through an inherited handle and keeps it until told. With
 * WP_WRITE it keeps the page torn meanwhile, and puts back the next version.
 */
#ifndef TEST_SUPPORT_HOLDER_H
#define TEST_SUPPORT_HOLDER_H

#include <warmpool.h>

#include "test/support/child.h"

/* Returns once the page is pinned. */
struct child holder_start(wp_file *file, uint64_t pgno, unsigned flags);

/* Returns once the child waits for the page. child_hear() gives the version that it then finds. */
struct child holder_start_blocked(wp_env *env, wp_file *file, uint64_t pgno, unsigned flags);

/* Has it put the page back and end. */
void holder_finish(struct child *holder);

/* What such a child does, for one that has more to do first. */
void hold_page(wp_file *file, uint64_t pgno, unsigned flags);

#endif
