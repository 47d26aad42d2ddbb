/* What the wrappers of system calls offer beside faults. */
#ifndef TEST_SWEEP_WRAP_H
#define TEST_SWEEP_WRAP_H

#include <stddef.h>
#include <sys/stat.h>

/* Obtained and not given back, by the library and the test together. */
extern long live_allocations;
extern size_t live_private_bytes; /* of anonymous mappings */

/* If set, it is called whenever this process is about to yield or sleep. */
extern void (*before_waiting)(void);

int __real_fstat(int descriptor, struct stat *status);

#endif
