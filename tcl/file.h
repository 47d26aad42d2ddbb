/* File handles. */
#ifndef TCL_FILE_H
#define TCL_FILE_H

#include "tcl/handle.h"

/* A method of an environment. */
int file_open(const struct call *call);

#endif
