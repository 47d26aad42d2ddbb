/* Handles of sorted runs. */
#ifndef TCL_RUN_H
#define TCL_RUN_H

#include "tcl/handle.h"

/* A method of a file, and one of an environment. */
int run_open(const struct call *call);
int run_open_kept(const struct call *call);

int get_run_handle(Tcl_Interp *interp, Tcl_Obj *name, struct handle **run);

/* The outcome of a call that gave `code`: a copy of the record, or for WP_NOTFOUND an empty list.
 */
int outcome_with_record(Tcl_Interp *interp, int code, const wp_run_record *record);

#endif
