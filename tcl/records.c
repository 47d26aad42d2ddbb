#include "tcl/records.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/switches.h"
#include "tcl/txn.h"

enum { SWITCH_FROM, SWITCH_TO, SWITCH_TXN, SWITCH_COUNT };

int outcome_with_record(Tcl_Interp *interp, int code, struct bytes key, struct bytes value)
{
	Tcl_Obj *pair = Tcl_NewObj();

	if (code == 0) {
		list_add(pair, Tcl_NewByteArrayObj(key.start, (int)key.length));
		list_add(pair, Tcl_NewByteArrayObj(value.start, (int)value.length));
	}
	return outcome_with(interp, code == WP_NOTFOUND ? 0 : code, pair);
}

static int take_switch(const struct call *call, bool is_of_tree, int *at, Tcl_Obj **values)
{
	static const char *const of_run[] = {"-from", "-to", NULL};
	static const char *const of_tree[] = {"-from", "-to", "-txn", NULL};
	int index;

	if (Tcl_GetIndexFromObj(call->interp, call->arguments[*at], is_of_tree ? of_tree : of_run,
	                        "switch", TCL_EXACT, &index) != TCL_OK)
		return fail(call->interp, EINVAL, Tcl_GetObjResult(call->interp));
	values[index] = take_value(call, call->count, at);
	return values[index] != NULL ? TCL_OK : TCL_ERROR;
}

static int get_bound(Tcl_Interp *interp, Tcl_Obj *key, struct bytes *bound)
{
	const unsigned char *start = NULL;
	int status = key != NULL ? get_bytes(interp, key, &start, &bound->length) : TCL_OK;

	bound->start = start;
	return status;
}

int get_cursor_switches(const struct call *call, bool is_of_tree, struct cursor_switches *switches)
{
	Tcl_Obj *values[SWITCH_COUNT] = {NULL};
	int at = 0;

	for (; at < call->count && (is_of_tree || *Tcl_GetString(call->arguments[at]) == '-'); at++)
		if (take_switch(call, is_of_tree, &at, values) != TCL_OK)
			return TCL_ERROR;
	*switches = (struct cursor_switches){.count = at};
	if (values[SWITCH_TXN] != NULL &&
	    get_txn_handle(call->interp, values[SWITCH_TXN], &switches->txn) != TCL_OK)
		return TCL_ERROR;
	/* Only now: a key may be the same object as a switch, whose lookup would free its bytes. */
	if (get_bound(call->interp, values[SWITCH_FROM], &switches->from) != TCL_OK)
		return TCL_ERROR;
	return get_bound(call->interp, values[SWITCH_TO], &switches->to);
}
