/* A trace in memory. Its pages are numbered from 0, in the order of their first use. */
#ifndef UTIL_REPLAY_TRACE_H
#define UTIL_REPLAY_TRACE_H

#include "util/replay/lines.h"

enum { REQUESTS_MAX = 1 << 30, PAGES_OF_A_LINE_MAX = 1 << 16 };

/* Starts zeroed. */
struct trace {
	uint32_t *requests;
	size_t length, capacity;
	uint32_t pages;

	struct numbering {
		uint64_t pgno;
		uint32_t number; /* plus one; 0 if free */
	} * table;
	unsigned table_bits;
};

/* Returns what is wrong, or NULL. */
const char *trace_add(struct trace *trace, uint64_t pgno);
void trace_free(struct trace *trace);

/* In bytes. */
struct units {
	uint64_t page_size;
	uint64_t block_size; /* of ARC's format, or 0 if each block is a page */
};

/* In parse.c. False after a failure, which `fault` describes. */
bool trace_read(FILE *stream, struct units units, struct trace *trace, char fault[FAULT_SIZE]);

#endif
