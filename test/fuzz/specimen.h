/*
 * A small home whose only user was killed, with clean and dirty pages of two sizes, pins,
 * unfinished changes, pages read ahead or in flight, a temporary file, compressed copies,
 * transactions, and values in frames, in extents and in the spill file. It is made once, and put
 * back before each input.
 */
#ifndef TEST_FUZZ_SPECIMEN_H
#define TEST_FUZZ_SPECIMEN_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { VERSIONED_FILE = 2, DATA_FILES = 3, DATA_PAGES = 12, DATA_PAGE_SIZE_MAX = 4096 };

/* This page of each data file is at version 2 in the cache, and 1 on disk. */
enum { DIRTY_PAGE = 4 };

static inline uint64_t specimen_version(uint64_t pgno)
{
	return pgno == DIRTY_PAGE || pgno == DIRTY_PAGE + 1 ? 2 : 1;
}

extern const struct data_file {
	const char *name;
	size_t page_size;
	const char *options;
} data_files[DATA_FILES];

/* One of the region's files. */
struct part {
	char path[PATH_MAX];
	size_t length;
	uint8_t *bytes;
};

/* Whether its name ends in a dot and this. */
bool part_is(const struct part *part, const char *ending);

/* Absolute; the current directory stays as it is. Makes the specimen at the first call. */
const char *specimen_home(void);

/* Puts every file back, in its old inode. */
void specimen_restore(void);

/* In an order that is the same in every run. */
size_t specimen_part_count(void);
const struct part *specimen_part(size_t index);

#endif
