/* warmpool evict: takes files out of the cache. */
#include <inttypes.h>

#include "util/attach.h"
#include "util/output.h"
#include "util/ticker.h"

static enum status evict_file(const struct request *request, wp_file *file, const char *name)
{
	uint64_t resident = 0;
	int result;

	(void)request;
	ticker_begin_file(file);
	result = ticker_end(wp_file_evict(file));
	if (result == 0)
		result = wp_file_stat(file, "resident_pages", &resident);
	if (result == 0 && resident > 0)
		report("%s: %" PRIu64 " of its pages stayed, being in use; see `warmpool stat -p`",
		       name, resident);
	return check(result);
}

static enum status run_evict(const struct request *request)
{
	return with_each_file(request, ATTACH_JOIN, evict_file);
}

const struct subcommand evict_subcommand = {
        .name = "evict",
        .summary = "write files back and take them out of the cache",
        .description =
                "Writes back the pages of each FILE and takes them out of the cache. Pinned pages\n"
                "stay, and it says how many.\n",
        .examples = "  warmpool evict -h /srv/db last-year.db\n",
        .files = FILES_REQUIRED,
        .run = run_evict,
};
