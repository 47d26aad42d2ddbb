/* A peer of the row "pressure": records that it updates while it keeps an old snapshot of them. */
#ifndef TEST_BENCH_TXNS_KEEPER_H
#define TEST_BENCH_TXNS_KEEPER_H

#include <stdbool.h>

#include "test/bench/walk.h"
#include "test/support/require.h"

/* Four records fill a page, in a B-tree too. */
enum { KEEPER_PAGES = 4096, RECORDS_IN_PAGE = 4, RECORDS = KEEPER_PAGES * RECORDS_IN_PAGE };
enum { RECORD_BYTES = 984 };

#define KEEPER_MEMORY (4 * MIB)

struct record {
	uint64_t word;
	char text[RECORD_BYTES - sizeof(uint64_t)];
};

/* As it is at first. */
struct record record_at_first(uint32_t number);

struct keeper {
	/* Makes the records in an empty directory, and then begins the snapshot. */
	void *(*open)(const char *home);
	void (*close)(void *handle);

	/* In a transaction of its own. */
	void (*update)(void *handle, uint32_t number, uint64_t word);

	void (*read)(void *handle, bool in_snapshot, uint32_t number, struct record *record);

	/* The space that versions take outside the cache, used or not. */
	uint64_t (*frozen_bytes)(void *handle);
};

extern const struct keeper keeper_bdb;

#endif
