/* Value handles: what `$store borrow` returns, and its methods. Each is one borrow. */
#include "tcl/value.h"

#include "tcl/convert.h"
#include "tcl/range.h"

static int value_get(const struct call *call)
{
	return range_get(call, call->handle->loan.bytes, call->handle->loan.length, "value");
}

static int value_size(const struct call *call)
{
	return outcome_with(call->interp, 0, new_count(call->handle->loan.length));
}

static int release_value(struct handle *value)
{
	return wp_store_release(value->parent->store.values, value->loan.bytes);
}

static const struct method value_methods[] = {
        {"get", value_get, 0, 2, "?offset? ?length?"},
        {"release", handle_close, 0, 0, NULL},
        {"size", value_size, 0, 0, NULL},
        {0},
};

static const struct handle_kind value_kind = {"val", value_methods, release_value};

int value_lend(const struct call *call, struct loan loan)
{
	handle_create(call->interp, &value_kind, call->handle)->loan = loan;
	return TCL_OK;
}
