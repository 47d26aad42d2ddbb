/*
 * The linker sends the library's sleeps here, where they move its clock on and take no time. Nobody
 * else is attached, so nothing could change meanwhile. A wait without end is still a hang.
 */
#include "os/clock.h"
#include "os/platform.h"

__typeof__(os_now) __real_os_now, __wrap_os_now;
__typeof__(os_sleep) __wrap_os_sleep;
__typeof__(os_wait) __wrap_os_wait;

/* Every sleep is this much too long, as a real one may be, so that a wait takes few of them. */
#define OVERSLEEP (50 * MILLISECOND)

static uint64_t skipped;

uint64_t __wrap_os_now(void)
{
	return __real_os_now() + skipped;
}

void __wrap_os_sleep(uint64_t duration)
{
	skipped += duration + OVERSLEEP;
}

void __wrap_os_wait(const os_word *word, uint64_t seen, uint64_t duration)
{
	(void)word;
	(void)seen;
	__wrap_os_sleep(duration);
}
