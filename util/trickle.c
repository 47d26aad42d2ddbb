/* warmpool trickle: writes back the pages that are next to be evicted, once or until stopped. */
#include <ctype.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "util/arguments.h"
#include "util/attach.h"
#include "util/clock.h"
#include "util/counter.h"
#include "util/output.h"
#include "util/signals.h"
#include "util/ticker.h"

enum { DEFAULT_PERCENT = 20, POLL_NS = 200 * 1000 * 1000 };

/* Trouble that lasts is reported again after this many seconds. */
enum { FAILURE_REPEAT_S = 60, DEFERRAL_REPEAT_S = 3600 };

/* The background writer has no caller to tell, so its troubles are read from the counters. */
struct watch {
	const char *counter;
	double repeat_s;
	uint64_t seen;
	double quiet_until;
};

static volatile sig_atomic_t is_stopping;

/* 0 if --percent is not a number from 1 to 100. */
static unsigned percent_of(const struct request *request)
{
	const char *text = request->switches[SWITCH_PERCENT];
	unsigned long percent;
	char *end;

	if (text == NULL)
		return DEFAULT_PERCENT;
	percent = strtoul(text, &end, 10);
	if (!isdigit((unsigned char)*text) || (*end != '\0' && strcmp(end, "%") != 0))
		return 0;
	return percent <= 100 ? (unsigned)percent : 0;
}

static enum status configure(wp_env *env, const char *option, const char *value)
{
	enum status status;
	char *options;

	if (asprintf(&options, "%s=%s", option, value) < 0)
		return report_no_memory();
	status = check(wp_env_configure(env, options));
	free(options);
	return status;
}

static struct watch watch_start(wp_env *env, const char *counter, double repeat_s)
{
	struct watch watch = {.counter = counter, .repeat_s = repeat_s};

	wp_env_stat(env, counter, &watch.seen);
	return watch;
}

/* How far the counter has risen since it was last news; 0 if it is too soon to say so again. */
static uint64_t watch_news(wp_env *env, struct watch *watch)
{
	double now = seconds_now();
	uint64_t value;
	uint64_t rise;

	if (now < watch->quiet_until || wp_env_stat(env, watch->counter, &value) != 0)
		return 0;
	rise = value >= watch->seen ? value - watch->seen : value; /* somebody has reset it */
	watch->seen = value;
	if (rise > 0)
		watch->quiet_until = now + watch->repeat_s;
	return rise;
}

static int report_deferred_file(const wp_file_info *file, void *unused)
{
	const char *name = file->path != NULL ? file->path : "a temporary file";

	(void)unused;
	if (counter_named(file->counters, "writes_deferred") == 0 ||
	    counter_named(file->counters, "dirty_pages") == 0)
		return 0;
	if (file->backing != NULL)
		report("%s: passed over, as it lies in a backing store; " NO_HOOKS_ADVICE, name);
	else if (file->filter != NULL)
		report("%s: passed over, as it needs the filter \"%s\"; " NO_HOOKS_ADVICE, name,
		       file->filter);
	else
		report("%s: pages that are ahead of the log were passed over; " NO_HOOKS_ADVICE,
		       name);
	return 0;
}

static enum status report_deferrals(wp_env *env, struct watch *deferrals)
{
	if (watch_news(env, deferrals) == 0)
		return STATUS_OK;
	return check(wp_env_list_files(env, report_deferred_file, NULL));
}

/* A counter names no cause. Trying the same writes here does, if they still fail. */
static void report_failures(wp_env *env, struct watch *failures, unsigned percent)
{
	uint64_t count = watch_news(env, failures);

	if (count == 0)
		return;
	if (wp_env_trickle(env, percent, NULL) != 0)
		report("%s; the writer will try again", wp_errmsg());
	else
		report("%" PRIu64 " writes or syncs failed, here or in another process; "
		       "see `warmpool stat`",
		       count);
}

static enum status trickle_once(wp_env *env, unsigned percent)
{
	struct watch deferrals = watch_start(env, "writes_deferred", DEFERRAL_REPEAT_S);
	uint64_t written = 0;
	enum status status;

	ticker_begin_env(env);
	status = check(ticker_end(wp_env_trickle(env, percent, &written)));
	printf("%" PRIu64 "\tPages written back\n", written);
	return first_failure(status, report_deferrals(env, &deferrals));
}

static enum status follow(wp_env *env, unsigned percent)
{
	struct watch deferrals = watch_start(env, "writes_deferred", DEFERRAL_REPEAT_S);
	struct watch failures = watch_start(env, "write_errors", FAILURE_REPEAT_S);
	char share[sizeof "4294967295%"];
	enum status status;

	snprintf(share, sizeof share, "%u%%", percent);
	status = configure(env, "trickle", share);
	/* A signal cuts the sleep short, and one that comes just before it costs one period. */
	while (status == STATUS_OK && !is_stopping) {
		nanosleep(&(struct timespec){.tv_nsec = POLL_NS}, NULL);
		report_failures(env, &failures, percent);
		status = report_deferrals(env, &deferrals);
	}
	return status;
}

static enum status trickle_env(const struct request *request, wp_env *env)
{
	const char *rate = request->switches[SWITCH_RATE];
	enum status status = rate != NULL ? configure(env, "write_rate", rate) : STATUS_OK;

	if (status != STATUS_OK)
		return status;
	if (request_has(request, SWITCH_FOLLOW))
		return follow(env, percent_of(request));
	return trickle_once(env, percent_of(request));
}

static void on_stop_signal(int number)
{
	(void)number;
	is_stopping = 1;
}

static enum status run_trickle(const struct request *request)
{
	if (percent_of(request) == 0)
		return switch_refuse(request, SWITCH_PERCENT, "a whole number from 1 to 100");
	if (request_has(request, SWITCH_FOLLOW))
		catch_stop_signals(on_stop_signal);
	return with_env(request, ATTACH_JOIN, trickle_env);
}

const struct subcommand trickle_subcommand = {
        .name = "trickle",
        .summary = "keep a share of the cache clean, so that evictions need not write",
        .description =
                "Writes back the pages that are next to be evicted, until a share of the cache is\n"
                "clean or empty, and says how many. It does not wait for the disk. With --follow\n"
                "it goes on as a background writer for everyone, and says when writes fail.\n"
                "It passes over pages that need a filter, a backing store or a flush of the log.\n",
        .examples = "  warmpool trickle -h /srv/db --percent 50\n"
                    "  warmpool trickle -h /srv/db --follow --rate 20M &\n",
        .switches =
                SWITCH_BIT(SWITCH_PERCENT) | SWITCH_BIT(SWITCH_RATE) | SWITCH_BIT(SWITCH_FOLLOW),
        .run = run_trickle,
};
