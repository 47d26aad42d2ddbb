/* Parts of a page or a value. */
#include "tcl/range.h"

#include <errno.h>

#include "tcl/convert.h"

int range_check(const struct call *call, uint64_t offset, uint64_t length, size_t size,
                const char *what)
{
	if (offset <= size && length <= size - offset)
		return TCL_OK;
	return fail(call->interp, EINVAL,
	            Tcl_ObjPrintf("%ld bytes at offset %ld do not fit in a %s of %ld", (long)length,
	                          (long)offset, what, (long)size));
}

int range_get(const struct call *call, const unsigned char *bytes, size_t size, const char *what)
{
	uint64_t offset = 0;
	uint64_t length;

	if (call->count > 0 &&
	    get_count(call->interp, call->arguments[0], "offset", &offset) != TCL_OK)
		return TCL_ERROR;
	length = offset < size ? size - offset : 0;
	if (call->count > 1 &&
	    get_count(call->interp, call->arguments[1], "length", &length) != TCL_OK)
		return TCL_ERROR;
	if (range_check(call, offset, length, size, what) != TCL_OK)
		return TCL_ERROR;
	return outcome_with(call->interp, 0, Tcl_NewByteArrayObj(bytes + offset, (int)length));
}
