/* Handles of sorted runs. */
#ifndef TCL_RUN_H
#define TCL_RUN_H

#include "tcl/handle.h"

/* A method of a file, and one of an environment. */
int run_open(const struct call *call);
int run_open_kept(const struct call *call);

int get_run_handle(Tcl_Interp *interp, Tcl_Obj *name, struct handle **run);

#endif
