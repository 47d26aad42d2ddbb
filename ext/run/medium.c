/* Where a run's pages lie: in a file, or as the values of a store. */
#include <inttypes.h>

#include "ext/run/run.h"

struct kept_key {
	unsigned char bytes[KEPT_KEY_SIZE];
};

static struct kept_key key_of(uint64_t pgno)
{
	struct kept_key key = {RUN_MAGIC};

	store64(key.bytes + KEPT_KEY_PGNO, pgno);
	return key;
}

static int borrow_value(const wp_run *run, uint64_t pgno, size_t length, const void **value)
{
	size_t found;
	int error = wp_store_borrow(run->store, key_of(pgno).bytes, KEPT_KEY_SIZE, value, &found);

	if (error != 0 || found == length)
		return error;
	wp_store_release(run->store, *value);
	return run_damage(pgno, "it has the wrong length");
}

int run_page_borrow(const wp_run *run, uint64_t pgno, unsigned hint, const unsigned char **page)
{
	const void *value = NULL;
	void *pinned = NULL;
	int error = run->file != NULL ? wp_get(run->file, NULL, pgno, hint, &pinned)
	                              : borrow_value(run, pgno, run->page_size, &value);

	*page = run->file != NULL ? pinned : value;
	return error == WP_NOTFOUND ? run_damage(pgno, "it is missing") : error;
}

int run_page_release(const wp_run *run, const void *page, unsigned hint)
{
	return run->file != NULL ? wp_put(run->file, (void *)page, hint)
	                         : wp_store_release(run->store, page);
}

int run_page_write(const wp_run *run, uint64_t pgno, const unsigned char *page)
{
	void *pinned;

	if (run->file == NULL)
		return wp_store_set(run->store, key_of(pgno).bytes, KEPT_KEY_SIZE, page,
		                    run->page_size);
	int error = wp_get(run->file, NULL, pgno, WP_WRITE | WP_CREATE, &pinned);

	if (error != 0)
		return error;
	memcpy(pinned, page, run->page_size);
	return wp_put(run->file, pinned, WP_EVICT);
}

/* It is advice: whoever wants the page hears of a failure. */
void run_prefetch(const wp_run *run, uint64_t pgno, uint64_t count)
{
	if (run->file != NULL)
		wp_prefetch(run->file, pgno, count);
}

int run_sync(const wp_run *run)
{
	return run->file != NULL ? wp_file_sync(run->file) : 0;
}

static int require_empty(wp_file *file)
{
	uint64_t size;
	int error = wp_file_size(file, &size);

	if (error != 0 || size == 0)
		return error;
	return FAIL(EEXIST, "a run needs an empty file, and this one has %" PRIu64 " bytes", size);
}

/* The file grows only when the page is put back, so a rival who comes second sees that it has. */
static int claim_file(wp_file *file, const unsigned char *header)
{
	void *page;
	int error = wp_get(file, NULL, RUN_HEADER_PAGE, WP_WRITE | WP_CREATE, &page);

	if (error != 0)
		return error;
	error = require_empty(file);
	if (error != 0) {
		wp_put(file, page, WP_ABANDON);
		return error;
	}
	memcpy(page, header, RUN_HEADER_SIZE);
	return wp_put(file, page, WP_SCAN);
}

int run_header_claim(const wp_run *run, const unsigned char *header)
{
	if (run->file != NULL)
		return claim_file(run->file, header);
	int error = wp_store_add(run->store, key_of(RUN_HEADER_PAGE).bytes, KEPT_KEY_SIZE, header,
	                         RUN_HEADER_SIZE);

	return error == EEXIST ? FAIL(EEXIST, "the store has a run already; remove the store first")
	                       : error;
}

int run_header_replace(const wp_run *run, const unsigned char *header)
{
	return run->file != NULL ? wp_write(run->file, NULL, 0, header, RUN_HEADER_SIZE)
	                         : wp_store_set(run->store, key_of(RUN_HEADER_PAGE).bytes,
	                                        KEPT_KEY_SIZE, header, RUN_HEADER_SIZE);
}

static int copy_kept_header(const wp_run *run, unsigned char *header, size_t *length)
{
	const void *value;
	int error = wp_store_borrow(run->store, key_of(RUN_HEADER_PAGE).bytes, KEPT_KEY_SIZE,
	                            &value, length);

	if (error != 0)
		return error == WP_NOTFOUND ? 0 : error;
	memcpy(header, value, least_of(*length, RUN_HEADER_SIZE));
	return wp_store_release(run->store, value);
}

int run_header_read(const wp_run *run, unsigned char *header)
{
	size_t length = 0;

	memset(header, 0, RUN_HEADER_SIZE);
	int error = run->file != NULL
	                    ? wp_read(run->file, NULL, 0, header, RUN_HEADER_SIZE, &length)
	                    : copy_kept_header(run, header, &length);

	return error != 0 || length != 0 ? error
	                                 : FAIL(ENODATA, "no run has been written there yet");
}
