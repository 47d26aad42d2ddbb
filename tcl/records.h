/* What trees and runs have in common: records, and ranges of keys. */
#ifndef TCL_RECORDS_H
#define TCL_RECORDS_H

#include "tcl/handle.h"

struct bytes {
	const void *start;
	size_t length;
};

/* The outcome of a call that gave `code`: {KEY VALUE}, or for WP_NOTFOUND an empty list. */
int outcome_with_record(Tcl_Interp *interp, int code, struct bytes key, struct bytes value);

struct cursor_switches {
	struct bytes from, to; /* NULL for no bound */
	struct handle *txn;    /* NULL for none */
	int count;             /* of the arguments that were switches or their values */
};

/* A tree's cursor takes -txn too, and only switches. A run's takes other words after them. */
int get_cursor_switches(const struct call *call, bool is_of_tree, struct cursor_switches *switches);

#endif
