/*
 * Replaying through the real cache: a private one, over a backing store of zeros. Its policy goes
 * by shares of the cache, so the smallest pages do as well as any, in an eighth of the memory.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include <warmpool.h>

#include "util/replay/policies.h"

enum { SMALLEST_PAGE = 512, SMALLEST_CACHE = 4096, TEXT_SIZE = 128 };

static int tell_size(void *arg, const char *object, uint64_t *size, uint64_t *version)
{
	(void)object;
	*size = *(const uint64_t *)arg;
	*version = 0;
	return 0;
}

static int read_zeros(void *arg, const char *object, uint64_t offset, void *buf, size_t len,
                      size_t *done)
{
	(void)arg;
	(void)object;
	(void)offset;
	memset(buf, 0, len);
	*done = len;
	return 0;
}

static int get_each(wp_file *file, const struct trace *trace)
{
	int error = 0;

	for (size_t i = 0; error == 0 && i < trace->length; i++) {
		void *page;

		error = wp_get(file, NULL, replay_request(trace, i), 0, &page);
		if (error == 0)
			error = wp_put(file, page, 0);
	}
	return error;
}

static int refuse_frames(uint32_t frames)
{
	char text[TEXT_SIZE];

	snprintf(text, sizeof text,
	         "a real cache of %" PRIu32
	         " frames does not fit in memory; lower --frames, or leave "
	         "warmpool out of --policy",
	         frames);
	return wp_set_errmsg(ENOMEM, text);
}

int count_real_misses(const struct trace *trace, uint32_t frames, uint64_t *misses)
{
	static const wp_backing zeros = {sizeof zeros, tell_size, .read = read_zeros};
	uint64_t page_size =
	        frames < SMALLEST_CACHE / SMALLEST_PAGE ? SMALLEST_CACHE : SMALLEST_PAGE;
	uint64_t file_size = trace->pages * page_size;
	char options[TEXT_SIZE];
	wp_file *file;
	wp_env *env;

	if (trace_cost(trace) + (uint64_t)frames * COST_OF_REAL_FRAME > trace->memory_max)
		return refuse_frames(frames);
	snprintf(options, sizeof options, "private,cache_size=%" PRIu64, frames * page_size);
	int error = wp_env_open(NULL, options, &env);

	if (error != 0)
		return error;
	snprintf(options, sizeof options, "backing=zeros,read_only,read_ahead=0,page_size=%" PRIu64,
	         page_size);
	error = wp_env_add_backing(env, "zeros", &zeros, &file_size);
	if (error == 0)
		error = wp_file_open(env, "trace", options, &file);
	if (error == 0)
		error = get_each(file, trace);
	if (error == 0)
		error = wp_env_stat(env, "misses", misses);
	wp_env_close(env);
	return error;
}
