/* Time, in nanoseconds, and giving up the processor. */
#ifndef OS_CLOCK_H
#define OS_CLOCK_H

#include <stdint.h>

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

/* Monotonic, and comparable only within one process. */
uint64_t os_now(void);

/* May return early. */
void os_sleep(uint64_t duration);
void os_yield(void);

/* A number that no other call, in any process, is likely to get. Not a secret. */
uint64_t os_unique_number(void);

long os_process_id(void);

#endif
