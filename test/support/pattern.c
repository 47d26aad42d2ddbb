/* Word 0 of a page is its number and word 1 its version. The others follow from those. */
#include "test/support/pattern.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { WORD_PGNO, WORD_VERSION, WORD_BODY };

/* These loops are most of what a test runs, and it is the library that is under watch. */
#define UNWATCHED __attribute__((no_sanitize("address", "undefined")))

#define NO_BYTE_ZERO UINT64_C(0x0101010101010101)

static uint64_t step_of(size_t size, uint64_t pgno, uint64_t version)
{
	return random_scramble(random_scramble(pgno ^ (uint64_t)size << 40) + version);
}

UNWATCHED void pattern_fill(void *page, size_t size, uint64_t pgno, uint64_t version)
{
	uint64_t *words = page;
	uint64_t step = step_of(size, pgno, version);

	if (version == 0) {
		memset(page, 0, size);
		return;
	}
	words[WORD_PGNO] = pgno;
	words[WORD_VERSION] = version;
	for (size_t i = WORD_BODY; i < size / sizeof *words; i++)
		words[i] = (step * i) | NO_BYTE_ZERO;
}

UNWATCHED uint64_t pattern_version(const void *page, size_t size, uint64_t pgno)
{
	const uint64_t *words = page;
	uint64_t version = words[WORD_VERSION];
	uint64_t step = version == 0 ? 0 : step_of(size, pgno, version);
	uint64_t always = version == 0 ? 0 : NO_BYTE_ZERO;

	if (words[WORD_PGNO] != (version == 0 ? 0 : pgno))
		FAIL("page %" PRIu64 " starts as page %" PRIu64 " does", pgno, words[WORD_PGNO]);
	for (size_t i = WORD_BODY; i < size / sizeof *words; i++)
		if (words[i] != ((step * i) | always))
			FAIL("page %" PRIu64 " is torn: version %" PRIu64
			     " ends at byte %zu of %zu",
			     pgno, version, i * sizeof *words, size);
	return version;
}

void pattern_tear(void *page, size_t size)
{
	memset(page, 0xee, size / 2);
}

static void *new_page(size_t size)
{
	void *page = malloc(size);

	REQUIRE(page != NULL);
	return page;
}

void pattern_create_file(const char *path, size_t page_size, uint64_t pages, uint64_t version)
{
	FILE *stream = fopen(path, "wbe");
	void *page = new_page(page_size);

	REQUIRE(stream != NULL);
	for (uint64_t pgno = 0; pgno < pages; pgno++) {
		pattern_fill(page, page_size, pgno, version);
		REQUIRE_EQ(fwrite(page, page_size, 1, stream), 1);
	}
	MUST_SYS(fclose(stream));
	free(page);
}

uint64_t version_on_disk(const char *path, size_t page_size, uint64_t pgno)
{
	void *page = new_page(page_size);

	REQUIRE_EQ(disk_read(path, pgno * page_size, page, page_size), page_size);
	uint64_t version = pattern_version(page, page_size, pgno);

	free(page);
	return version;
}

uint64_t page_version(wp_file *file, uint64_t pgno)
{
	void *page;

	MUST(wp_get(file, NULL, pgno, 0, &page));
	uint64_t version = pattern_version(page, wp_file_page_size(file), pgno);

	MUST(wp_put(file, page, 0));
	return version;
}

void page_store(wp_file *file, uint64_t pgno, uint64_t version)
{
	void *page;

	MUST(wp_get(file, NULL, pgno, WP_WRITE | WP_CREATE, &page));
	pattern_fill(page, wp_file_page_size(file), pgno, version);
	MUST(wp_put(file, page, 0));
}

uint64_t page_advance(wp_file *file, uint64_t pgno)
{
	size_t size = wp_file_page_size(file);
	void *page;

	MUST(wp_get(file, NULL, pgno, WP_WRITE, &page));
	uint64_t version = pattern_version(page, size, pgno) + 1;

	pattern_fill(page, size, pgno, version);
	MUST(wp_put(file, page, 0));
	return version;
}

uint64_t page_version_by_read(wp_file *file, uint64_t pgno)
{
	size_t size = wp_file_page_size(file);
	void *page = new_page(size);
	size_t done;

	MUST(wp_read(file, NULL, pgno * size, page, size, &done));
	REQUIRE_EQ(done, size);
	uint64_t version = pattern_version(page, size, pgno);

	free(page);
	return version;
}

void page_store_by_write(wp_file *file, uint64_t pgno, uint64_t version)
{
	size_t size = wp_file_page_size(file);
	void *page = new_page(size);

	pattern_fill(page, size, pgno, version);
	MUST(wp_write(file, NULL, pgno * size, page, size));
	free(page);
}

void pages_store(wp_file *file, uint64_t first, uint64_t count, uint64_t version)
{
	for (uint64_t pgno = first; pgno < first + count; pgno++)
		page_store(file, pgno, version);
}

static void require_version(uint64_t pgno, uint64_t found, uint64_t version)
{
	if (found != version)
		FAIL("page %" PRIu64 " is at version %" PRIu64 ", not %" PRIu64, pgno, found,
		     version);
}

void pages_require(wp_file *file, uint64_t first, uint64_t count, uint64_t version)
{
	for (uint64_t pgno = first; pgno < first + count; pgno++)
		require_version(pgno, page_version(file, pgno), version);
}

void pages_require_on_disk(const char *path, size_t page_size, uint64_t count, uint64_t version)
{
	for (uint64_t pgno = 0; pgno < count; pgno++)
		require_version(pgno, version_on_disk(path, page_size, pgno), version);
}
