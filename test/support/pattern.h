/*
 * Pages that say what they are. Every word depends on the page's number, size and version, so a
 * page that is torn, or belongs elsewhere, cannot pass for a whole one. Version 0 is all zeros;
 * no other ends in a zero. To tell files apart, give each its own range of versions.
 *
 * Whatever returns a version fails the test if the page is not whole.
 */
#ifndef TEST_SUPPORT_PATTERN_H
#define TEST_SUPPORT_PATTERN_H

#include <warmpool.h>

/* In memory, aligned as for uint64_t. */
void pattern_fill(void *page, size_t size, uint64_t pgno, uint64_t version);
uint64_t pattern_version(const void *page, size_t size, uint64_t pgno);

/* Spoils the first half, as a writer does that gets no further. */
void pattern_tear(void *page, size_t size);

/* On disk. An existing file keeps its inode. */
void pattern_create_file(const char *path, size_t page_size, uint64_t pages, uint64_t version);
uint64_t version_on_disk(const char *path, size_t page_size, uint64_t pgno);

/* Through a pin. Storing lengthens the file if need be. */
uint64_t page_version(wp_file *file, uint64_t pgno);
void page_store(wp_file *file, uint64_t pgno, uint64_t version);

/* Adds one to the version under an exclusive pin, and returns the new one. */
uint64_t page_advance(wp_file *file, uint64_t pgno);

/* Through wp_read() and wp_write(). */
uint64_t page_version_by_read(wp_file *file, uint64_t pgno);
void page_store_by_write(wp_file *file, uint64_t pgno, uint64_t version);

/* Pages `first` to `first + count - 1`, in order. */
void pages_store(wp_file *file, uint64_t first, uint64_t count, uint64_t version);
void pages_require(wp_file *file, uint64_t first, uint64_t count, uint64_t version);
void pages_require_on_disk(const char *path, size_t page_size, uint64_t count, uint64_t version);

#endif
