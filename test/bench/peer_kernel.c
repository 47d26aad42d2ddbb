/*
 * The kernel's page cache, by system calls and by a mapping. Neither is held to the size of the
 * cache. The mapping pins and locks nothing: it is the limit, and bounds the harness's own cost.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "test/bench/peer.h"
#include "test/support/require.h"

struct plain_file {
	int descriptor;
	void *mapping;
	size_t length;
};

static void *plain_open(const struct site *site)
{
	struct plain_file *file = malloc(sizeof *file);

	REQUIRE(file != NULL);
	MUST_SYS(file->descriptor = open(site->data, O_RDWR | O_CLOEXEC));
	file->length = (size_t)site->layout.pages * PAGE_BYTES;
	file->mapping =
	        mmap(NULL, file->length, PROT_READ | PROT_WRITE, MAP_SHARED, file->descriptor, 0);
	REQUIRE(file->mapping != MAP_FAILED);
	return file;
}

static void plain_close(void *handle)
{
	struct plain_file *file = handle;

	MUST_SYS(munmap(file->mapping, file->length));
	MUST_SYS(close(file->descriptor));
	free(file);
}

ALWAYS_INLINE uint64_t load_by_call(void *handle, uint32_t pgno, size_t place)
{
	const struct plain_file *file = handle;
	uint64_t word = 0;

	MUST_SYS(pread(file->descriptor, &word, sizeof word, (off_t)word_offset(pgno, place)));
	return word;
}

ALWAYS_INLINE void store_by_call(void *handle, uint32_t pgno, size_t place, uint64_t word)
{
	const struct plain_file *file = handle;

	MUST_SYS(pwrite(file->descriptor, &word, sizeof word, (off_t)word_offset(pgno, place)));
}

ALWAYS_INLINE uint64_t load_mapped(void *mapping, uint32_t pgno, size_t place)
{
	return *(volatile uint64_t *)((char *)mapping + word_offset(pgno, place));
}

ALWAYS_INLINE void store_mapped(void *mapping, uint32_t pgno, size_t place, uint64_t word)
{
	*(volatile uint64_t *)((char *)mapping + word_offset(pgno, place)) = word;
}

static void calls_read(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(handle, walk, count, load_by_call);
}

static void calls_write(void *handle, struct walk *walk, unsigned count)
{
	walk_writing(handle, walk, count, store_by_call);
}

static void mapping_read(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(((struct plain_file *)handle)->mapping, walk, count, load_mapped);
}

static void mapping_write(void *handle, struct walk *walk, unsigned count)
{
	walk_writing(((struct plain_file *)handle)->mapping, walk, count, store_mapped);
}

const struct peer peer_pread = {
        .name = "pread",
        .open = plain_open,
        .close = plain_close,
        .run = {[WORK_GET] = calls_read,
                [WORK_READ] = calls_read,
                [WORK_WRITE] = calls_write,
                [WORK_MODIFY] = calls_write},
};

const struct peer peer_mmap = {
        .name = "mmap",
        .open = plain_open,
        .close = plain_close,
        .run = {[WORK_GET] = mapping_read,
                [WORK_READ] = mapping_read,
                [WORK_WRITE] = mapping_write,
                [WORK_MODIFY] = mapping_write},
};
