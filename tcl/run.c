/* Run handles: `$mp run`, `$env kept_run`, and the methods of what they return. */
#include "tcl/run.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/records.h"
#include "tcl/run_cursor.h"
#include "tcl/switches.h"

static int run_append(const struct call *call)
{
	const unsigned char *key, *value;
	size_t key_length, value_length;

	if (get_bytes(call->interp, call->arguments[0], &key, &key_length) != TCL_OK ||
	    get_bytes(call->interp, call->arguments[1], &value, &value_length) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp,
	               wp_run_append(call->handle->run, key, key_length, value, value_length));
}

static int run_seal(const struct call *call)
{
	return outcome(call->interp, wp_run_seal(call->handle->run));
}

static int run_seek(const struct call *call)
{
	const unsigned char *key;
	wp_run_record record = {0};
	size_t length;
	int code, status;

	if (get_bytes(call->interp, call->arguments[0], &key, &length) != TCL_OK)
		return TCL_ERROR;
	code = wp_run_seek(call->handle->run, key, length, &record);
	status = outcome_with_record(call->interp, code, (struct bytes){record.key, record.key_len},
	                             (struct bytes){record.value, record.value_len});
	if (code == 0)
		wp_run_release(call->handle->run, &record);
	return status;
}

static int release_run(struct handle *handle)
{
	return wp_run_close(handle->run);
}

static const struct method run_methods[] = {
        {"append", run_append, 2, 2, "key value"},
        {"close", handle_close, 0, 0, NULL},
        {"cursor", run_cursor_open, 0, ANY_NUMBER, "?-from key? ?-to key? ?run ...?"},
        {"seal", run_seal, 0, 0, NULL},
        {"seek", run_seek, 1, 1, "key"},
        {0},
};

static const struct handle_kind run_kind = {"run", run_methods, release_run};

int get_run_handle(Tcl_Interp *interp, Tcl_Obj *name, struct handle **run)
{
	*run = handle_find(interp, name, &run_kind);
	if (*run != NULL)
		return TCL_OK;
	return fail(interp, EINVAL,
	            Tcl_ObjPrintf("\"%s\" is not an open run", Tcl_GetString(name)));
}

static int adopt(const struct call *call, int code, wp_run *run)
{
	if (code != 0)
		return outcome(call->interp, code);
	handle_create(call->interp, &run_kind, call->handle)->run = run;
	return TCL_OK;
}

int run_open(const struct call *call)
{
	bool creates = call->count > 0;
	wp_run *run;
	int code;

	if (creates && require_switch(call->interp, call->arguments[0], "create") != TCL_OK)
		return TCL_ERROR;
	code = (creates ? wp_run_create : wp_run_open)(call->handle->file, &run);
	return adopt(call, code, run);
}

static int get_page_size(const struct call *call, uint64_t *page_size)
{
	if (require_switch(call->interp, call->arguments[0], "create") != TCL_OK)
		return TCL_ERROR;
	if (call->count < 3)
		return fail(call->interp, EINVAL,
		            new_text("-create needs a page size, and then the name"));
	return get_count(call->interp, call->arguments[1], "page size", page_size);
}

int run_open_kept(const struct call *call)
{
	bool creates = call->count > 1;
	uint64_t page_size = 0;
	Tcl_DString name;
	int status;

	if (creates && get_page_size(call, &page_size) != TCL_OK)
		return TCL_ERROR;
	Tcl_DStringInit(&name);
	status = append_native(call->interp, call->arguments[call->count - 1], &name);
	if (status == TCL_OK) {
		wp_env *env = call->handle->env;
		wp_run *run;
		int code = creates ? wp_run_create_kept(env, Tcl_DStringValue(&name),
		                                        (size_t)page_size, &run)
		                   : wp_run_open_kept(env, Tcl_DStringValue(&name), &run);

		status = adopt(call, code, run);
	}
	Tcl_DStringFree(&name);
	return status;
}
