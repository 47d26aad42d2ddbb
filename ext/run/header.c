/* The header, and loading the fences that it leads to. */
#include <inttypes.h>

#include "ext/run/run.h"

static uint32_t fences_checksum(const struct fences *fences)
{
	return checksum_of(slice_of(fences->bytes, 0).bytes, fences->length, 0);
}

void run_header_encode(const wp_run *run, bool is_sealed, unsigned char *header)
{
	memcpy(header, RUN_MAGIC, sizeof RUN_MAGIC - 1);
	store32(header + RUN_HEADER_VERSION, RUN_VERSION);
	store32(header + RUN_HEADER_PAGE_SIZE, run->page_size);
	store64(header + RUN_HEADER_PAGES, run->fences.count);
	store64(header + RUN_HEADER_FENCES_LENGTH, run->fences.length);
	store32(header + RUN_HEADER_FENCES_CHECKSUM, fences_checksum(&run->fences));
	store32(header + RUN_HEADER_IS_SEALED, is_sealed);
	store32(header + RUN_HEADER_CHECKSUM, checksum_of(header, RUN_HEADER_CHECKSUM, 0));
}

static int check_header(const wp_run *run, const unsigned char *header)
{
	uint32_t version = load32(header + RUN_HEADER_VERSION);
	uint32_t page_size = load32(header + RUN_HEADER_PAGE_SIZE);

	if (memcmp(header, RUN_MAGIC, sizeof RUN_MAGIC - 1) != 0)
		return FAIL(EINVAL, "the %s is not a run", run->file != NULL ? "file" : "store");
	if (version != RUN_VERSION)
		return FAIL(WP_VERSION_MISMATCH,
		            "the run has format version %" PRIu32 ", and this library reads %d",
		            version, RUN_VERSION);
	if (load32(header + RUN_HEADER_CHECKSUM) != checksum_of(header, RUN_HEADER_CHECKSUM, 0))
		return run_damage(RUN_HEADER_PAGE, "the header fails its checksum");
	if (!run_page_size_is_valid(page_size))
		return run_damage(RUN_HEADER_PAGE, "its page size makes no sense");
	if (load32(header + RUN_HEADER_IS_SEALED) == 0)
		return FAIL(ENODATA, "the run is not sealed: it is still being written, or its "
		                     "writer gave up or died");
	if (run->file != NULL && page_size != wp_file_page_size(run->file))
		return FAIL(EINVAL,
		            "the run has pages of %" PRIu32
		            " bytes; open its file with page_size=%" PRIu32,
		            page_size, page_size);
	return 0;
}

/* Memory is taken only as pages turn out to exist, whatever length the header claims. */
static int read_fences(wp_run *run, uint64_t pgno, uint64_t length)
{
	for (; length != 0; pgno++) {
		size_t piece = length < run->page_size ? (size_t)length : run->page_size;
		const unsigned char *page;
		int error = run_page_borrow(run, pgno, WP_EVICT, &page);

		if (error != 0)
			return error;
		error = fences_add_bytes(&run->fences, (struct slice){page, piece});
		run_page_release(run, page, WP_EVICT);
		if (error != 0)
			return error;
		length -= piece;
	}
	return 0;
}

int run_load(wp_run *run)
{
	unsigned char header[RUN_HEADER_SIZE];
	int error = run_header_read(run, header);

	if (error == 0)
		error = check_header(run, header);
	if (error != 0)
		return error;
	uint64_t pages = load64(header + RUN_HEADER_PAGES);

	run->page_size = load32(header + RUN_HEADER_PAGE_SIZE);
	error = read_fences(run, RUN_FIRST_PAGE + pages, load64(header + RUN_HEADER_FENCES_LENGTH));
	if (error != 0)
		return error;
	if (fences_checksum(&run->fences) != load32(header + RUN_HEADER_FENCES_CHECKSUM))
		return run_damage(RUN_FIRST_PAGE + pages, "the fences fail their checksum");
	error = fences_index(&run->fences, run->page_size);
	if (error == 0 && run->fences.count != pages)
		return run_damage(RUN_HEADER_PAGE, "its pages and fences differ in number");
	return error;
}
