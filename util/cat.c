/* warmpool cat: copies files to standard output through the cache. */
#include <stdlib.h>
#include <string.h>

#include "util/attach.h"
#include "util/output.h"

/* A multiple of every page size. */
enum { CHUNK_SIZE = 2 << 20 };

static uint64_t least(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

/*
 * Copies the page at `offset`, and lowers `*end` if the file has shrunk. wp_read() would be
 * shorter, but takes no hint, and a backup must not make pages look popular.
 */
static int copy_page(wp_file *file, uint64_t offset, char *to, uint64_t *end)
{
	size_t page_size = wp_file_page_size(file);
	uint64_t size;
	void *page;
	int result = wp_get(file, NULL, offset / page_size, WP_SCAN, &page);

	if (result == WP_NOTFOUND) {
		*end = offset;
		return 0;
	}
	if (result != 0)
		return result;
	memcpy(to, page, page_size);
	/* While the page is pinned, no truncation can cut into it. */
	if (wp_file_size(file, &size) == 0)
		*end = least(*end, size > offset ? size : offset);
	return wp_put(file, page, WP_SCAN);
}

/* No page is pinned during output, so a slow reader holds up no writer. */
static enum status copy_file(wp_file *file, char *chunk)
{
	size_t page_size = wp_file_page_size(file);
	uint64_t end = 0;
	enum status status = check(wp_file_size(file, &end));

	for (uint64_t start = 0; status == STATUS_OK && start < end; start += CHUNK_SIZE) {
		for (size_t filled = 0; filled < least(CHUNK_SIZE, end - start);
		     filled += page_size) {
			status = check(copy_page(file, start + filled, chunk + filled, &end));
			if (status != STATUS_OK)
				return status;
		}
		status = output_write(chunk, (size_t)least(CHUNK_SIZE, end - start));
	}
	return status;
}

static enum status cat_file(const struct request *request, wp_file *file, const char *name)
{
	char *chunk = malloc(CHUNK_SIZE);
	enum status status = chunk != NULL ? copy_file(file, chunk) : report_no_memory();

	(void)request;
	(void)name;
	free(chunk);
	return status;
}

static enum status run_cat(const struct request *request)
{
	return with_each_file(request, ATTACH_CREATE, cat_file);
}

const struct subcommand cat_subcommand = {
        .name = "cat",
        .summary = "copy files to standard output through the cache",
        .description =
                "Copies each FILE to standard output through the cache, changes that are not yet\n"
                "written back included. Each page is whole, but writers may work between pages.\n"
                "The pages are not warmed. Creates the environment if HOME has none.\n",
        .examples = "  warmpool cat -h /srv/db orders.db | sha256sum\n"
                    "  warmpool cat -h /srv/db --direct /data/big.img > copy.img\n",
        .switches = SWITCH_BIT(SWITCH_PAGE_SIZE) | SWITCH_BIT(SWITCH_DIRECT),
        .files = FILES_REQUIRED,
        .run = run_cat,
};
