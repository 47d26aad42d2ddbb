#include "os/clock.h"

#include <sched.h>
#include <time.h>
#include <unistd.h>

#include "os/call.h"
#include "os/hash.h"

static uint64_t read_clock(clockid_t clock)
{
	struct timespec now = {0};

	clock_gettime(clock, &now);
	return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

uint64_t os_now(void)
{
	return read_clock(CLOCK_MONOTONIC);
}

void os_sleep(uint64_t duration)
{
	struct timespec left = {(time_t)(duration / SECOND), (long)(duration % SECOND)};
	int result;

	SYSTEM_CALL(result, nanosleep(&left, &left));
}

void os_yield(void)
{
	sched_yield();
}

uint64_t os_unique_number(void)
{
	uint64_t parts[] = {read_clock(CLOCK_REALTIME), os_now(), (uint64_t)getpid(), 0};

	parts[3] = (uintptr_t)parts;
	return hash_bytes(parts, sizeof parts);
}

long os_process_id(void)
{
	return getpid();
}
