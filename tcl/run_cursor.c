/*
 * Cursor handles: `$run cursor`, and the methods of what it returns. A cursor belongs to its first
 * run, and so may outlive the others. It can then only be closed.
 */
#include "tcl/run_cursor.h"

#include <errno.h>
#include <stdlib.h>

#include "tcl/convert.h"
#include "tcl/records.h"
#include "tcl/run.h"

struct run_cursor {
	wp_run_cursor *records;
	size_t count;
	struct handle *runs[]; /* held */
};

static int cursor_next(const struct call *call)
{
	const struct run_cursor *cursor = call->handle->run_cursor;
	struct bytes key = {0}, value = {0};
	int code;

	for (size_t i = 0; i < cursor->count; i++)
		if (!handle_is_open(cursor->runs[i]))
			return fail(call->interp, EBADF,
			            new_text("one of the cursor's runs is closed"));
	code = wp_run_cursor_next(cursor->records, &key.start, &key.length, &value.start,
	                          &value.length);
	return outcome_with_record(call->interp, code, key, value);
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
        {"close", handle_close, 0, 0, NULL},
        {"next", cursor_next, 0, 0, NULL},
        {0},
};

static const struct handle_kind cursor_kind = {"cursor", cursor_methods, release_cursor};

/* `runs` is room for the library's handles. */
static int start_merge(const struct call *call, const struct cursor_switches *given,
                       struct run_cursor *cursor, wp_run **runs)
{
	Tcl_Obj *const *others = call->arguments + given->count;

	cursor->runs[0] = call->handle;
	for (size_t i = 1; i < cursor->count; i++)
		if (get_run_handle(call->interp, others[i - 1], &cursor->runs[i]) != TCL_OK)
			return TCL_ERROR;
	for (size_t i = 0; i < cursor->count; i++)
		runs[i] = cursor->runs[i]->run;
	return outcome(call->interp, wp_run_cursor_open(runs, cursor->count, given->from.start,
	                                                given->from.length, given->to.start,
	                                                given->to.length, &cursor->records));
}

int run_cursor_open(const struct call *call)
{
	struct cursor_switches given;
	int status;

	if (get_cursor_switches(call, false, &given) != TCL_OK)
		return TCL_ERROR;
	size_t count = 1 + (size_t)(call->count - given.count);
	struct run_cursor *cursor = malloc(sizeof *cursor + count * sizeof(struct handle *));
	wp_run **runs = (wp_run **)calloc(count, sizeof(wp_run *));

	if (cursor == NULL || runs == NULL) {
		free(cursor);
		free((void *)runs);
		return fail(call->interp, ENOMEM, new_text("out of memory"));
	}
	cursor->count = count;
	status = start_merge(call, &given, cursor, runs);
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
