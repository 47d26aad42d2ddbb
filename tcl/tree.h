/* Handles of trees. */
#ifndef TCL_TREE_H
#define TCL_TREE_H

#include "tcl/handle.h"

/* A method of a file. */
int tree_open(const struct call *call);

#endif
