/* Reads and prints records as text. The rules are in tsv.h. */
#include "util/tree/tsv.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <warmpool.h>

#include "util/text.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NOTHING "\\&"

/* The longest value with every byte escaped, and room to spare for its key. */
enum { FIRST_ROOM = 4 << 10, LONGEST_LINE = 4 * WP_VALUE_MAX + (1 << 20) };

static bool starts_with(const char *text, size_t length, const char *prefix)
{
	return length >= strlen(prefix) && memcmp(text, prefix, strlen(prefix)) == 0;
}

static bool is_all_spaces(const char *bytes, size_t length)
{
	while (length > 0 && bytes[length - 1] == ' ')
		length--;
	return length == 0;
}

void tsv_print(FILE *stream, const struct tsv_record *record)
{
	if (is_all_spaces(record->key, record->key_length) &&
	    is_all_spaces(record->value, record->value_length))
		fputs(NOTHING, stream);
	text_print_field(stream, record->key, record->key_length);
	putc_unlocked('\t', stream);
	text_print_field(stream, record->value, record->value_length);
	putc_unlocked('\n', stream);
}

static bool refuse(struct tsv_reader *reader, const char *fault)
{
	reader->fault = fault;
	return false;
}

static bool grow(struct tsv_reader *reader)
{
	size_t room = reader->room == 0 ? FIRST_ROOM : 2 * reader->room;
	char *line;

	if (reader->room == LONGEST_LINE)
		return refuse(reader, "it is too long: a value may have 64 MiB");
	room = room < LONGEST_LINE ? room : LONGEST_LINE;
	line = realloc(reader->line, room);
	if (line == NULL)
		return refuse(reader, strerror(ENOMEM));
	reader->line = line;
	reader->room = room;
	return true;
}

/* Leaves a string without its line end. Part of a line, before an error, is never taken for one. */
static bool read_line(struct tsv_reader *reader)
{
	int byte = 0;

	reader->line_number++;
	for (reader->length = 0; !*reader->is_interrupted; reader->length++) {
		if (reader->length == reader->room && !grow(reader))
			return false;
		byte = getc_unlocked(reader->stream);
		if (byte == EOF || byte == '\n' || byte == '\0')
			break;
		reader->line[reader->length] = (char)byte;
	}
	if (*reader->is_interrupted)
		return refuse(reader, "stopped by a signal");
	if (byte == EOF && ferror(reader->stream))
		return refuse(reader, strerror(errno));
	if (reader->line_number == 1 && (starts_with(reader->line, reader->length, "\xff\xfe") ||
	                                 starts_with(reader->line, reader->length, "\xfe\xff")))
		return refuse(reader,
		              "the text is UTF-16; convert it with `iconv -f UTF-16 -t UTF-8`");
	if (byte == '\0')
		return refuse(reader, "it has a NUL byte; write that as \\x00, or if the text is "
		                      "UTF-16, convert it to UTF-8 with iconv");
	while (reader->length > 0 && reader->line[reader->length - 1] == '\r')
		reader->length--;
	reader->line[reader->length] = '\0';
	return byte != EOF || reader->length > 0;
}

static bool parse(struct tsv_reader *reader, char *line, struct tsv_record *record)
{
	char *tab = strchr(line, '\t');

	if (strchr(line, '\r') != NULL)
		return refuse(reader, "it has a carriage return inside it; end lines with LF or "
		                      "CRLF, and write one in the data as \\r");
	if (!text_is_utf8(line))
		return refuse(reader, "it is not UTF-8; convert the text with iconv, or write such "
		                      "bytes as \\xNN");
	if (tab == NULL)
		return refuse(reader, "it has no tab between a key and a value");
	if (strchr(tab + 1, '\t') != NULL)
		return refuse(reader, "it has more than one tab; write one in the data as \\t");
	*tab = '\0';
	*record = (struct tsv_record){.key = line, .value = tab + 1};
	if (!text_unescape(line, &record->key_length) ||
	    !text_unescape(tab + 1, &record->value_length))
		return refuse(reader, "a backslash must start " TEXT_ESCAPES);
	return true;
}

/* Files that were joined with cat(1) can have a byte-order mark before any line. */
bool tsv_read(struct tsv_reader *reader, struct tsv_record *record)
{
	while (read_line(reader)) {
		char *line = reader->line;

		while (strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
			line += strlen(BYTE_ORDER_MARK);
		if (line[strspn(line, " \t")] != '\0')
			return parse(reader, line, record);
	}
	return false;
}
