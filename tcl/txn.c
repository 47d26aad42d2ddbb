/*
 * Handles of transactions and snapshots: `$env txn`, `$env snapshot`, and their methods. A page
 * that is pinned through one belongs to its file, and so may outlive it, as in C.
 */
#include "tcl/txn.h"

#include <errno.h>

#include "tcl/convert.h"

/* The library frees the transaction whatever comes of it, and so the handle goes too. */
static int txn_commit(const struct call *call)
{
	return handle_forget_after(call->handle, wp_txn_commit(call->handle->txn));
}

static int release_txn(struct handle *handle)
{
	return wp_txn_abort(handle->txn);
}

static const struct method txn_methods[] = {
        {"abort", handle_close, 0, 0, NULL},
        {"commit", txn_commit, 0, 0, NULL},
        {0},
};

static const struct handle_kind txn_kind = {"txn", txn_methods, release_txn};

static int begin_with(const struct call *call, unsigned flags)
{
	wp_txn *txn;
	int code = wp_txn_begin(call->handle->env, flags, &txn);

	if (code != 0)
		return outcome(call->interp, code);
	handle_create(call->interp, &txn_kind, call->handle)->txn = txn;
	return TCL_OK;
}

int txn_begin(const struct call *call)
{
	return begin_with(call, WP_WRITE);
}

int txn_begin_snapshot(const struct call *call)
{
	return begin_with(call, 0);
}

int get_txn_handle(Tcl_Interp *interp, Tcl_Obj *name, struct handle **handle)
{
	*handle = handle_find(interp, name, &txn_kind);
	if (*handle != NULL)
		return TCL_OK;
	fail(interp, EINVAL,
	     Tcl_ObjPrintf("\"%s\" is not an open transaction or snapshot", Tcl_GetString(name)));
	return TCL_ERROR;
}

int get_txn(Tcl_Interp *interp, Tcl_Obj *name, wp_txn **txn)
{
	struct handle *handle;

	if (get_txn_handle(interp, name, &handle) != TCL_OK)
		return TCL_ERROR;
	*txn = handle->txn;
	return TCL_OK;
}
