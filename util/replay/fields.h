/* Cutting a line into fields, and reading whole numbers from them. */
#ifndef UTIL_REPLAY_FIELDS_H
#define UTIL_REPLAY_FIELDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "util/replay/lines.h"

enum { FIELDS_MAX = 256 };

/* Trimmed and unquoted. Empty ones at the end, which spreadsheets leave, are not counted. */
struct fields {
	size_t count, count_with_empty;
	const char *each[FIELDS_MAX];
	char text[LINE_BYTES_MAX + FIELDS_MAX + 1];
};

/* The first of tab, semicolon, comma and bar that it has outside quotes; or else a space. */
char fields_guess_separator(const char *line);

/* A space stands for any run of blanks. Returns what is wrong, or NULL. */
const char *fields_split(const char *line, char separator, struct fields *fields);

/* Decimal, or hexadecimal after 0x. Returns what is wrong, as in "is negative", or NULL. */
const char *number_parse(const char *text, uint64_t *number);

#endif
