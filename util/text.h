/* File names may hold any bytes. These functions keep them text. */
#ifndef UTIL_TEXT_H
#define UTIL_TEXT_H

#include <stdio.h>

/* Prints \xNN for each byte that is not UTF-8, or that could steer a terminal or end a line. */
void text_print(FILE *stream, const char *text);

/* A copy with U+FFFD for each byte that is not UTF-8. The caller frees it; NULL without memory. */
char *text_as_utf8(const char *text);

/* Two hexadecimal digits for each byte. The caller frees it; NULL without memory. */
char *text_as_hex(const char *text);

#endif
