/* Making a pager: the checks on a guest's ranges, and their marks. */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "ext/fail.h"
#include "ext/pager/pager.h"
#include "ext/pager/uffd.h"

#define RANGE "the range of %" PRIu64 " bytes at 0x%" PRIx64

const struct range *pager_range_at(const wp_pager *pager, uint64_t address)
{
	size_t low = 0, high = pager->range_count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (address < pager->ranges[middle].start)
			high = middle;
		else if (address >= pager->ranges[middle].end)
			low = middle + 1;
		else
			return &pager->ranges[middle];
	}
	return NULL;
}

void pager_mark(const wp_pager *pager, const struct range *range, uint64_t *marks, uint64_t start,
                uint64_t end)
{
	if (end <= range->start || start >= range->end)
		return;
	uint64_t index = (most_of(start, range->start) - range->start) / pager->system_page_size;
	uint64_t limit = (least_of(end, range->end) - range->start) / pager->system_page_size;

	while (index < limit) {
		uint64_t first = index % BITS_PER_WORD;
		uint64_t count = least_of(limit - index, BITS_PER_WORD - first);

		marks[index / BITS_PER_WORD] |= UINT64_MAX >> (BITS_PER_WORD - count) << first;
		index += count;
	}
}

static int check_range(const wp_pager *pager, const wp_pager_range *range, uint64_t file_size)
{
	uint64_t page = range->page_size, unit = pager->system_page_size;
	uint64_t file_end = (file_size + unit - 1) / unit * unit;

	if (page < unit || page > GUEST_PAGE_MAX || (page & (page - 1)) != 0)
		return FAIL(EINVAL,
		            RANGE " has pages of %" PRIu64
		                  " bytes, and not a power of two from %" PRIu64 " to 2 MiB",
		            range->size, range->address, page, unit);
	if (range->size == 0)
		return FAIL(EINVAL, RANGE " is empty", range->size, range->address);
	if ((range->address | range->size | range->offset) % page != 0)
		return FAIL(EINVAL,
		            RANGE ", from offset %" PRIu64
		                  ", is not aligned to its pages of %" PRIu64,
		            range->size, range->address, range->offset, page);
	if (range->offset > file_end || range->size > file_end - range->offset)
		return FAIL(EINVAL,
		            RANGE ", from offset %" PRIu64
		                  ", lies outside the file, which has %" PRIu64,
		            range->size, range->address, range->offset, file_size);
	/* A needless wake-up does no harm, and the kernel checks the addresses. */
	if (uffd_act(pager->uffd, ACTION_WAKE, range->address, range->size) != 0)
		return FAIL(EINVAL, RANGE " lies outside the guest's address space", range->size,
		            range->address);
	return 0;
}

static int by_address(const void *left, const void *right)
{
	const struct range *a = left, *b = right;

	return (a->start > b->start) - (a->start < b->start);
}

static int take_ranges(wp_pager *pager, const wp_pager_range *ranges)
{
	uint64_t file_size = 0;
	int error = wp_file_size(pager->file, &file_size);

	for (size_t i = 0; i < pager->range_count && error == 0; i++) {
		const wp_pager_range *range = &ranges[i];

		error = check_range(pager, range, file_size);
		pager->ranges[i] = (struct range){range->address, range->address + range->size,
		                                  range->offset, .page_size = range->page_size};
	}
	if (error != 0)
		return error;
	qsort(pager->ranges, pager->range_count, sizeof *pager->ranges, by_address);
	for (size_t i = 1; i < pager->range_count; i++)
		if (pager->ranges[i].start < pager->ranges[i - 1].end)
			return FAIL(EINVAL, "the ranges at 0x%" PRIx64 " and 0x%" PRIx64 " overlap",
			            pager->ranges[i - 1].start, pager->ranges[i].start);
	return 0;
}

static int allocate(wp_pager *pager)
{
	for (size_t i = 0; i < pager->range_count; i++) {
		struct range *range = &pager->ranges[i];
		size_t words =
		        (range->end - range->start) / pager->system_page_size / BITS_PER_WORD + 1;

		range->is_removed = calloc(2 * words, sizeof(uint64_t));
		if (range->is_removed == NULL)
			return NO_MEMORY();
		range->is_given = range->is_removed + words;
	}
	char *staging = mmap(NULL, STAGING_SIZE + pager->system_page_size, PROT_NONE,
	                     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (staging == MAP_FAILED)
		return NO_MEMORY();
	pager->staging = staging;
	return mprotect(staging, STAGING_SIZE, PROT_READ | PROT_WRITE) == 0 ? 0 : NO_MEMORY();
}

int wp_pager_open(wp_file *file, int uffd, const wp_pager_range *ranges, size_t count,
                  unsigned flags, wp_pager **pager)
{
	if (file == NULL || pager == NULL || (ranges == NULL && count != 0))
		return FAIL(EINVAL, "wp_pager_open: `file`, `ranges` or `pager` is NULL");
	*pager = NULL;
	if (flags & ~(unsigned)WP_FILL)
		return FAIL(EINVAL, "wp_pager_open: unknown flag 0x%x", flags & ~(unsigned)WP_FILL);
	if (count == 0)
		return FAIL(EINVAL, "there is no range to serve");
	int error = uffd_adopt(uffd);

	if (error != 0)
		return error;
	wp_pager *made = count < SIZE_MAX / 2 / sizeof(struct range)
	                         ? calloc(1, sizeof *made + count * sizeof(struct range))
	                         : NULL;

	if (made == NULL)
		return NO_MEMORY();
	made->file = file;
	made->uffd = uffd;
	made->fills = flags & WP_FILL;
	made->file_page_size = wp_file_page_size(file);
	made->system_page_size = (uint64_t)sysconf(_SC_PAGESIZE);
	made->range_count = count;
	error = take_ranges(made, ranges);
	if (error == 0)
		error = allocate(made);
	if (error != 0)
		wp_pager_close(made);
	else
		*pager = made;
	return error;
}

int wp_pager_close(wp_pager *pager)
{
	if (pager == NULL)
		return FAIL(EINVAL, "wp_pager_close: `pager` is NULL");
	for (size_t i = 0; i < pager->range_count; i++)
		free(pager->ranges[i].is_removed);
	if (pager->staging != NULL)
		munmap(pager->staging, STAGING_SIZE + pager->system_page_size);
	free(pager);
	return 0;
}
