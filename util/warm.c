/* warmpool warm: brings files into the cache. */
#include <inttypes.h>

#include "util/attach.h"
#include "util/output.h"
#include "util/progress.h"

static int warm_pages(wp_file *file, uint64_t count)
{
	for (uint64_t pgno = 0; pgno < count; pgno++) {
		void *page;
		int result = wp_get(file, NULL, pgno, WP_KEEP_HOT, &page);

		if (result == WP_NOTFOUND) /* somebody has shortened the file */
			break;
		if (result == 0)
			result = wp_put(file, page, 0);
		if (result != 0)
			return result;
		progress_show(pgno);
	}
	return 0;
}

static enum status warm_file(const struct request *request, wp_file *file, const char *name)
{
	size_t page_size = wp_file_page_size(file);
	uint64_t size;
	uint64_t pages;
	uint64_t resident = 0;
	int result = wp_file_size(file, &size);

	(void)request;
	if (result != 0)
		return check(result);
	pages = (size + page_size - 1) / page_size;
	progress_begin(name, pages);
	result = warm_pages(file, pages);
	if (result == 0)
		result = wp_file_stat(file, "resident_pages", &resident);
	if (result == 0 && resident < pages)
		report("%s: only %" PRIu64 " of its %" PRIu64
		       " pages stayed in the cache; a larger cache_size would hold more",
		       name, resident, pages);
	return check(result);
}

static enum status run_warm(const struct request *request)
{
	return with_each_file(request, ATTACH_CREATE, warm_file);
}

const struct subcommand warm_subcommand = {
        .name = "warm",
        .summary = "bring files into the cache",
        .description =
                "Reads every page of each FILE into the cache and warms it fully. Says so if not\n"
                "all of them stayed. Creates the environment if HOME has none.\n",
        .examples = "  warmpool warm -h /srv/db --direct orders.db customers.db\n"
                    "  warmpool warm -h /srv/db -o cache_size=1G --page-size 16K index.db\n",
        .switches = SWITCH_BIT(SWITCH_PAGE_SIZE) | SWITCH_BIT(SWITCH_DIRECT),
        .files = FILES_REQUIRED,
        .run = run_warm,
};
