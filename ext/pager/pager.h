/*
 * A pager: one guest's ranges, what has become of their pages, and the faults that wait.
 *
 * 1. A removal is marked before anything more is copied. The kernel drops the pages only after the
 *    event has been read, and refuses copies until then, so the file's bytes never outlast one.
 * 2. A fault that has been read ends in a page, in poison, in a wake-up that makes its thread fault
 *    again, or in ENOTRECOVERABLE.
 * 3. A fault is served whatever `is_given` says, since a guest need not report its removals.
 * 4. No page stays pinned while the pager waits.
 */
#ifndef EXT_PAGER_PAGER_H
#define EXT_PAGER_PAGER_H

#include <stdbool.h>

#include <warmpool.h>

enum {
	GUEST_PAGE_MAX = 2 << 20,
	STAGING_SIZE = GUEST_PAGE_MAX,
	QUEUE_SIZE = 64,
	BITS_PER_WORD = 64
};

/* Its marks are for each page of the system's size, whatever the guest's. */
struct range {
	uint64_t start, end, offset, page_size;
	uint64_t *is_removed;
	uint64_t *is_given;
};

struct wp_pager {
	wp_file *file;
	int uffd;
	bool fills;
	bool is_broken; /* it has given ENOTRECOVERABLE */
	uint64_t file_page_size;
	uint64_t system_page_size;
	char *staging; /* STAGING_SIZE, and then a page that cannot be read */

	uint64_t queue[QUEUE_SIZE]; /* addresses, oldest first */
	size_t queued;
	uint64_t unqueued_start, unqueued_end; /* around the faults that did not fit */
	uint64_t stuck_at;                     /* the page that could not be poisoned, or 0 */

	uint64_t fill_end, fill_size;      /* of the last filling of neighbours */
	unsigned naps_owed, naps_per_miss; /* see linger() */
	uint64_t finished_to;              /* an address */

	size_t range_count;
	struct range ranges[]; /* in order of address */
};

static inline bool mark_at(const wp_pager *pager, const struct range *range, const uint64_t *marks,
                           uint64_t address)
{
	uint64_t index = (address - range->start) / pager->system_page_size;

	return marks[index / BITS_PER_WORD] >> index % BITS_PER_WORD & 1;
}

static inline uint64_t least_of(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t most_of(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

/* In ranges.c. */

/* NULL if no range has the address. */
const struct range *pager_range_at(const wp_pager *pager, uint64_t address);

/* Marks as much of these addresses as the range has. */
void pager_mark(const wp_pager *pager, const struct range *range, uint64_t *marks, uint64_t start,
                uint64_t end);

/* In give.c. Each may give EAGAIN, to be called again once the events are read, or ESRCH. */

enum purpose {
	FOR_FAULT,
	FOR_FINISH /* the file's page is not warmed, and one of zeros is left out */
};

/* Fills the guest's page at this address. If it cannot, it poisons the page and says why. */
int pager_give(wp_pager *pager, uint64_t address, enum purpose purpose);

/* Does what it can, and leaves the rest to later faults. */
void pager_give_neighbours(wp_pager *pager, uint64_t address);

/* Changes nothing, and otherwise gives 0. */
int pager_probe(const wp_pager *pager);

#endif
