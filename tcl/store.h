/* Store handles. */
#ifndef TCL_STORE_H
#define TCL_STORE_H

#include "tcl/handle.h"

/* A method of an environment. */
int store_open(const struct call *call);

#endif
