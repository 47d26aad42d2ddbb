/* warmpool cat: copies files to standard output through the cache. */
#include <stdlib.h>
#include <string.h>

#include "util/attach.h"
#include "util/output.h"
#include "util/progress.h"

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
static int copy_page(wp_file *file, wp_txn *snapshot, uint64_t offset, char *to, uint64_t *end)
{
	size_t page_size = wp_file_page_size(file);
	uint64_t size;
	void *page;
	int result = wp_get(file, snapshot, offset / page_size, WP_SCAN, &page);

	if (result == WP_NOTFOUND) {
		*end = offset;
		return 0;
	}
	if (result != 0)
		return result;
	memcpy(to, page, page_size);
	/* While the page is pinned, no truncation can cut into it. A snapshot has one length. */
	if (snapshot == NULL && wp_file_size(file, &size) == 0)
		*end = least(*end, size > offset ? size : offset);
	return wp_put(file, page, WP_SCAN);
}

static enum status check_copy(int result, const char *name)
{
	if (result != WP_EXPIRED)
		return check(result);
	report("%s: the copy is incomplete: its snapshot expired, because more than retention_size "
	       "was changed meanwhile; raise that with `warmpool configure`, and copy again",
	       name);
	return STATUS_FAILED;
}

/* No page is pinned during output, so a slow reader holds up no writer. */
static enum status copy_chunks(wp_file *file, wp_txn *snapshot, const char *name, char *chunk)
{
	size_t page_size = wp_file_page_size(file);
	uint64_t end = 0;
	enum status status = check_copy(wp_txn_file_size(snapshot, file, &end), name);

	progress_begin_beside_output(name, end);
	for (uint64_t start = 0; status == STATUS_OK && start < end; start += CHUNK_SIZE) {
		progress_show(start);
		for (size_t filled = 0; filled < least(CHUNK_SIZE, end - start);
		     filled += page_size) {
			status = check_copy(
			        copy_page(file, snapshot, start + filled, chunk + filled, &end),
			        name);
			if (status != STATUS_OK)
				return status;
		}
		status = output_write(chunk, (size_t)least(CHUNK_SIZE, end - start));
	}
	return status;
}

/* `snapshot` may be NULL. */
static enum status copy_file(wp_file *file, wp_txn *snapshot, const char *name)
{
	char *chunk = malloc(CHUNK_SIZE);
	enum status status =
	        chunk != NULL ? copy_chunks(file, snapshot, name, chunk) : report_no_memory();

	free(chunk);
	return status;
}

static enum status cat_file(const struct request *request, wp_file *file, const char *name)
{
	(void)request;
	return copy_file(file, NULL, name);
}

/* It begins once all are open, since it covers only changes made while a file is multiversion. */
static enum status cat_snapshot(const struct request *request, wp_env *env, wp_file *const *files)
{
	wp_txn *snapshot = NULL;
	enum status status = check(wp_txn_begin(env, 0, &snapshot));

	if (status != STATUS_OK)
		return status;
	for (size_t i = 0; i < request->operand_count && status == STATUS_OK; i++)
		status = copy_file(files[i], snapshot, request->operands[i]);
	return first_failure(status, check(wp_txn_abort(snapshot)));
}

static enum status run_cat(const struct request *request)
{
	if (request_has(request, SWITCH_SNAPSHOT))
		return with_all_files(request, ATTACH_CREATE, cat_snapshot);
	return with_each_file(request, ATTACH_CREATE, cat_file);
}

const struct subcommand cat_subcommand = {
        .name = "cat",
        .summary = "copy files to standard output through the cache",
        .description =
                "Copies each FILE to standard output through the cache, changes that are not yet\n"
                "written back included. Each page is whole, but writers may work between pages.\n"
                "The pages are not warmed. Creates the environment if HOME has none.\n"
                "\n"
                "With --snapshot the copy is of one moment, for all the files together, and holds\n"
                "every commit whole or not at all. Whoever has a FILE open must have it open with\n"
                "multiversion. It stops at the first failure, as when more than retention_size\n"
                "is changed meanwhile, so check the exit status before you trust a backup.\n",
        .examples = "  warmpool cat -h /srv/db orders.db | sha256sum\n"
                    "  warmpool cat -h /srv/db --snapshot orders.db > orders.backup\n"
                    "  warmpool cat -h /srv/db --direct /data/big.img > copy.img\n",
        .switches = SWITCH_BIT(SWITCH_PAGE_SIZE) | SWITCH_BIT(SWITCH_DIRECT) |
                    SWITCH_BIT(SWITCH_SNAPSHOT),
        .files = FILES_REQUIRED,
        .run = run_cat,
};
