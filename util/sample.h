/* The counters at one moment, and rates between two such. */
#ifndef UTIL_SAMPLE_H
#define UTIL_SAMPLE_H

#include "util/subcommand.h"

enum { SAMPLE_COUNTERS_MAX = 512, FIGURE_SIZE = 16 };

struct sample {
	double seconds;
	uint64_t counters[SAMPLE_COUNTERS_MAX]; /* in the order of wp_counter_at() */
};

/* Returns the library's result. */
int sample_take(wp_env *env, struct sample *sample);

/* Of an event, each second. */
double sample_rate(const struct sample *before, const struct sample *after, const char *name);

/* In percent; negative if nothing was asked for. */
double sample_hit_ratio(const struct sample *before, const struct sample *after);

/* From -i, or 1. Reports one that is wrong. */
enum status sample_interval(const struct request *request, double *seconds);

/* In at most six columns, as in "12.3k" and "450M". `base` is 1000 or 1024. Returns `text`. */
const char *figure(double value, unsigned base, char text[FIGURE_SIZE]);

#endif
