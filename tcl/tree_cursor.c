/*
 * Cursor handles: `$tree cursor`, and the methods of what it returns. A cursor belongs to its tree,
 * and so may outlive its transaction, which the library has then freed. It can then only be closed.
 */
#include "tcl/tree_cursor.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/switches.h"
#include "tcl/txn.h"

enum { SWITCH_FROM, SWITCH_TO, SWITCH_TXN, SWITCH_COUNT };

struct bound {
	const unsigned char *bytes; /* NULL for none */
	size_t length;
};

static int cursor_next(const struct call *call)
{
	const struct tree_cursor *cursor = &call->handle->tree_cursor;
	const void *key, *value;
	size_t key_length, value_length;
	Tcl_Obj *record;
	int code;

	if (cursor->txn != NULL && !handle_is_open(cursor->txn))
		return fail(call->interp, EINVAL,
		            new_text("the cursor's transaction or snapshot has ended"));
	code = wp_tree_cursor_next(cursor->records, &key, &key_length, &value, &value_length);
	record = Tcl_NewObj();
	if (code == 0) {
		list_add(record, Tcl_NewByteArrayObj(key, (int)key_length));
		list_add(record, Tcl_NewByteArrayObj(value, (int)value_length));
	}
	return outcome_with(call->interp, code == WP_NOTFOUND ? 0 : code, record);
}

static int cursor_close(const struct call *call)
{
	return handle_close(call->handle);
}

static int release_cursor(struct handle *handle)
{
	if (handle->tree_cursor.txn != NULL)
		handle_let_go(handle->tree_cursor.txn);
	return wp_tree_cursor_close(handle->tree_cursor.records);
}

static const struct method cursor_methods[] = {
        {"close", cursor_close, 0, 0, NULL},
        {"next", cursor_next, 0, 0, NULL},
        {0},
};

static const struct handle_kind cursor_kind = {"cursor", cursor_methods, release_cursor};

static int get_switches(const struct call *call, Tcl_Obj *values[SWITCH_COUNT])
{
	static const char *const names[] = {"-from", "-to", "-txn", NULL};

	for (int i = 0; i < call->count; i += 2)
		if (get_switch_pair(call, i, names, values) != TCL_OK)
			return TCL_ERROR;
	return TCL_OK;
}

static int get_bound(Tcl_Interp *interp, Tcl_Obj *key, struct bound *bound)
{
	*bound = (struct bound){NULL, 0};
	return key != NULL ? get_bytes(interp, key, &bound->bytes, &bound->length) : TCL_OK;
}

int tree_cursor_open(const struct call *call)
{
	Tcl_Obj *values[SWITCH_COUNT] = {NULL};
	struct tree_cursor cursor = {NULL, NULL};
	struct bound from, to;
	int code;

	if (get_switches(call, values) != TCL_OK ||
	    (values[SWITCH_TXN] != NULL &&
	     get_txn_handle(call->interp, values[SWITCH_TXN], &cursor.txn) != TCL_OK) ||
	    get_bound(call->interp, values[SWITCH_FROM], &from) != TCL_OK ||
	    get_bound(call->interp, values[SWITCH_TO], &to) != TCL_OK)
		return TCL_ERROR;
	code = wp_tree_cursor_open(call->handle->tree, cursor.txn != NULL ? cursor.txn->txn : NULL,
	                           from.bytes, from.length, to.bytes, to.length, &cursor.records);
	if (code != 0)
		return outcome(call->interp, code);
	if (cursor.txn != NULL)
		handle_hold(cursor.txn);
	handle_create(call->interp, &cursor_kind, call->handle)->tree_cursor = cursor;
	return TCL_OK;
}
