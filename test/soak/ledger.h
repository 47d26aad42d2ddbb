/*
 * The soak's files, and what each of their records may hold. The ledger is in shared memory outside
 * the cache, and changes by single stores, so a kill leaves it true.
 *
 * 1. A file is an array of patterned records, one or more to a page. A record that was never
 *    written, or lies past the end, is at version 0.
 * 2. One writer at a time changes a record, always to a version that it has never had.
 * 3. A record is no older than any version whose write has returned or that anyone has seen, and no
 *    newer than the last that a writer set out to commit.
 */
#ifndef TEST_SOAK_LEDGER_H
#define TEST_SOAK_LEDGER_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ENV_OPTIONS "cache_size=1M,compressed_size=512K"

/* The first FIXED_FILES keep their length. The others start each round empty. */
enum { FIXED_FILES = 5, APPENDED_BY_PAGE = FIXED_FILES, APPENDED_BY_RECORD, FILES };
enum { PAGE_SIZE_MAX = 128 << 10, PAGE_RECORDS_MAX = 16 };

struct shape {
	const char *name;
	size_t page_size, record_size;
	uint64_t pages;      /* at most */
	const char *options; /* each after a comma */
};

extern const struct shape shapes[FILES];

struct versions {
	_Atomic uint64_t oldest; /* anyone; only rises */
	_Atomic uint64_t newest; /* the record's writer */
};

void versions_note_seen(struct versions *versions, uint64_t version);

/* The oldest versions that a read of the page may find, if it starts after this was taken. */
struct expectation {
	unsigned file;
	uint64_t pgno;
	uint64_t oldest[PAGE_RECORDS_MAX];
};

static inline unsigned page_records(unsigned file)
{
	return (unsigned)(shapes[file].page_size / shapes[file].record_size);
}

/* Makes the ledger, and the files in the current directory. */
void ledger_create(void);

/* For a file that has been emptied, while no worker runs. */
void ledger_forget(unsigned file);

/* A write, in its three steps: the new bytes, just before the commit, and after it has returned. */
void ledger_draft(unsigned file, uint64_t record, void *bytes);
void ledger_begin(unsigned file, uint64_t record);
void ledger_finish(unsigned file, uint64_t record);

struct expectation ledger_expect(unsigned file, uint64_t pgno);

/* Fails if a record is torn, too old or too new. */
void ledger_check(const struct expectation *expected, const void *page);

/* Fails if a record on disk is too old. Others may be writing it, so it may be torn. */
void ledger_check_synced(const struct expectation *expected);

#endif
