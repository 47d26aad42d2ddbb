#include "test/soak/stall.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "test/support/child.h"
#include "test/support/require.h"

/* Period 0 is before the first blow. */
static struct history {
	_Atomic uint64_t current;
	struct period {
		_Atomic uint64_t stall;
		const char *_Atomic call; /* that stalled, or one that raced with it */
		enum blow blow;
	} periods[];
} * history;

static uint64_t call_started, call_period;

uint64_t time_now(void)
{
	struct timespec now;

	MUST_SYS(clock_gettime(CLOCK_MONOTONIC, &now));
	return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

void stalls_create(uint64_t blows)
{
	history = shared_memory(sizeof *history + (blows + 1) * sizeof(struct period));
}

void stalls_note_blow(enum blow blow)
{
	history->periods[++history->current].blow = blow;
}

void stall_begin_call(void)
{
	call_period = history->current;
	call_started = time_now();
}

void stall_end_call(const char *call)
{
	uint64_t duration = time_now() - call_started;

	for (uint64_t period = call_period, last = history->current; period <= last; period++) {
		_Atomic uint64_t *stall = &history->periods[period].stall;
		uint64_t longest = *stall;

		while (longest < duration &&
		       !atomic_compare_exchange_weak(stall, &longest, duration))
			continue;
		if (longest < duration)
			history->periods[period].call = call;
	}
}

static int by_value(const void *one, const void *other)
{
	uint64_t left = *(const uint64_t *)one, right = *(const uint64_t *)other;

	return (left > right) - (left < right);
}

static double in_milliseconds(uint64_t duration)
{
	return (double)duration / (double)MILLISECOND;
}

static uint64_t report(enum blow blow, const char *name)
{
	uint64_t periods = history->current + 1, count = 0, longest = 0;
	const char *call = "";
	uint64_t *stalls = calloc(periods, sizeof *stalls);

	REQUIRE(stalls != NULL);
	for (const struct period *period = history->periods; periods-- > 0; period++) {
		if (period->blow != blow)
			continue;
		stalls[count++] = period->stall;
		if (period->stall > longest && period->call != NULL)
			call = period->call;
		longest = period->stall > longest ? period->stall : longest;
	}
	if (count != 0) {
		qsort(stalls, count, sizeof *stalls, by_value);
		printf("%" PRIu64 " %s: median stall %.2f ms, longest %.2f ms (%.*s)\n", count,
		       name, in_milliseconds(stalls[count / 2]), in_milliseconds(longest),
		       (int)strcspn(call, "("), call);
	}
	free(stalls);
	return longest;
}

uint64_t stalls_report(void)
{
	uint64_t after_kills = report(BLOW_KILL, "kills");
	uint64_t after_stops = report(BLOW_STOP, "stops");

	return after_kills > after_stops ? after_kills : after_stops;
}
