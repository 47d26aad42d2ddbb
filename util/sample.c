#include "util/sample.h"

#include <stdio.h>
#include <stdlib.h>

#include "util/arguments.h"
#include "util/clock.h"
#include "util/counter.h"
#include "util/output.h"

int sample_take(wp_env *env, struct sample *sample)
{
	size_t count = 0;

	while (count < SAMPLE_COUNTERS_MAX && wp_counter_at(count) != NULL)
		count++;
	sample->seconds = seconds_now();
	return wp_env_stat_all(env, sample->counters, count);
}

/* One that has fallen was reset in between. */
double sample_rate(const struct sample *before, const struct sample *after, const char *name)
{
	uint64_t old = counter_named(before->counters, name),
	         now = counter_named(after->counters, name);

	return after->seconds > before->seconds
	               ? (double)(now >= old ? now - old : now) / (after->seconds - before->seconds)
	               : 0;
}

double sample_hit_ratio(const struct sample *before, const struct sample *after)
{
	double hits = sample_rate(before, after, "hits"),
	       misses = sample_rate(before, after, "misses");

	return hits + misses > 0 ? 100 * hits / (hits + misses) : -1;
}

enum status sample_interval(const struct request *request, double *seconds)
{
	const char *text = request->switches[SWITCH_INTERVAL];
	char *end;

	*seconds = 1;
	if (text == NULL)
		return STATUS_OK;
	*seconds = strtod(text, &end);
	if (*seconds >= 0.01 && *seconds <= 86400 && (*end == '\0' || strcmp(end, "s") == 0))
		return STATUS_OK;
	return switch_refuse(request, SWITCH_INTERVAL, "seconds, from 0.01 to 86400");
}

const char *figure(double value, unsigned base, char text[FIGURE_SIZE])
{
	const char *units = base == 1000 ? "kMGTPE" : "KMGTPE";
	int unit = -1;

	for (; value >= 999.5 && unit < 5; unit++)
		value /= base;
	if (unit < 0)
		snprintf(text, FIGURE_SIZE, "%.0f", value);
	else
		snprintf(text, FIGURE_SIZE, "%.*f%c", value < 99.95, value, units[unit]);
	return text;
}
