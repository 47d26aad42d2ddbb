/*
 * Records as text: a key, a tab, a value and a newline.
 *
 * 1. What is printed is UTF-8, and reads back as the same bytes.
 * 2. It has no raw carriage return or byte-order mark, and no line that is blank. So a reader can
 *    drop those where editors add them, and lose nothing.
 */
#ifndef UTIL_TREE_TSV_H
#define UTIL_TREE_TSV_H

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct tsv_record {
	const char *key, *value;
	size_t key_length, value_length;
};

/* The caller sets the first two, and frees `line` at the end. */
struct tsv_reader {
	FILE *stream;
	const volatile sig_atomic_t *is_interrupted;
	char *line;
	size_t length, room;
	uint64_t line_number;
	const char *fault; /* why that line could not be read, or NULL */
};

/* Lends the next record until the next call. False at the end, and at a fault. */
bool tsv_read(struct tsv_reader *reader, struct tsv_record *record);

void tsv_print(FILE *stream, const struct tsv_record *record);

#endif
