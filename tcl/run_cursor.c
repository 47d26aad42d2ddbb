/*
 * Cursor handles: `$run cursor`, and the methods of what it returns. A cursor belongs to its first
 * run, and so may outlive the others. It can then only be closed.
 */
#include "tcl/run_cursor.h"

#include <errno.h>
#include <stdlib.h>

#include "tcl/convert.h"
#include "tcl/run.h"
#include "tcl/switches.h"

enum { SWITCH_FROM, SWITCH_TO, SWITCH_COUNT };

struct run_cursor {
	wp_run_cursor *records;
	size_t count;
	struct handle *runs[]; /* held */
};

struct bound {
	const unsigned char *bytes; /* NULL for none */
	size_t length;
};

static int cursor_next(const struct call *call)
{
	const struct run_cursor *cursor = call->handle->run_cursor;
	wp_run_record record = {0};
	int code;

	for (size_t i = 0; i < cursor->count; i++)
		if (!handle_is_open(cursor->runs[i]))
			return fail(call->interp, EBADF,
			            new_text("one of the cursor's runs is closed"));
	code = wp_run_cursor_next(cursor->records, &record.key, &record.key_len, &record.value,
	                          &record.value_len);
	return outcome_with_record(call->interp, code, &record);
}

static int cursor_close(const struct call *call)
{
	return handle_close(call->handle);
}

static int release_cursor(struct handle *handle)
{
	struct run_cursor *cursor = handle->run_cursor;
	int code = wp_run_cursor_close(cursor->records);

	for (size_t i = 0; i < cursor->count; i++)
		handle_let_go(cursor->runs[i]);
	free(cursor);
	return code;
}

static const struct method cursor_methods[] = {
        {"close", cursor_close, 0, 0, NULL},
        {"next", cursor_next, 0, 0, NULL},
        {0},
};

static const struct handle_kind cursor_kind = {"cursor", cursor_methods, release_cursor};

/* Sets `used` to the number of arguments that were switches or their values. */
static int get_bounds(const struct call *call, struct bound bounds[SWITCH_COUNT], int *used)
{
	static const char *const names[] = {"-from", "-to", NULL};
	Tcl_Obj *keys[SWITCH_COUNT] = {NULL};
	int i = 0;

	for (; i < call->count && Tcl_GetString(call->arguments[i])[0] == '-'; i += 2)
		if (get_switch_pair(call, i, names, keys) != TCL_OK)
			return TCL_ERROR;
	*used = i;
	/* Only now: a key may be the same object as a switch, whose lookup would free its bytes. */
	for (int index = 0; index < SWITCH_COUNT; index++)
		if (keys[index] != NULL &&
		    get_bytes(call->interp, keys[index], &bounds[index].bytes,
		              &bounds[index].length) != TCL_OK)
			return TCL_ERROR;
	return TCL_OK;
}

/* `runs` is room for the library's handles. */
static int start_merge(const struct call *call, const struct bound bounds[SWITCH_COUNT],
                       Tcl_Obj *const others[], struct run_cursor *cursor, wp_run **runs)
{
	const struct bound from = bounds[SWITCH_FROM], to = bounds[SWITCH_TO];

	cursor->runs[0] = call->handle;
	for (size_t i = 1; i < cursor->count; i++)
		if (get_run_handle(call->interp, others[i - 1], &cursor->runs[i]) != TCL_OK)
			return TCL_ERROR;
	for (size_t i = 0; i < cursor->count; i++)
		runs[i] = cursor->runs[i]->run;
	return outcome(call->interp,
	               wp_run_cursor_open(runs, cursor->count, from.bytes, from.length, to.bytes,
	                                  to.length, &cursor->records));
}

int run_cursor_open(const struct call *call)
{
	struct bound bounds[SWITCH_COUNT] = {{NULL, 0}, {NULL, 0}};
	int used = 0, status;

	if (get_bounds(call, bounds, &used) != TCL_OK)
		return TCL_ERROR;
	size_t count = 1 + (size_t)(call->count - used);
	struct run_cursor *cursor = malloc(sizeof *cursor + count * sizeof(struct handle *));
	wp_run **runs = (wp_run **)calloc(count, sizeof(wp_run *));

	if (cursor == NULL || runs == NULL) {
		free(cursor);
		free((void *)runs);
		return fail(call->interp, ENOMEM, new_text("out of memory"));
	}
	cursor->count = count;
	status = start_merge(call, bounds, call->arguments + used, cursor, runs);
	free((void *)runs);
	if (status != TCL_OK) {
		free(cursor);
		return status;
	}
	for (size_t i = 0; i < count; i++)
		handle_hold(cursor->runs[i]);
	handle_create(call->interp, &cursor_kind, call->handle)->run_cursor = cursor;
	return TCL_OK;
}
