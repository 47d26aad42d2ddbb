/*
 * The sweeps' own log, filter and backing store. Each has a crash point, and can have the faults
 * that the library's calls can.
 */
#ifndef TEST_SWEEP_HOOKS_H
#define TEST_SWEEP_HOOKS_H

#include <warmpool.h>

/* The name of both the filter and the backing store. */
#define HOOK_NAME "sweep"

int sweep_flush(void *unused, uint64_t *lsn);

int sweep_page_in(void *unused, uint64_t pgno, void *page, size_t page_size);
int sweep_page_out(void *unused, uint64_t pgno, void *page, size_t page_size);

/* Its objects are the files of the current directory. */
extern const wp_backing sweep_backing;

#endif
