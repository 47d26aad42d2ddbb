/* Handles of transactions and snapshots. */
#ifndef TCL_TXN_H
#define TCL_TXN_H

#include "tcl/handle.h"

/* Methods of an environment. */
int txn_begin(const struct call *call);
int txn_begin_snapshot(const struct call *call);

/* The transaction or snapshot whose command is `name`. */
int get_txn(Tcl_Interp *interp, Tcl_Obj *name, wp_txn **txn);
int get_txn_handle(Tcl_Interp *interp, Tcl_Obj *name, struct handle **handle);

#endif
