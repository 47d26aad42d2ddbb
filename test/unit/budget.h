/* What the suites of the budget share. Memory is measured as the system sees it. */
#ifndef TEST_UNIT_BUDGET_H
#define TEST_UNIT_BUDGET_H

#include "test/unit/unit.h"

/* Memory goes back in whole runs where the region is on a disk. */
#define RUN (2 * MIB)

/* Where the region is. The scratch directory is usually on a disk. */
enum site { IN_SCRATCH, ON_TMPFS, SITES };

/* As open_env(). Skips the test if memory cannot be given back, or a tmpfs not be mounted. */
void open_env_at(enum site site, const char *options);

/* By st_blocks, of the region's files whose names end so, as in "pages" or "4K.pages". */
uint64_t allocated_bytes(const char *ending);

/* Brings in each of `file`'s first `count` pages, which is a power of two, in no order. */
void touch_scattered(uint64_t count);

#endif
