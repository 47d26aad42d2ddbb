/* warmpool verify: checks the region's invariants. */
#include <stdio.h>

#include "util/attach.h"
#include "util/output.h"
#include "util/text.h"
#include "util/ticker.h"

static enum status verify_env(const struct request *request, wp_env *env)
{
	enum status status;

	ticker_begin_seconds("seconds of checking");
	status = check(ticker_end(wp_env_verify(env)));
	if (status == STATUS_OK) {
		text_print(stdout, request->switches[SWITCH_HOME]);
		puts(": ok");
	}
	return status;
}

static enum status run_verify(const struct request *request)
{
	return with_env(request, ATTACH_JOIN, verify_env);
}

const struct subcommand verify_subcommand = {
        .name = "verify",
        .summary = "check every invariant of the region",
        .description =
                "Cleans up after dead processes, then checks every invariant of the region.\n"
                "Others may keep working. The exit status is 3 if the region is damaged.\n",
        .examples = "  warmpool verify -h /srv/db\n"
                    "  warmpool verify -h /srv/db -o lock_timeout=2s\n",
        .run = run_verify,
};
