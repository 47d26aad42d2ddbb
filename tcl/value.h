/* Handles of borrowed values. */
#ifndef TCL_VALUE_H
#define TCL_VALUE_H

#include "tcl/handle.h"

/* Makes a handle that takes over a borrow from the store of `call`, and leaves it as the result. */
int value_lend(const struct call *call, struct loan loan);

#endif
