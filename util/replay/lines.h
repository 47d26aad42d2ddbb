/*
 * The lines of a text file as people save it: plain or zstd; UTF-8 or UTF-16, with or without a
 * byte-order mark; ended by LF, CRLF or CR. Any character past ASCII reads as '?'.
 */
#ifndef UTIL_REPLAY_LINES_H
#define UTIL_REPLAY_LINES_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum { LINE_BYTES_MAX = 4096, FAULT_SIZE = 512 };

struct lines;

/* NULL without memory. */
struct lines *lines_open(FILE *stream);
void lines_close(struct lines *lines);

/* Valid until the next call. NULL at the end, and after a failure, which `fault` then describes. */
char *lines_next(struct lines *lines, char fault[FAULT_SIZE]);

/* Of the last line, from 1. */
uint64_t lines_number(const struct lines *lines);

#endif
