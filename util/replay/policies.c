#include "util/replay/policies.h"

#include <errno.h>
#include <stdlib.h>

#include <warmpool.h>

#include "util/progress.h"

enum { REQUESTS_FOR_EACH_SHOW = 4096 };
enum residence { ABSENT, PRESENT, REFERENCED };

uint32_t replay_request(const struct trace *trace, size_t now)
{
	if (now % REQUESTS_FOR_EACH_SHOW == 0)
		progress_show(now);
	return trace->requests[now];
}

/* Frees both, either of which may be NULL for want of memory. */
static int finish(void *one, void *other)
{
	bool had_both = one != NULL && other != NULL;

	free(one);
	free(other);
	return had_both ? 0 : wp_set_errmsg(ENOMEM, "out of memory");
}

/* CLOCK is a queue whose front goes to the back again if it has been used since it came there. */
static int run_queue(const struct trace *trace, uint32_t frames, enum residence after_hit,
                     uint64_t *misses)
{
	unsigned char *residence = calloc(trace->pages, sizeof *residence);
	uint32_t *ring = calloc(frames, sizeof *ring), hand = 0;

	*misses = 0;
	for (size_t i = 0; residence != NULL && ring != NULL && i < trace->length; i++) {
		uint32_t page = replay_request(trace, i);

		if (residence[page] != ABSENT) {
			residence[page] = (unsigned char)after_hit;
			continue;
		}
		if (++*misses > frames) {
			for (; residence[ring[hand]] == REFERENCED; hand = (hand + 1) % frames)
				residence[ring[hand]] = PRESENT;
			residence[ring[hand]] = ABSENT;
		}
		ring[hand] = page;
		residence[page] = PRESENT;
		hand = (hand + 1) % frames;
	}
	return finish(residence, ring);
}

static int count_fifo_misses(const struct trace *trace, uint32_t frames, uint64_t *misses)
{
	return run_queue(trace, frames, PRESENT, misses);
}

static int count_clock_misses(const struct trace *trace, uint32_t frames, uint64_t *misses)
{
	return run_queue(trace, frames, REFERENCED, misses);
}

/* The trace is its own queue: the victim is the earliest request that is still a page's last. */
static int count_lru_misses(const struct trace *trace, uint32_t frames, uint64_t *misses)
{
	uint32_t *last_use = calloc(trace->pages, sizeof *last_use);
	bool *is_present = calloc(trace->pages, sizeof *is_present);

	*misses = 0;
	for (uint32_t now = 0, oldest = 0;
	     last_use != NULL && is_present != NULL && now < trace->length; now++) {
		uint32_t page = replay_request(trace, now);

		if (!is_present[page] && ++*misses > frames) {
			while (last_use[trace->requests[oldest]] != oldest)
				oldest++;
			is_present[trace->requests[oldest++]] = false;
		}
		is_present[page] = true;
		last_use[page] = now;
	}
	return finish(last_use, is_present);
}

/* A heap with its greatest on top. */
static void heap_push(uint32_t *heap, size_t *count, uint32_t value)
{
	size_t at = (*count)++;

	for (; at > 0 && heap[(at - 1) / 2] < value; at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = value;
}

static uint32_t heap_pop(uint32_t *heap, size_t *count)
{
	uint32_t top = heap[0], value = heap[--*count];
	size_t at = 0;

	for (size_t child; (child = 2 * at + 1) < *count; at = child) {
		child += child + 1 < *count && heap[child + 1] > heap[child];
		if (heap[child] <= value)
			break;
		heap[at] = heap[child];
	}
	heap[at] = value;
	return top;
}

/* For each request, when its page is next wanted; or the trace's length. */
static uint32_t *find_next_uses(const struct trace *trace)
{
	uint32_t *next = malloc(trace->length * sizeof *next);
	uint32_t *soonest = calloc(trace->pages, sizeof *soonest);

	for (size_t now = trace->length; next != NULL && soonest != NULL && now-- > 0;) {
		uint32_t *use = &soonest[trace->requests[now]];

		next[now] = *use != 0 ? *use : (uint32_t)trace->length;
		*use = (uint32_t)now;
	}
	if (soonest == NULL) {
		free(next);
		return NULL;
	}
	free(soonest);
	return next;
}

/*
 * The heap holds each cached page's next use. Those that a hit leaves behind lie in the past, and
 * never come to the top. The heap takes the place of the next uses that have been read.
 */
static int count_belady_misses(const struct trace *trace, uint32_t frames, uint64_t *misses)
{
	uint32_t *next = find_next_uses(trace), *heap = next;
	bool *is_present = calloc(trace->pages, sizeof *is_present);
	size_t count = 0;

	*misses = 0;
	for (size_t now = 0; next != NULL && is_present != NULL && now < trace->length; now++) {
		uint32_t page = replay_request(trace, now), next_use = next[now];

		if (!is_present[page] && ++*misses > frames) {
			uint32_t farthest = heap_pop(heap, &count);

			if (farthest < trace->length)
				is_present[trace->requests[farthest]] = false;
		}
		is_present[page] = true;
		heap_push(heap, &count, next_use);
	}
	return finish(next, is_present);
}

const struct policy policies[POLICIES] = {
        {"warmpool", "#d55e00", count_real_misses}, {"fifo", "#cc79a7", count_fifo_misses},
        {"lru", "#0072b2", count_lru_misses},       {"clock", "#009e73", count_clock_misses},
        {"belady", "#666666", count_belady_misses},
};
