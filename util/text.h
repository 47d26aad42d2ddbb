/* Names and keys may hold any bytes. These functions keep them text. */
#ifndef UTIL_TEXT_H
#define UTIL_TEXT_H

#include <stdbool.h>
#include <stdio.h>

/* Prints \xNN for each byte that is not UTF-8, or that could steer a terminal or end a line. */
void text_print(FILE *stream, const char *text);

/* The same for any bytes, and for backslashes too, so that text_unescape() undoes it. */
void text_print_escaped(FILE *stream, const char *bytes, size_t length);

/* What either of those would print. The caller frees it; NULL without memory. */
char *text_as_printed(const char *text, bool escapes_backslash);

/* As text_print_escaped(), with the shorter \t, \n, \r and \\. */
void text_print_field(FILE *stream, const char *bytes, size_t length);

bool text_is_utf8(const char *text);

#define TEXT_ESCAPES "\\t, \\n, \\r, \\\\, \\& or \\xNN"

/* Undoes those, in place; \& stands for nothing. False if a backslash starts anything else. */
bool text_unescape(char *text, size_t *length);

/* A copy with U+FFFD for each byte that is not UTF-8. The caller frees it; NULL without memory. */
char *text_as_utf8(const char *text);

/* Two hexadecimal digits for each byte. The caller frees it; NULL without memory. */
char *text_as_hex(const char *text);

#endif
