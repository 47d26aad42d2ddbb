/* Handles of a tree's cursors. */
#ifndef TCL_TREE_CURSOR_H
#define TCL_TREE_CURSOR_H

#include "tcl/handle.h"

/* A method of a tree. */
int tree_cursor_open(const struct call *call);

#endif
