/*
 * Ready-made hooks. The library calls hooks in any thread, and an interpreter belongs to one, so a
 * script cannot be a hook: it chooses among these.
 */
#ifndef TCL_HOOKS_H
#define TCL_HOOKS_H

#include "tcl/handle.h"

/* Methods of an environment. */
int hooks_add_filter(const struct call *call);
int hooks_add_backing(const struct call *call);
int hooks_set_log(const struct call *call);

/* Frees what an environment's hooks were given. It must have been closed. */
void hooks_release(struct handle *env);

#endif
