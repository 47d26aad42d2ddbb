/* Parts of a page or a value. `what` names the whole, of `size` bytes, in a message. */
#ifndef TCL_RANGE_H
#define TCL_RANGE_H

#include "tcl/handle.h"

int range_check(const struct call *call, uint64_t offset, uint64_t length, size_t size,
                const char *what);

/* The method `get ?offset? ?length?`. */
int range_get(const struct call *call, const unsigned char *bytes, size_t size, const char *what);

#endif
