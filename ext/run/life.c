/* Creating a run, opening one, and closing it. */
#include <stdlib.h>

#include "ext/run/run.h"

static int begin_writing(wp_run *run)
{
	unsigned char header[RUN_HEADER_SIZE];

	run->stage = RUN_WRITING;
	run->draft.page = calloc(1, run->page_size);
	if (run->draft.page == NULL)
		return NO_MEMORY();
	run_header_encode(run, false, header);
	return run_header_claim(run, header);
}

static int begin_reading(wp_run *run)
{
	run->stage = RUN_SEALED;
	return run_load(run);
}

static void discard(wp_run *run)
{
	fences_free(&run->fences);
	free(run->draft.page);
	free(run);
}

static int make_handle(const wp_run *start, int (*begin)(wp_run *), wp_run **run)
{
	wp_run *fresh = malloc(sizeof *fresh);

	if (fresh == NULL)
		return NO_MEMORY();
	*fresh = *start;
	int error = begin(fresh);

	if (error != 0)
		discard(fresh);
	else
		*run = fresh;
	return error;
}

static int start_in_file(const char *call, wp_file *file, int (*begin)(wp_run *), wp_run **run)
{
	if (run != NULL)
		*run = NULL;
	if (file == NULL || run == NULL)
		return FAIL(EINVAL, "%s: `file` or `run` is NULL", call);
	wp_run start = {wp_file_env(file), file, .page_size = wp_file_page_size(file)};

	return make_handle(&start, begin, run);
}

int wp_run_create(wp_file *file, wp_run **run)
{
	return start_in_file("wp_run_create", file, begin_writing, run);
}

int wp_run_open(wp_file *file, wp_run **run)
{
	return start_in_file("wp_run_open", file, begin_reading, run);
}

static int check_kept(const char *call, const wp_env *env, const char *name, wp_run **run)
{
	if (run != NULL)
		*run = NULL;
	return env != NULL && name != NULL && run != NULL
	               ? 0
	               : FAIL(EINVAL, "%s: `env`, `name` or `run` is NULL", call);
}

/* The run opens the store itself, since a handle does not tell whether its store keeps values. */
static int start_in_store(wp_run start, const char *name, const char *options,
                          int (*begin)(wp_run *), wp_run **run)
{
	int error = wp_store_open(start.env, name, options, &start.store);

	if (error != 0)
		return error;
	error = make_handle(&start, begin, run);
	if (error != 0)
		wp_store_close(start.store);
	return error;
}

int wp_run_create_kept(wp_env *env, const char *name, size_t page_size, wp_run **run)
{
	int error = check_kept("wp_run_create_kept", env, name, run);

	if (error != 0)
		return error;
	if (!run_page_size_is_valid(page_size))
		return FAIL(EINVAL,
		            "wp_run_create_kept: a page size of %zu is not a power of two from 512 "
		            "to 2M",
		            page_size);
	return start_in_store((wp_run){env, .page_size = page_size}, name, "create,keep",
	                      begin_writing, run);
}

int wp_run_open_kept(wp_env *env, const char *name, wp_run **run)
{
	int error = check_kept("wp_run_open_kept", env, name, run);

	return error != 0 ? error
	                  : start_in_store((wp_run){.env = env}, name, "keep", begin_reading, run);
}

int wp_run_close(wp_run *run)
{
	if (run == NULL)
		return FAIL(EINVAL, "wp_run_close: `run` is NULL");
	int error = run->store != NULL ? wp_store_close(run->store) : 0;

	if (error == 0)
		discard(run);
	return error;
}
