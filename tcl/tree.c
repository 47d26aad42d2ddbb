/* Tree handles: `$mp tree`, and the methods of what it returns. */
#include "tcl/tree.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/switches.h"
#include "tcl/tree_cursor.h"

enum { FIRST_ROOM = 256 };

struct lookup {
	wp_txn *txn;
	const unsigned char *key;
	size_t key_length;
};

/* The key is the first of the last `operands` arguments, so it may look like a switch. */
static int get_lookup(const struct call *call, int operands, struct lookup *lookup)
{
	int switches = call->count - operands;

	if (get_txn_switch(call, switches, &lookup->txn) != TCL_OK)
		return TCL_ERROR;
	return get_bytes(call->interp, call->arguments[switches], &lookup->key,
	                 &lookup->key_length);
}

static int tree_put(const struct call *call)
{
	struct lookup lookup;
	const unsigned char *value;
	size_t length;

	if (get_lookup(call, 2, &lookup) != TCL_OK ||
	    get_bytes(call->interp, call->arguments[call->count - 1], &value, &length) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, wp_tree_put(call->handle->tree, lookup.txn, lookup.key,
	                                         lookup.key_length, value, length));
}

/* Another process may lengthen the value between two tries. */
static int tree_get(const struct call *call)
{
	struct lookup lookup;
	size_t length = FIRST_ROOM;
	size_t room;
	Tcl_Obj *value;
	int code;

	if (get_lookup(call, 1, &lookup) != TCL_OK)
		return TCL_ERROR;
	value = Tcl_NewObj();
	do {
		room = length;
		code = wp_tree_get(call->handle->tree, lookup.txn, lookup.key, lookup.key_length,
		                   Tcl_SetByteArrayLength(value, (int)room), room, &length);
	} while (code == ERANGE && length > room);
	Tcl_SetByteArrayLength(value, code == 0 ? (int)length : 0);
	return outcome_with(call->interp, code, value);
}

static int tree_delete(const struct call *call)
{
	struct lookup lookup;

	if (get_lookup(call, 1, &lookup) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, wp_tree_delete(call->handle->tree, lookup.txn, lookup.key,
	                                            lookup.key_length));
}

static int tree_check(const struct call *call)
{
	uint64_t records = 0;
	wp_txn *txn;
	int code;

	if (get_txn_switch(call, call->count, &txn) != TCL_OK)
		return TCL_ERROR;
	code = wp_tree_check(call->handle->tree, txn, &records);
	return outcome_with(call->interp, code, new_count(records));
}

static int tree_sync(const struct call *call)
{
	return outcome(call->interp, wp_tree_sync(call->handle->tree));
}

static int release_tree(struct handle *handle)
{
	return wp_tree_close(handle->tree);
}

static const struct method tree_methods[] = {
        {"check", tree_check, 0, 2, "?-txn txn?"},
        {"close", handle_close, 0, 0, NULL},
        {"cursor", tree_cursor_open, 0, ANY_NUMBER, "?-txn txn? ?-from key? ?-to key?"},
        {"delete", tree_delete, 1, 3, "?-txn txn? key"},
        {"get", tree_get, 1, 3, "?-txn txn? key"},
        {"put", tree_put, 2, 4, "?-txn txn? key value"},
        {"sync", tree_sync, 0, 0, NULL},
        {0},
};

static const struct handle_kind tree_kind = {"tree", tree_methods, release_tree};

int tree_open(const struct call *call)
{
	bool accepts = call->count > 0;
	wp_tree *tree = NULL;
	int code;

	if (accepts && require_switch(call->interp, call->arguments[0], "accept") != TCL_OK)
		return TCL_ERROR;
	code = accepts ? wp_tree_accept(call->handle->file) : 0;
	if (code == 0)
		code = wp_tree_open(call->handle->file, &tree);
	if (code != 0)
		return outcome(call->interp, code);
	handle_create(call->interp, &tree_kind, call->handle)->tree = tree;
	return TCL_OK;
}
