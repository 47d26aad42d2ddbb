/* warmpool remove: deletes the region. */
#include <warmpool.h>

#include "util/output.h"
#include "util/ticker.h"

static enum status run_remove(const struct request *request)
{
	unsigned flags = request_has(request, SWITCH_FORCE) ? WP_FORCE : 0;

	ticker_begin_seconds("seconds of writing back");
	return check(ticker_end(wp_env_remove(request->switches[SWITCH_HOME], flags)));
}

const struct subcommand remove_subcommand = {
        .name = "remove",
        .summary = "write pages back and delete the region, with all its stores",
        .description =
                "Writes back what is unwritten, then deletes the region. ALL STORES GO WITH IT,\n"
                "those with keep too. Data files and warmpool.conf stay. Refuses while any\n"
                "process is attached. OPTIONS have no effect: the home leads to the region\n"
                "wherever it is.\n",
        .examples = "  warmpool remove -h /srv/db\n"
                    "  warmpool remove -h /srv/db --force\n",
        .switches = SWITCH_BIT(SWITCH_FORCE),
        .run = run_remove,
};
