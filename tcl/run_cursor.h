/* Handles of the cursors that merge runs. */
#ifndef TCL_RUN_CURSOR_H
#define TCL_RUN_CURSOR_H

#include "tcl/handle.h"

/* A method of a run. */
int run_cursor_open(const struct call *call);

#endif
