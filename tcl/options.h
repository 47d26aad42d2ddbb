/* Turns a method's -switches into the library's string of options. */
#ifndef TCL_OPTIONS_H
#define TCL_OPTIONS_H

#include "tcl/handle.h"

typedef int opener(const struct call *call, const char *path, const char *options);

/*
 * Parses switches for the options of `scope`, one of WP_OPTION_*, and hands them to `use`. The path
 * is the value of -home, or for a file or a store the last argument; NULL if there is none.
 */
int with_options(const struct call *call, unsigned scope, opener *use);

#endif
