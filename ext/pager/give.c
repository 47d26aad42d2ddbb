/* Putting the file's bytes, zeros or poison into a guest's pages. */
#include <inttypes.h>
#include <string.h>
#include <time.h>

#include "ext/fail.h"
#include "ext/pager/pager.h"
#include "ext/pager/uffd.h"

enum {
	FILL_MIN = 64 << 10,
	FILL_MAX = 512 << 10,
	/* Poison is for good, and a cache that is full of pins seldom stays so. */
	FULL_TRIES = 100,
	FULL_PAUSE_NS = 10 * 1000 * 1000
};

_Static_assert((int)FILL_MAX <= (int)STAGING_SIZE, "neighbours are gathered there");

static uint64_t offset_of(const struct range *range, uint64_t address)
{
	return range->offset + (address - range->start);
}

static bool is_all_zeros(const char *bytes, uint64_t size)
{
	return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

/* The page is there already, or its memory no longer is. Either way its thread can go on. */
static bool is_settled(int error)
{
	return error == EEXIST || error == ENOENT;
}

static int explain(int error)
{
	if (error == 0 || error == EAGAIN || error == ESRCH)
		return error;
	return FAIL(error, "the kernel refused the copy: %s%s", strerror(error),
	            error == EINVAL ? "; the guest's pages may be larger than it said" : "");
}

/*
 * A copy stops at a page that is there, and is refused if it spans two mappings. Then the rest goes
 * by the system's pages, unless the kernel shows that the guest's are truly larger.
 */
static int place(wp_pager *pager, const struct range *range, uint64_t start, const char *bytes,
                 uint64_t size)
{
	uint64_t unit = pager->system_page_size, most = size, done;

	for (uint64_t at = 0; at < size; at += done) {
		uint64_t length = least_of(most, size - at);
		int error = uffd_copy(pager->uffd, start + at, bytes + at, length, &done);

		if (error == EINVAL && most < size && range->page_size > unit)
			done = size - at;
		else if (is_settled(error) && length > unit)
			most = unit;
		else if (is_settled(error))
			done = unit;
		else if (error != 0)
			return explain(error);
		if (error != 0 && done != 0)
			uffd_act(pager->uffd, ACTION_WAKE, start + at, done);
	}
	pager_mark(pager, range, range->is_given, start, start + size);
	return 0;
}

static int place_zeros(const wp_pager *pager, uint64_t start)
{
	int error = uffd_act(pager->uffd, ACTION_ZERO, start, pager->system_page_size);

	if (is_settled(error))
		error = uffd_act(pager->uffd, ACTION_WAKE, start, pager->system_page_size);
	return explain(error);
}

/* A backing store's EAGAIN or ESRCH must not pass for the kernel's. */
static int pin(const wp_pager *pager, uint64_t offset, unsigned flags, void **page)
{
	uint64_t pgno = offset / pager->file_page_size;
	int error = wp_get(pager->file, NULL, pgno, flags, page);

	for (int tries = 1; error == WP_CACHE_FULL && !(flags & WP_NOWAIT) && tries < FULL_TRIES;
	     tries++) {
		nanosleep(&(struct timespec){.tv_nsec = FULL_PAUSE_NS}, NULL);
		error = wp_get(pager->file, NULL, pgno, flags, page);
	}
	return error == EAGAIN || error == ESRCH || error == ENOTRECOVERABLE ? EIO : error;
}

/* Whether the file ends within this page of the system's size, before `offset`. */
static bool is_in_tail(const wp_pager *pager, uint64_t offset)
{
	uint64_t size;

	return offset % pager->system_page_size != 0 && wp_file_size(pager->file, &size) == 0 &&
	       size > offset - offset % pager->system_page_size;
}

static int gather(const wp_pager *pager, uint64_t offset, uint64_t size, unsigned flags, char *out)
{
	for (uint64_t at = 0, length; at < size; at += length) {
		uint64_t within = (offset + at) % pager->file_page_size;
		void *page;
		int error = pin(pager, offset + at, flags, &page);

		length = least_of(size - at, pager->file_page_size - within);
		if (error == WP_NOTFOUND && is_in_tail(pager, offset + at)) {
			memset(out + at, 0, length);
			continue;
		}
		if (error != 0)
			return error;
		memcpy(out + at, (char *)page + within, length);
		wp_put(pager->file, page, 0);
	}
	return 0;
}

/* The bytes from `start` that are all removed or all not, up to `end`. */
static uint64_t stretch_at(const wp_pager *pager, const struct range *range, uint64_t start,
                           uint64_t end)
{
	bool is_removed = mark_at(pager, range, range->is_removed, start);
	uint64_t at = start + pager->system_page_size;

	while (at < end && mark_at(pager, range, range->is_removed, at) == is_removed)
		at += pager->system_page_size;
	return at - start;
}

/* A large page must be copied in one piece, even if it is all zeros. */
static int assemble(const wp_pager *pager, const struct range *range, uint64_t start,
                    unsigned flags)
{
	int error = 0;

	for (uint64_t at = 0, size; at < range->page_size && error == 0; at += size) {
		size = stretch_at(pager, range, start + at, start + range->page_size);
		if (mark_at(pager, range, range->is_removed, start + at))
			memset(pager->staging + at, 0, size);
		else
			error = gather(pager, offset_of(range, start + at), size, flags,
			               pager->staging + at);
	}
	return error;
}

static int give_page(wp_pager *pager, const struct range *range, uint64_t start,
                     enum purpose purpose)
{
	uint64_t size = range->page_size, offset = offset_of(range, start);
	unsigned flags = purpose == FOR_FAULT ? 0 : WP_SCAN;
	bool is_removed = mark_at(pager, range, range->is_removed, start);
	bool is_uniform = stretch_at(pager, range, start, start + size) == size;
	void *frame = NULL;
	int error;

	if (is_removed && is_uniform && purpose == FOR_FINISH)
		return 0;
	if (is_removed && size == pager->system_page_size)
		return place_zeros(pager, start);
	if (!is_removed && is_uniform && size <= pager->file_page_size)
		error = pin(pager, offset, flags, &frame);
	else
		error = assemble(pager, range, start, flags);
	if (error != 0)
		return error;
	const char *bytes =
	        frame != NULL ? (char *)frame + offset % pager->file_page_size : pager->staging;

	if (purpose == FOR_FAULT || !is_all_zeros(bytes, size))
		error = place(pager, range, start, bytes, size);
	if (frame != NULL)
		wp_put(pager->file, frame, 0);
	return error;
}

/*
 * Gives `cause` once the page raises SIGBUS. Poison may be smaller than the guest's page if that is
 * made of the system's, and then all that is missing of it must have some.
 */
static int poison(wp_pager *pager, uint64_t start, uint64_t size, int cause)
{
	uint64_t unit = pager->system_page_size;
	int error = 0;

	for (uint64_t at = 0, step = unit; at < size && (error == 0 || is_settled(error));
	     at += step) {
		error = uffd_act(pager->uffd, ACTION_POISON, start + at, step);
		if (error == EINVAL && at == 0 && size > unit) {
			step = size;
			error = uffd_act(pager->uffd, ACTION_POISON, start, size);
		}
	}
	if (error == EAGAIN || error == ESRCH)
		return error;
	if (error == 0 || is_settled(error)) {
		uffd_act(pager->uffd, ACTION_WAKE, start, size);
		return FAIL(cause, "the page at 0x%" PRIx64 " now raises SIGBUS: %s", start,
		            wp_errmsg());
	}
	pager->stuck_at = start;
	return FAIL(ENOTRECOVERABLE,
	            "the page at 0x%" PRIx64 " can be neither filled nor poisoned: %s", start,
	            wp_errmsg());
}

int pager_give(wp_pager *pager, uint64_t address, enum purpose purpose)
{
	const struct range *range = pager_range_at(pager, address);
	uint64_t size = range != NULL ? range->page_size : pager->system_page_size;
	uint64_t start = address - address % size;
	int error = range != NULL ? give_page(pager, range, start, purpose)
	                          : FAIL(EFAULT, "it lies in none of the guest's ranges");

	if (error == 0 || error == EAGAIN || error == ESRCH)
		return error;
	return poison(pager, start, size, error);
}

static bool is_cached(const wp_pager *pager, uint64_t offset)
{
	const wp_peek no_parent = {0};
	uint64_t last = (offset + pager->system_page_size - 1) / pager->file_page_size;
	wp_swip state;

	for (uint64_t pgno = offset / pager->file_page_size; pgno <= last; pgno++)
		if (wp_peek_swip(pager->file, &no_parent, 0, pgno, 0, &state) != 0 ||
		    (state != WP_SWIP_COOL && state != WP_SWIP_HOT))
			return false;
	return true;
}

/* Nobody has asked for a neighbour, so it is neither waited for nor warmed. */
static bool gather_neighbour(const wp_pager *pager, const struct range *range, uint64_t address,
                             char *out)
{
	uint64_t offset = offset_of(range, address);

	return !mark_at(pager, range, range->is_given, address) &&
	       !mark_at(pager, range, range->is_removed, address) && is_cached(pager, offset) &&
	       gather(pager, offset, range->page_size, WP_SCAN | WP_NOWAIT, out) == 0;
}

/* Frames lie apart, and one system call for a run costs less than one for each. */
static int fill(wp_pager *pager, const struct range *range, uint64_t start, uint64_t end)
{
	int error = 0;

	while (start < end && error == 0) {
		uint64_t size = 0;

		while (start + size < end &&
		       gather_neighbour(pager, range, start + size, pager->staging + size))
			size += range->page_size;
		if (size != 0)
			error = place(pager, range, start, pager->staging, size);
		start += size + range->page_size;
	}
	return error;
}

/* A guest that faults just where the last filling ended is going in order, and gets twice as much.
 */
void pager_give_neighbours(wp_pager *pager, uint64_t address)
{
	const struct range *range = pager_range_at(pager, address);

	if (range == NULL || range->page_size != pager->system_page_size)
		return;
	uint64_t page = address - address % range->page_size;
	uint64_t start = most_of(page - page % FILL_MIN, range->start);

	pager->fill_size =
	        page == pager->fill_end ? least_of(2 * pager->fill_size, FILL_MAX) : FILL_MIN;
	pager->fill_end = least_of(page - page % FILL_MIN + pager->fill_size, range->end);
	if (fill(pager, range, page + range->page_size, pager->fill_end) == 0)
		fill(pager, range, start, page);
}

/* Nothing tells of a guest's end but a copy, and one from memory that cannot be read does no harm.
 */
int pager_probe(const wp_pager *pager)
{
	uint64_t done;
	int error = uffd_copy(pager->uffd, pager->ranges[0].start, pager->staging + STAGING_SIZE,
	                      pager->system_page_size, &done);

	return error == EAGAIN || error == ESRCH ? error : 0;
}
