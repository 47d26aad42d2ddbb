/* warmpool stat -i: a line of rates for each interval. */
#include <inttypes.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "util/arguments.h"
#include "util/attach.h"
#include "util/counter.h"
#include "util/output.h"
#include "util/sample.h"
#include "util/stat/stat.h"

static void print_heading(void)
{
	printf("%10s %9s %5s %8s %8s %8s %6s %9s %8s\n", "hits/s", "misses/s", "hit%", "read/s",
	       "write/s", "evict/s", "wait/s", "resident", "dirty");
}

static void print_rates(const struct sample *before, const struct sample *after)
{
	double ratio = sample_hit_ratio(before, after);

	printf("%10.0f %9.0f ", sample_rate(before, after, "hits"),
	       sample_rate(before, after, "misses"));
	if (ratio >= 0)
		printf("%5.1f", ratio);
	else
		printf("%5s", "-");
	printf(" %8.0f %8.0f %8.0f %6.0f %9" PRIu64 " %8" PRIu64 "\n",
	       sample_rate(before, after, "pages_read"),
	       sample_rate(before, after, "pages_written"),
	       sample_rate(before, after, "clean_evictions") +
	               sample_rate(before, after, "dirty_evictions"),
	       sample_rate(before, after, "waits"),
	       counter_named(after->counters, "resident_pages"),
	       counter_named(after->counters, "dirty_pages"));
}

/* On a terminal it comes again before it has scrolled away. */
static bool is_heading_due(uint64_t line)
{
	struct winsize size;

	return line == 0 || (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row > 2 &&
	                     line % (size.ws_row - 2U) == 0);
}

/* It attaches each time, so as to follow a region that is rebuilt. */
static enum status look(const struct request *request, struct sample *sample)
{
	wp_env *env;
	enum status status =
	        attach_env(request, ATTACH_INSPECT, request->switches[SWITCH_OPTIONS], &env);

	if (status != STATUS_OK)
		return status;
	status = check(sample_take(env, sample));
	wp_env_close(env);
	return status;
}

enum status statistics_print_rates(const struct request *request)
{
	struct sample before, after;
	uint64_t count = switch_number(request, SWITCH_LINES, 10, UINT64_MAX, UINT64_MAX);
	double seconds;

	if (sample_interval(request, &seconds) != STATUS_OK)
		return STATUS_USAGE;
	if (count == 0)
		return switch_refuse(request, SWITCH_LINES, "a whole number from 1");
	const struct timespec pause = {(time_t)seconds,
	                               (long)((seconds - (double)(time_t)seconds) * 1e9)};
	enum status status = look(request, &after);

	for (uint64_t line = 0; status == STATUS_OK && line < count; line++) {
		if (is_heading_due(line))
			print_heading();
		before = after;
		status = output_flush();
		if (status == STATUS_OK) {
			nanosleep(&pause, NULL);
			status = look(request, &after);
		}
		if (status == STATUS_OK)
			print_rates(&before, &after);
	}
	return status;
}
