/* What the suites on prefetch, read-ahead, direct files and trickle share. */
#ifndef TEST_UNIT_IO_H
#define TEST_UNIT_IO_H

#include "test/unit/unit.h"

#include "config.h"

/* The ways in which a file's pages can come and go: each back end, buffered and direct. */
#ifdef HAVE_URING
enum { BACKENDS = 2 };
#else
enum { BACKENDS = 1 };
#endif
enum { WAYS = 2 * BACKENDS };

const char *backend_option(int way);

/* As open_cache(), in one of the WAYS. `options` are the file's. */
void open_cache_by(int way, uint64_t frames, uint64_t pages, const char *options);

#define NO_READ_AHEAD "read_ahead=0"

/* Returns once no page is in flight. It makes no call that would land one. */
void await_landing(void);

/* Prefetches every other page of the range, so that each is a read of its own. */
void prefetch_scattered(uint64_t first, uint64_t count);

/*
 * Uses pages below PAST_LEAD far behind their prefetch, so that the next few short reads of a
 * direct file are gathered. It leaves LEAD pages unused, and none in flight.
 */
enum { LEAD = 32, PAST_LEAD = 6 * LEAD };
void gain_lead(void);

/* This process's threads, but for the caller and for those that the kernel makes for io_uring. */
size_t other_threads(pid_t *ids, size_t room);

/*
 * The depot: a backing store in DATA that counts what it is asked, in all processes, and can hold
 * reads up. A read that is held has already taken its bytes, so they can go stale.
 */
enum { DEPOT_PAGES = 256 };

struct depot_write {
	uint64_t pgno, pages;
};

struct depot {
	_Atomic pid_t held_process; /* whose threads, but for its first, have their reads held */
	_Atomic int read_error, write_error;
	_Atomic unsigned held, reads_of[DEPOT_PAGES], write_count, syncs;
	struct depot_write writes[DEPOT_PAGES];
};

extern struct depot *depot;

/* As open_cache(), with DEPOT_PAGES pages behind the depot. */
void open_depot(uint64_t frames);

/* Prefetches one run of pages, and returns once its read is held. */
void prefetch_and_hold(uint64_t first, uint64_t count);

/* Lets every read go on, and returns once none is held. */
void depot_release(void);

#endif
