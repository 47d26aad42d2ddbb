#include "util/replay/lines.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include <zstd.h>

enum { BUFFER_SIZE = 64 << 10, END = -1, NO_BREAK_SPACE = 0xa0, BYTE_ORDER_MARK = 0xfeff };
enum encoding { UNKNOWN, BYTES, UTF16_LITTLE, UTF16_BIG };

struct lines {
	FILE *stream;
	ZSTD_DStream *zstd; /* NULL if it is plain */
	ZSTD_inBuffer packed;
	bool is_within_frame, was_return;
	const char *failure;
	enum encoding encoding;
	size_t at, length;
	uint64_t number;
	unsigned char packed_bytes[BUFFER_SIZE], bytes[BUFFER_SIZE];
	char line[LINE_BYTES_MAX + 1];
};

static size_t read_raw(struct lines *lines, unsigned char *bytes)
{
	size_t length = fread(bytes, 1, BUFFER_SIZE, lines->stream);

	if (ferror(lines->stream))
		lines->failure = strerror(errno);
	return length;
}

static size_t expand(struct lines *lines)
{
	ZSTD_outBuffer out = {lines->bytes, BUFFER_SIZE, 0};

	while (out.pos < out.size && lines->failure == NULL) {
		size_t before = out.pos;

		if (lines->packed.pos == lines->packed.size)
			lines->packed = (ZSTD_inBuffer){lines->packed_bytes,
			                                read_raw(lines, lines->packed_bytes), 0};
		if (lines->packed.size == 0 && !lines->is_within_frame)
			break;
		size_t result = ZSTD_decompressStream(lines->zstd, &out, &lines->packed);

		lines->is_within_frame = result != 0;
		if (ZSTD_isError(result))
			lines->failure = "its zstd data is damaged, or needs too much memory";
		else if (lines->packed.size == 0 && result != 0 && out.pos == before)
			lines->failure = "its zstd data is cut short";
	}
	return out.pos;
}

static bool starts_with(const struct lines *lines, const char *bytes, size_t length)
{
	return lines->length >= length && memcmp(lines->bytes, bytes, length) == 0;
}

/* pzstd starts with a frame that is to be skipped. */
static void find_compression(struct lines *lines)
{
	if (starts_with(lines, "\x1f\x8b", 2) || starts_with(lines, "\3757zXZ", 5) ||
	    starts_with(lines, "BZh", 3) || starts_with(lines, "PK\3\4", 4))
		lines->failure = "it is compressed, and not by zstd; expand it into a pipe";
	if (!starts_with(lines, "\x28\xb5\x2f\xfd", 4) &&
	    !starts_with(lines, "\x50\x2a\x4d\x18", 4))
		return;
	lines->zstd = ZSTD_createDStream();
	if (lines->zstd == NULL)
		lines->failure = strerror(ENOMEM);
	lines->packed = (ZSTD_inBuffer){memcpy(lines->packed_bytes, lines->bytes, lines->length),
	                                lines->length, 0};
	lines->length = expand(lines);
}

/* Without a mark, UTF-16 shows by the zero byte of its first character. */
static void find_encoding(struct lines *lines)
{
	bool has_two = lines->length >= 2;

	lines->encoding = BYTES;
	if (starts_with(lines, "\xff\xfe\0\0", 4) || starts_with(lines, "\0\0\xfe\xff", 4))
		lines->failure = "it is in UTF-32; save it as UTF-8";
	else if (starts_with(lines, "\xff\xfe", 2) || (has_two && lines->bytes[1] == 0))
		lines->encoding = UTF16_LITTLE;
	else if (starts_with(lines, "\xfe\xff", 2) || (has_two && lines->bytes[0] == 0))
		lines->encoding = UTF16_BIG;
}

static int next_byte(struct lines *lines)
{
	if (lines->at == lines->length && lines->failure == NULL) {
		lines->at = 0;
		lines->length = lines->zstd != NULL ? expand(lines) : read_raw(lines, lines->bytes);
	}
	return lines->at < lines->length ? lines->bytes[lines->at++] : END;
}

/* Of UTF-8 it needs to tell only which characters are spaces and marks. */
static int next_utf8(struct lines *lines, int first)
{
	int character = first & (first < 0xe0 ? 0x1f : 0x0f);

	for (int left = first < 0xe0 ? 1 : 2; first >= 0xc2 && left > 0; left--) {
		int byte = next_byte(lines);

		if ((byte & 0xc0) != 0x80) {
			lines->at -= byte != END;
			return '?';
		}
		character = character << 6 | (byte & 0x3f);
	}
	return first >= 0xc2 && character >= 0x80 ? character : first == NO_BREAK_SPACE ? ' ' : '?';
}

static int next_character(struct lines *lines)
{
	int first = next_byte(lines);

	if (first == END || lines->encoding == BYTES)
		return first < 0x80 ? first : next_utf8(lines, first);
	int second = next_byte(lines);

	if (second == END) {
		if (lines->failure == NULL)
			lines->failure = "it ends in the middle of a UTF-16 character";
		return END;
	}
	return lines->encoding == UTF16_LITTLE ? second << 8 | first : first << 8 | second;
}

/* Returns its length. A mark may come anywhere, in files that were joined. */
static size_t read_line(struct lines *lines, int *last)
{
	size_t length = 0;

	while ((*last = next_character(lines)) != END && *last != 0 && length <= LINE_BYTES_MAX) {
		bool is_rest_of_break = *last == '\n' && lines->was_return;

		lines->was_return = *last == '\r';
		if (is_rest_of_break || *last == BYTE_ORDER_MARK)
			continue;
		if (*last == '\n' || *last == '\r')
			break;
		lines->line[length++] = (char)(*last == NO_BREAK_SPACE ? ' '
		                               : *last < 0x80          ? *last
		                                                       : '?');
	}
	return length;
}

char *lines_next(struct lines *lines, char fault[FAULT_SIZE])
{
	int last;

	if (lines->encoding == UNKNOWN) {
		lines->length = read_raw(lines, lines->bytes);
		find_compression(lines);
		find_encoding(lines);
		lines->length = lines->failure == NULL || lines->zstd != NULL ? lines->length : 0;
	}
	size_t length = read_line(lines, &last);

	lines->number++;
	fault[0] = '\0';
	if (last == END && lines->failure != NULL)
		snprintf(fault, FAULT_SIZE, "%s", lines->failure);
	else if (length > LINE_BYTES_MAX)
		snprintf(fault, FAULT_SIZE, "line %" PRIu64 ": it is longer than %d characters",
		         lines->number, LINE_BYTES_MAX);
	else if (last == 0)
		snprintf(fault, FAULT_SIZE,
		         "line %" PRIu64 ": it has a zero byte, so this is not text",
		         lines->number);
	if (fault[0] != '\0' || (last == END && length == 0))
		return NULL;
	lines->line[length] = '\0';
	return lines->line;
}

uint64_t lines_number(const struct lines *lines)
{
	return lines->number;
}

struct lines *lines_open(FILE *stream)
{
	struct lines *lines = calloc(1, sizeof *lines);

	if (lines != NULL)
		lines->stream = stream;
	return lines;
}

void lines_close(struct lines *lines)
{
	if (lines != NULL)
		ZSTD_freeDStream(lines->zstd);
	free(lines);
}
