#include "util/replay/trace.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { FIRST_BITS = 10 };

static struct numbering *find(struct numbering *table, unsigned bits, uint64_t pgno)
{
	size_t mask = ((size_t)1 << bits) - 1, place = XXH3_64bits(&pgno, sizeof pgno) & mask;

	while (table[place].number != 0 && table[place].pgno != pgno)
		place = (place + 1) & mask;
	return &table[place];
}

static bool grow_table(struct trace *trace)
{
	unsigned bits = trace->table != NULL ? trace->table_bits + 1 : FIRST_BITS;
	struct numbering *table = calloc((size_t)1 << bits, sizeof *table);

	if (table == NULL)
		return false;
	for (size_t i = 0; trace->table != NULL && i < (size_t)1 << trace->table_bits; i++)
		if (trace->table[i].number != 0)
			*find(table, bits, trace->table[i].pgno) = trace->table[i];
	free(trace->table);
	trace->table = table;
	trace->table_bits = bits;
	return true;
}

static bool grow_requests(struct trace *trace)
{
	size_t capacity = trace->capacity != 0 ? 2 * trace->capacity : (size_t)1 << FIRST_BITS;
	uint32_t *requests = realloc(trace->requests, capacity * sizeof *requests);

	if (requests == NULL)
		return false;
	trace->requests = requests;
	trace->capacity = capacity;
	return true;
}

const char *trace_add(struct trace *trace, uint64_t pgno)
{
	if (trace->length == REQUESTS_MAX)
		return "the trace has over 2^30 requests, which is the limit";
	if (trace_cost(trace) > trace->memory_max ||
	    (trace->length == trace->capacity && !grow_requests(trace)) ||
	    ((size_t)trace->pages >= ((size_t)1 << trace->table_bits) / 2 && !grow_table(trace)))
		return "the trace does not fit in memory; replay the lines before this one";
	struct numbering *numbering = find(trace->table, trace->table_bits, pgno);

	if (numbering->number == 0)
		*numbering = (struct numbering){pgno, ++trace->pages};
	trace->requests[trace->length++] = numbering->number - 1;
	return NULL;
}

void trace_free(struct trace *trace)
{
	free(trace->requests);
	free(trace->table);
}
