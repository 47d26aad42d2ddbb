/*
 * The table, in little-endian words of 4 bytes but for the flags, which are one byte:
 *
 *     header   TABLE_MAGIC, the length of all that follows
 *     entries  packed size, unpacked size, and with HAS_CHECKSUMS the low half of an XXH64
 *     footer   number of entries, flags, FOOTER_MAGIC
 */
#include "seekable.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>
#include <zstd.h>

#define TABLE_MAGIC UINT32_C(0x184d2a5e)
#define FOOTER_MAGIC UINT32_C(0x8f92eab1)

enum {
	WORD = 4,
	HEADER_BYTES = 2 * WORD,
	SHORT_ENTRY_BYTES = 2 * WORD,
	LONG_ENTRY_BYTES = 3 * WORD,
	FOOTER_BYTES = 2 * WORD + 1,
	HAS_CHECKSUMS = 0x80,
	RESERVED_FLAGS = 0x7c,

	/* Our own limits, which bound the memory that a damaged table can ask for. */
	FRAMES_MAX = 1 << 24,
	FRAME_BYTES_MAX = 1 << 28
};

static const char no_memory[] = "out of memory";

static uint32_t word_at(const unsigned char *bytes)
{
	return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 |
	       (uint32_t)bytes[3] << 24;
}

static void put_word(FILE *to, size_t word)
{
	for (int shift = 0; shift < 32; shift += 8)
		putc((unsigned char)(word >> shift), to);
}

static uint32_t checksum_of(const void *bytes, size_t length)
{
	return (uint32_t)XXH64(bytes, length, 0);
}

/* Packing */

static const char *pack_frames(FILE *from, FILE *to, size_t frame_size, FILE *entries)
{
	size_t room = ZSTD_compressBound(frame_size);
	char *plain = malloc(frame_size + room);
	const char *problem = NULL;
	size_t length;

	if (plain == NULL)
		return no_memory;

	char *packed = plain + frame_size;

	for (size_t frames = 1; (length = fread(plain, 1, frame_size, from)) > 0; frames++) {
		size_t size = ZSTD_compress(packed, room, plain, length, ZSTD_CLEVEL_DEFAULT);

		if (ZSTD_isError(size))
			problem = ZSTD_getErrorName(size);
		else if (frames > FRAMES_MAX)
			problem = "the input is too long";
		else if (fwrite(packed, 1, size, to) != size)
			problem = strerror(errno);
		if (problem != NULL)
			break;
		put_word(entries, size);
		put_word(entries, length);
		put_word(entries, checksum_of(plain, length));
	}
	if (problem == NULL && ferror(from))
		problem = strerror(errno);
	free(plain);
	return problem;
}

const char *seekable_pack(FILE *from, FILE *to, size_t frame_size)
{
	char *table = NULL;
	size_t table_bytes = 0;
	FILE *entries = open_memstream(&table, &table_bytes);

	if (entries == NULL)
		return no_memory;

	const char *problem = pack_frames(from, to, frame_size, entries);
	bool is_whole = !ferror(entries);

	if ((fclose(entries) != 0 || !is_whole) && problem == NULL)
		problem = no_memory;
	if (problem == NULL) {
		put_word(to, TABLE_MAGIC);
		put_word(to, table_bytes + FOOTER_BYTES);
		fwrite(table, 1, table_bytes, to);
		put_word(to, table_bytes / LONG_ENTRY_BYTES);
		putc(HAS_CHECKSUMS, to);
		put_word(to, FOOTER_MAGIC);
		if (fflush(to) != 0 || ferror(to))
			problem = strerror(errno);
	}
	free(table);
	return problem;
}

/* The table */

static const char *read_exactly(int descriptor, uint64_t offset, void *buffer, size_t length)
{
	ssize_t done = pread(descriptor, buffer, length, (off_t)offset);

	if (done < 0)
		return strerror(errno);
	return (size_t)done == length ? NULL : "the file has been cut short";
}

static size_t entry_bytes(const struct seekable *archive)
{
	return archive->has_checksums ? LONG_ENTRY_BYTES : SHORT_ENTRY_BYTES;
}

static const char *read_footer(struct seekable *archive, uint64_t file_size)
{
	unsigned char footer[FOOTER_BYTES];

	if (file_size < HEADER_BYTES + FOOTER_BYTES)
		return "too short to be a seekable zstd file";

	const char *problem =
	        read_exactly(archive->descriptor, file_size - sizeof footer, footer, sizeof footer);

	if (problem != NULL)
		return problem;
	if (word_at(footer + WORD + 1) != FOOTER_MAGIC)
		return "no seek table at its end: not a seekable zstd file, or cut short";
	if (footer[WORD] & RESERVED_FLAGS)
		return "the seek table is of a later version of the format";
	archive->has_checksums = footer[WORD] & HAS_CHECKSUMS;
	archive->frames = word_at(footer);
	if (archive->frames * entry_bytes(archive) > file_size - HEADER_BYTES - FOOTER_BYTES)
		return "damaged: the seek table is longer than the file";
	return archive->frames > FRAMES_MAX ? "too many frames" : NULL;
}

static const char *parse_table(struct seekable *archive, const unsigned char *table, size_t length,
                               uint64_t table_offset)
{
	struct seek_point *point = archive->points;

	if (word_at(table) != TABLE_MAGIC || word_at(table + WORD) != length - HEADER_BYTES)
		return "damaged: the two ends of the seek table disagree";
	for (size_t i = 0; i < archive->frames; i++, point++) {
		const unsigned char *entry = table + HEADER_BYTES + i * entry_bytes(archive);
		uint32_t packed = word_at(entry);
		uint32_t plain = word_at(entry + WORD);

		if (packed > FRAME_BYTES_MAX || plain > FRAME_BYTES_MAX)
			return "the seek table has a frame of more than 256 MiB";
		if (archive->has_checksums)
			point->checksum = word_at(entry + SHORT_ENTRY_BYTES);
		point[1].packed = point->packed + packed;
		point[1].plain = point->plain + plain;
	}
	archive->size = point->plain;
	return point->packed == table_offset ? NULL
	                                     : "damaged: the frames do not add up to the file";
}

const char *seekable_open(struct seekable *archive, int descriptor)
{
	struct stat found;

	*archive = (struct seekable){.descriptor = descriptor};
	if (fstat(descriptor, &found) != 0)
		return strerror(errno);

	const char *problem = read_footer(archive, (uint64_t)found.st_size);

	if (problem != NULL)
		return problem;

	size_t length = HEADER_BYTES + archive->frames * entry_bytes(archive) + FOOTER_BYTES;
	uint64_t offset = (uint64_t)found.st_size - length;
	unsigned char *table = malloc(length);

	archive->points = calloc(archive->frames + 1, sizeof *archive->points);
	if (table == NULL || archive->points == NULL)
		problem = no_memory;
	if (problem == NULL)
		problem = read_exactly(descriptor, offset, table, length);
	if (problem == NULL)
		problem = parse_table(archive, table, length, offset);
	if (problem != NULL)
		seekable_close(archive);
	free(table);
	return problem;
}

void seekable_close(struct seekable *archive)
{
	free(archive->points);
	archive->points = NULL;
}

/* Reading */

/* The last frame that starts at or before `offset`, which is therefore not an empty one. */
static const struct seek_point *frame_at(const struct seekable *archive, uint64_t offset)
{
	size_t low = 0;
	size_t high = archive->frames;

	while (high - low > 1) {
		size_t middle = low + (high - low) / 2;

		if (archive->points[middle].plain <= offset)
			low = middle;
		else
			high = middle;
	}
	return &archive->points[low];
}

/* Unpacks and checks the whole frame, and copies `length` bytes from `skip` bytes into it. */
static const char *read_from_frame(const struct seekable *archive, const struct seek_point *frame,
                                   size_t skip, void *buffer, size_t length)
{
	size_t packed_size = frame[1].packed - frame->packed;
	size_t plain_size = frame[1].plain - frame->plain;
	char *plain = malloc(plain_size + packed_size);

	if (plain == NULL)
		return no_memory;

	char *packed = plain + plain_size;
	const char *problem = read_exactly(archive->descriptor, frame->packed, packed, packed_size);

	if (problem == NULL &&
	    ZSTD_decompress(plain, plain_size, packed, packed_size) != plain_size)
		problem = "damaged: a frame does not unpack to its stated size";
	if (problem == NULL && archive->has_checksums &&
	    checksum_of(plain, plain_size) != frame->checksum)
		problem = "damaged: a frame fails its checksum";
	if (problem == NULL)
		memcpy(buffer, plain + skip, length);
	free(plain);
	return problem;
}

const char *seekable_read(const struct seekable *archive, uint64_t offset, void *buffer,
                          size_t length, size_t *done)
{
	for (*done = 0; *done < length && offset < archive->size;) {
		const struct seek_point *frame = frame_at(archive, offset);
		size_t rest = frame[1].plain - offset;
		size_t part = rest < length - *done ? rest : length - *done;
		const char *problem = read_from_frame(archive, frame, offset - frame->plain,
		                                      (char *)buffer + *done, part);

		if (problem != NULL)
			return problem;
		*done += part;
		offset += part;
	}
	return NULL;
}
