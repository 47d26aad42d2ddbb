/*
 * Zstandard's seekable format, version 0.1.0: independent frames, then a table of their sizes in a
 * skippable frame. `zstd -d` reads such a file like any other.
 *
 * Each call returns NULL, or a constant text that says what is wrong.
 */
#ifndef EXAMPLES_SEEKABLE_H
#define EXAMPLES_SEEKABLE_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* Where a frame starts. It ends where the next one starts. */
struct seek_point {
	uint64_t packed;
	uint64_t plain;
	uint32_t checksum;
};

struct seekable {
	int descriptor;
	uint64_t size; /* unpacked */
	size_t frames;
	bool has_checksums;
	struct seek_point *points; /* one more than there are frames */
};

const char *seekable_pack(FILE *from, FILE *to, size_t frame_size);

/* Reads and checks the table. The descriptor stays the caller's. */
const char *seekable_open(struct seekable *archive, int descriptor);
void seekable_close(struct seekable *archive);

/* As pread, of the unpacked bytes. Any number of threads may call it at once. */
const char *seekable_read(const struct seekable *archive, uint64_t offset, void *buffer,
                          size_t length, size_t *done);

#endif
