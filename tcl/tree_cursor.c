/*
 * Cursor handles: `$tree cursor`, and the methods of what it returns. A cursor belongs to its tree,
 * and so may outlive its transaction, which the library has then freed. It can then only be closed.
 */
#include "tcl/tree_cursor.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/records.h"

static int cursor_next(const struct call *call)
{
	const struct tree_cursor *cursor = &call->handle->tree_cursor;
	struct bytes key = {0}, value = {0};
	int code;

	if (cursor->txn != NULL && !handle_is_open(cursor->txn))
		return fail(call->interp, EINVAL,
		            new_text("the cursor's transaction or snapshot has ended"));
	code = wp_tree_cursor_next(cursor->records, &key.start, &key.length, &value.start,
	                           &value.length);
	return outcome_with_record(call->interp, code, key, value);
}

static int release_cursor(struct handle *handle)
{
	if (handle->tree_cursor.txn != NULL)
		handle_let_go(handle->tree_cursor.txn);
	return wp_tree_cursor_close(handle->tree_cursor.records);
}

static const struct method cursor_methods[] = {
        {"close", handle_close, 0, 0, NULL},
        {"next", cursor_next, 0, 0, NULL},
        {0},
};

static const struct handle_kind cursor_kind = {"cursor", cursor_methods, release_cursor};

int tree_cursor_open(const struct call *call)
{
	struct cursor_switches given;

	if (get_cursor_switches(call, true, &given) != TCL_OK)
		return TCL_ERROR;
	struct tree_cursor cursor = {.txn = given.txn};
	int code = wp_tree_cursor_open(
	        call->handle->tree, cursor.txn != NULL ? cursor.txn->txn : NULL, given.from.start,
	        given.from.length, given.to.start, given.to.length, &cursor.records);

	if (code != 0)
		return outcome(call->interp, code);
	if (cursor.txn != NULL)
		handle_hold(cursor.txn);
	handle_create(call->interp, &cursor_kind, call->handle)->tree_cursor = cursor;
	return TCL_OK;
}
