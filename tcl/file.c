/* File handles: `$env mpool`, and the methods of what it returns. */
#include "tcl/file.h"

#include <errno.h>
#include <limits.h>

#include "tcl/convert.h"
#include "tcl/inspect.h"
#include "tcl/options.h"
#include "tcl/page.h"
#include "tcl/run.h"
#include "tcl/switches.h"
#include "tcl/tree.h"

static int file_close(const struct call *call)
{
	const struct handle *page = page_pinned_through(call->handle);

	/* As the library does: a close that quietly dropped a change would hide a mistake. */
	if (page != NULL)
		return fail(
		        call->interp, EBUSY,
		        Tcl_ObjPrintf("page %ld is still pinned through this file; put it first",
		                      (long)page->pin.pgno));
	return handle_close(call);
}

static int file_sync(const struct call *call)
{
	return outcome(call->interp, wp_file_sync(call->handle->file));
}

static int file_clear_error(const struct call *call)
{
	return outcome(call->interp, wp_file_clear_error(call->handle->file));
}

static int file_evict(const struct call *call)
{
	return outcome(call->interp, wp_file_evict(call->handle->file));
}

static int file_invalidate(const struct call *call)
{
	return outcome(call->interp, wp_file_invalidate(call->handle->file));
}

static int file_page_size(const struct call *call)
{
	return outcome_with(call->interp, 0, new_count(wp_file_page_size(call->handle->file)));
}

static int file_size(const struct call *call)
{
	uint64_t size = 0;
	wp_txn *txn;
	int code;

	if (get_txn_switch(call, call->count, &txn) != TCL_OK)
		return TCL_ERROR;
	code = wp_txn_file_size(txn, call->handle->file, &size);
	return outcome_with(call->interp, code, new_count(size));
}

static int file_truncate(const struct call *call)
{
	uint64_t size;

	if (get_count(call->interp, call->arguments[0], "size", &size) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, wp_file_truncate(call->handle->file, size));
}

static int file_prefetch(const struct call *call)
{
	uint64_t pgno;
	uint64_t count;

	if (get_count(call->interp, call->arguments[0], "page number", &pgno) != TCL_OK ||
	    get_count(call->interp, call->arguments[1], "count", &count) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, wp_prefetch(call->handle->file, pgno, count));
}

static int file_read(const struct call *call)
{
	/* A byte can take two in a string, and Tcl panics at a string of 2 GiB. */
	enum { LONGEST_READ = INT_MAX / 2 };
	Tcl_Obj *const *operands = call->arguments + call->count - 2;
	wp_file *file = call->handle->file;
	wp_txn *txn;
	uint64_t offset;
	uint64_t length;
	uint64_t size;
	size_t done = 0;
	Tcl_Obj *data;
	int code;

	if (get_txn_switch(call, call->count - 2, &txn) != TCL_OK ||
	    get_count(call->interp, operands[0], "offset", &offset) != TCL_OK ||
	    get_count(call->interp, operands[1], "length", &length) != TCL_OK)
		return TCL_ERROR;
	code = wp_txn_file_size(txn, file, &size);
	if (code != 0)
		return outcome(call->interp, code);
	if (offset + length > size)
		length = offset < size ? size - offset : 0;
	if (length > LONGEST_READ)
		return fail(call->interp, E2BIG,
		            new_text("a Tcl value must stay under 1 GiB; read the file in parts"));
	data = Tcl_NewObj();
	code = wp_read(file, txn, offset, Tcl_SetByteArrayLength(data, (int)length), (size_t)length,
	               &done);
	Tcl_SetByteArrayLength(data, (int)done);
	return outcome_with(call->interp, code, data);
}

static int file_write(const struct call *call)
{
	Tcl_Obj *const *operands = call->arguments + call->count - 2;
	const unsigned char *bytes;
	wp_txn *txn;
	uint64_t offset;
	size_t length;

	if (get_txn_switch(call, call->count - 2, &txn) != TCL_OK ||
	    get_count(call->interp, operands[0], "offset", &offset) != TCL_OK ||
	    get_bytes(call->interp, operands[1], &bytes, &length) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, wp_write(call->handle->file, txn, offset, bytes, length));
}

static int release_file(struct handle *handle)
{
	return wp_file_close(handle->file);
}

static const struct method file_methods[] = {
        {"append", page_append, 0, ANY_NUMBER, "?-txn txn? ?hint ...?"},
        {"clear_error", file_clear_error, 0, 0, NULL},
        {"close", file_close, 0, 0, NULL},
        {"evict", file_evict, 0, 0, NULL},
        {"fsync", file_sync, 0, 0, NULL},
        {"get", page_pin, 1, ANY_NUMBER, "?-txn txn? ?-create? ?-dirty? ?-nowait? ?hint ...? pgno"},
        {"invalidate", file_invalidate, 0, 0, NULL},
        {"page_size", file_page_size, 0, 0, NULL},
        {"prefetch", file_prefetch, 2, 2, "pgno count"},
        {"read", file_read, 2, 4, "?-txn txn? offset length"},
        {"run", run_open, 0, 1, "?-create?"},
        {"size", file_size, 0, 2, "?-txn txn?"},
        {"stat", inspect_file_counters, 0, 1, "?name?"},
        {"sync", file_sync, 0, 0, NULL},
        {"tree", tree_open, 0, 1, "?-accept?"},
        {"truncate", file_truncate, 1, 1, "size"},
        {"write", file_write, 2, 4, "?-txn txn? offset data"},
        {0},
};

static const struct handle_kind file_kind = {"mp", file_methods, release_file};

static int open_with(const struct call *call, const char *path, const char *options)
{
	wp_file *file;
	int code = wp_file_open(call->handle->env, path, options, &file);

	if (code != 0)
		return outcome(call->interp, code);
	handle_create(call->interp, &file_kind, call->handle)->file = file;
	return TCL_OK;
}

int file_open(const struct call *call)
{
	return with_options(call, WP_OPTION_FILE, open_with);
}
