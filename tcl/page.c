/* Page handles: `$mp get`, `$mp append`, and the methods of what they return. Each is one pin. */
#include "tcl/page.h"

#include <errno.h>
#include <string.h>

#include "tcl/convert.h"
#include "tcl/range.h"
#include "tcl/switches.h"

static wp_file *file_of(const struct handle *page)
{
	return page->parent->file;
}

static size_t size_of(const struct handle *page)
{
	return wp_file_page_size(file_of(page));
}

static int page_number(const struct call *call)
{
	return outcome_with(call->interp, 0, new_count(call->handle->pin.pgno));
}

static int page_size(const struct call *call)
{
	return outcome_with(call->interp, 0, new_count(size_of(call->handle)));
}

static int page_get(const struct call *call)
{
	return range_get(call, call->handle->pin.bytes, size_of(call->handle), "page");
}

static int page_set(const struct call *call)
{
	const struct pin *pin = &call->handle->pin;
	const unsigned char *bytes;
	uint64_t offset = 0;
	size_t length;

	if (!pin->is_exclusive)
		return fail(
		        call->interp, EACCES,
		        Tcl_ObjPrintf(
		                "page %ld is pinned for reading; get it with -dirty, or upgrade it",
		                (long)pin->pgno));
	/* The offset first: were both one object, reading it as a number would free the bytes. */
	if (call->count > 1 &&
	    get_count(call->interp, call->arguments[1], "offset", &offset) != TCL_OK)
		return TCL_ERROR;
	if (get_bytes(call->interp, call->arguments[0], &bytes, &length) != TCL_OK ||
	    range_check(call, offset, length, size_of(call->handle), "page") != TCL_OK)
		return TCL_ERROR;
	memcpy(pin->bytes + offset, bytes, length);
	return outcome(call->interp, 0);
}

static int page_upgrade(const struct call *call)
{
	struct pin *pin = &call->handle->pin;
	unsigned flags;
	int code;

	if (get_flags(call, call->count, WP_NOWAIT, &flags) != TCL_OK)
		return TCL_ERROR;
	code = wp_upgrade(file_of(call->handle), pin->bytes, flags);
	if (code == 0)
		pin->is_exclusive = true;
	return outcome(call->interp, code);
}

static bool has_several(unsigned flags)
{
	return (flags & (flags - 1)) != 0;
}

static bool hints_clash(unsigned flags)
{
	return has_several(flags & ACCESS_FLAGS) || has_several(flags & PRIORITY_FLAGS);
}

/*
 * A put that is refused for its flags leaves the page pinned, and so its handle stays. A change
 * that cannot be kept is rolled back and unpinned, and then the bytes are no longer ours to touch.
 */
static int put_with(const struct call *call, unsigned flags)
{
	int code = wp_put(file_of(call->handle), call->handle->pin.bytes, flags);

	if (code != 0 && (!call->handle->pin.is_exclusive || hints_clash(flags)))
		return outcome(call->interp, code);
	return handle_forget_after(call->handle, code);
}

static int page_put(const struct call *call)
{
	unsigned flags;

	if (get_flags(call, call->count, WP_ABANDON | HINT_FLAGS, &flags) != TCL_OK)
		return TCL_ERROR;
	return put_with(call, flags);
}

static int page_abandon(const struct call *call)
{
	return put_with(call, WP_ABANDON);
}

/* Only `put` commits: a page that is let go in any other way may be half changed. */
static int release_page(struct handle *page)
{
	return wp_put(file_of(page), page->pin.bytes, page->pin.is_exclusive ? WP_ABANDON : 0);
}

static const struct method page_methods[] = {
        {"abandon", page_abandon, 0, 0, NULL},
        {"get", page_get, 0, 2, "?offset? ?length?"},
        {"pgnum", page_number, 0, 0, NULL},
        {"pgsize", page_size, 0, 0, NULL},
        {"put", page_put, 0, ANY_NUMBER, "?-abandon? ?hint ...?"},
        {"set", page_set, 1, 2, "data ?offset?"},
        {"upgrade", page_upgrade, 0, 1, "?-nowait?"},
        {0},
};

static const struct handle_kind page_kind = {"pg", page_methods, release_page};

const struct handle *page_pinned_through(const struct handle *file)
{
	return handle_child(file, &page_kind);
}

int page_pin(const struct call *call)
{
	const unsigned allowed = WP_CREATE | WP_WRITE | WP_NOWAIT | HINT_FLAGS;
	int last = call->count - 1;
	wp_txn *txn;
	unsigned flags;
	uint64_t pgno;
	void *bytes;
	int code;

	if (get_flags_and_txn(call, last, allowed, &flags, &txn) != TCL_OK ||
	    get_count(call->interp, call->arguments[last], "page number", &pgno) != TCL_OK)
		return TCL_ERROR;
	code = wp_get(call->handle->file, txn, pgno, flags, &bytes);
	if (code != 0)
		return outcome(call->interp, code);
	handle_create(call->interp, &page_kind, call->handle)->pin =
	        (struct pin){bytes, pgno, (flags & WP_WRITE) != 0};
	return TCL_OK;
}

int page_append(const struct call *call)
{
	wp_txn *txn;
	unsigned flags;
	uint64_t pgno;
	void *bytes;
	int code;

	if (get_flags_and_txn(call, call->count, HINT_FLAGS, &flags, &txn) != TCL_OK)
		return TCL_ERROR;
	code = wp_append(call->handle->file, txn, flags, &pgno, &bytes);
	if (code != 0)
		return outcome(call->interp, code);
	handle_create(call->interp, &page_kind, call->handle)->pin =
	        (struct pin){bytes, pgno, true};
	return TCL_OK;
}
