/* A trace in memory. Its pages are numbered from 0, in the order of their first use. */
#ifndef UTIL_REPLAY_TRACE_H
#define UTIL_REPLAY_TRACE_H

#include "util/replay/lines.h"

enum { REQUESTS_MAX = 1 << 30, PAGES_OF_A_LINE_MAX = 1 << 16 };

/* The most bytes that a replay takes for each of these. */
enum { COST_OF_REQUEST = 8, COST_OF_PAGE = 100, COST_OF_REAL_FRAME = 600 };

/* Starts zeroed, but for `memory_max`. */
struct trace {
	uint64_t memory_max; /* the kernel would promise more, and then kill */
	uint32_t *requests;
	size_t length, capacity;
	uint32_t pages;

	struct numbering {
		uint64_t pgno;
		uint32_t number; /* plus one; 0 if free */
	} * table;
	unsigned table_bits;
};

static inline uint64_t trace_cost(const struct trace *trace)
{
	return (uint64_t)trace->length * COST_OF_REQUEST + (uint64_t)trace->pages * COST_OF_PAGE;
}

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
