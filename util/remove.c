/* warmpool remove: deletes the region. */
#include <warmpool.h>

#include "util/output.h"

static enum status run_remove(const struct request *request)
{
	unsigned flags = request_has(request, SWITCH_FORCE) ? WP_FORCE : 0;

	return check(wp_env_remove(request->switches[SWITCH_HOME], flags));
}

const struct subcommand remove_subcommand = {
        .name = "remove",
        .summary = "write everything back and delete the region",
        .description =
                "Writes back what is unwritten, then deletes the region. Data files and\n"
                "warmpool.conf stay. Refuses while any process is attached. ENV_OPTIONS have no\n"
                "effect: the home leads to the region wherever it is.\n",
        .examples = "  warmpool remove -h /srv/db\n"
                    "  warmpool remove -h /srv/db --force\n",
        .switches = SWITCH_BIT(SWITCH_FORCE),
        .run = run_remove,
};
