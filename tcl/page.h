/* Page handles. */
#ifndef TCL_PAGE_H
#define TCL_PAGE_H

#include "tcl/handle.h"

/* Methods of a file. */
int page_pin(const struct call *call);
int page_append(const struct call *call);

/* Some page that is pinned through the file, or NULL. */
const struct handle *page_pinned_through(const struct handle *file);

#endif
