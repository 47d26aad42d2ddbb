/* Picks counters out of the library's arrays. */
#ifndef UTIL_COUNTER_H
#define UTIL_COUNTER_H

#include <string.h>

#include <warmpool.h>

/* `values` is in the order of wp_counter_at(). 0 for an unknown name. */
static inline uint64_t counter_named(const uint64_t *values, const char *name)
{
	const wp_counter *counter;

	for (size_t i = 0; (counter = wp_counter_at(i)) != NULL; i++)
		if (strcmp(counter->name, name) == 0)
			return values[i];
	return 0;
}

#endif
