/*
 * A directory of access traces. NAME.txt.zst holds a page number on each line. reference.tsv has a
 * header, then rows that start with a trace's name, a number of frames and LRU's miss ratio.
 * Whatever is missing or malformed ends the program, with the cause.
 */
#ifndef TEST_BENCH_TRACE_H
#define TEST_BENCH_TRACE_H

#include <stddef.h>
#include <stdint.h>

enum { TRACE_NAME_MAX = 64, REFERENCE_ROWS_MAX = 1024 };

struct reference {
	int directory; /* a descriptor, which outlasts a change of the current directory */
	size_t count;
	struct reference_row {
		char trace[TRACE_NAME_MAX];
		unsigned frames;
		double lru_miss_ratio;
	} rows[REFERENCE_ROWS_MAX];
};

struct trace {
	uint32_t *requests; /* the caller frees it */
	size_t count;
	uint64_t file_pages; /* one more than the highest page asked for */
};

void reference_load(const char *directory, struct reference *reference);
struct trace trace_load(const struct reference *reference, const char *name);

#endif
