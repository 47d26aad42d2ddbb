/* Environment handles. */
#ifndef TCL_ENV_H
#define TCL_ENV_H

#include "tcl/handle.h"

/* Methods of the warmpool command. */
int env_open(const struct call *call);
int env_remove(const struct call *call);

#endif
