/*
 * How long workers wait. A blow, which is a kill or a stop, lasts until the next is dealt, and its
 * stall is the longest call that overlaps it and returns. That is time by the clock, and nothing is
 * taken off: not the wait for a processor, nor the time for which the caller, or a process that it
 * waits for, was stopped. So stops are kept short.
 */
#ifndef TEST_SOAK_STALL_H
#define TEST_SOAK_STALL_H

#include <stdint.h>

#include "test/support/require.h"

enum blow { BLOW_NONE, BLOW_KILL, BLOW_STOP };

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

uint64_t time_now(void);

/* In the supervisor. */
void stalls_create(uint64_t blows);
void stalls_note_blow(enum blow blow);

/* Prints the median and the longest for kills and for stops, and returns the longest of all. */
uint64_t stalls_report(void);

/* In a worker, around each call of the library. `call` is a literal that starts with its name. */
void stall_begin_call(void);
void stall_end_call(const char *call);

#define TIMED(call)                    \
	do {                           \
		stall_begin_call();    \
		MUST(call);            \
		stall_end_call(#call); \
	} while (0)

#endif
