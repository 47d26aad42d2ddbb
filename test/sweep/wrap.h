/* What the wrappers of system calls offer beside faults. */
#ifndef TEST_SWEEP_WRAP_H
#define TEST_SWEEP_WRAP_H

#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <time.h>

/* Obtained and not given back, by the library and the test together. */
extern long live_allocations;
extern size_t live_private_bytes; /* of anonymous mappings */

/* If set, it is called whenever this process is about to yield or sleep. */
extern void (*before_waiting)(void);

/* How long a read by io_uring seems to take, in nanoseconds. */
extern uint64_t ring_latency;

/* For the files that hold wrappers. */

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define WRAPPER(type, name, parameters) \
	type __real_##name parameters;  \
	type __wrap_##name parameters;  \
	type __wrap_##name parameters
/* NOLINTEND(bugprone-macro-parentheses) */

/* A short call does at least a byte, and ends off any boundary. */
static inline size_t part_of(size_t length)
{
	return length - length / 3;
}

static inline uint64_t nanoseconds_in(const struct timespec *time)
{
	return (uint64_t)time->tv_sec * 1000000000 + (uint64_t)time->tv_nsec;
}

int __real_fstat(int descriptor, struct stat *status);

#endif
