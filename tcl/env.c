/* Environment handles: `warmpool env`, and the methods of what it returns. */
#include "tcl/env.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/file.h"
#include "tcl/hooks.h"
#include "tcl/inspect.h"
#include "tcl/options.h"
#include "tcl/run.h"
#include "tcl/store.h"
#include "tcl/switches.h"
#include "tcl/txn.h"

static int configure_with(const struct call *call, const char *home, const char *options)
{
	if (home != NULL)
		return fail(call->interp, EINVAL, new_text("-home cannot change once it is open"));
	return outcome(call->interp, wp_env_configure(call->handle->env, options));
}

static int env_configure(const struct call *call)
{
	return with_options(call, WP_OPTION_ENV, configure_with);
}

static int env_sync(const struct call *call)
{
	return outcome(call->interp, wp_env_sync(call->handle->env));
}

static int env_trickle(const struct call *call)
{
	Tcl_Obj *word = call->arguments[0];
	uint64_t written = 0;
	uint64_t percent;
	int code;

	if (get_count(call->interp, word, "percentage", &percent) != TCL_OK || percent > 100)
		return fail(call->interp, EINVAL,
		            Tcl_ObjPrintf("bad percentage \"%s\": must be an integer from 0 to 100",
		                          Tcl_GetString(word)));
	code = wp_env_trickle(call->handle->env, (unsigned)percent, &written);
	return outcome_with(call->interp, code, new_count(written));
}

static int env_set_durable_lsn(const struct call *call)
{
	unsigned flags = call->count > 1 ? WP_FORCE : 0;
	uint64_t lsn;

	if (flags != 0 && require_switch(call->interp, call->arguments[0], "force") != TCL_OK)
		return TCL_ERROR;
	if (get_count(call->interp, call->arguments[call->count - 1], "position", &lsn) != TCL_OK)
		return TCL_ERROR;
	return outcome(call->interp, wp_env_set_durable_lsn(call->handle->env, lsn, flags));
}

static int env_io_backend(const struct call *call)
{
	return outcome_with(call->interp, 0, new_text(wp_env_io_backend(call->handle->env)));
}

static int env_verify(const struct call *call)
{
	return outcome(call->interp, wp_env_verify(call->handle->env));
}

static int env_stat_reset(const struct call *call)
{
	return outcome(call->interp, wp_env_stat_reset(call->handle->env));
}

static int remove_named(const struct call *call, int (*remover)(wp_env *, const char *))
{
	Tcl_DString name;
	int status;

	Tcl_DStringInit(&name);
	status = append_native(call->interp, call->arguments[0], &name);
	if (status == TCL_OK)
		status = outcome(call->interp, remover(call->handle->env, Tcl_DStringValue(&name)));
	Tcl_DStringFree(&name);
	return status;
}

static int env_remove_file(const struct call *call)
{
	return remove_named(call, wp_file_remove);
}

static int env_remove_store(const struct call *call)
{
	return remove_named(call, wp_store_remove);
}

static int env_rename_file(const struct call *call)
{
	Tcl_DString from;
	Tcl_DString to;
	int status;

	Tcl_DStringInit(&from);
	Tcl_DStringInit(&to);
	status = append_native(call->interp, call->arguments[0], &from);
	if (status == TCL_OK)
		status = append_native(call->interp, call->arguments[1], &to);
	if (status == TCL_OK)
		status = outcome(call->interp,
		                 wp_file_rename(call->handle->env, Tcl_DStringValue(&from),
		                                Tcl_DStringValue(&to)));
	Tcl_DStringFree(&from);
	Tcl_DStringFree(&to);
	return status;
}

static int release_env(struct handle *handle)
{
	int code = wp_env_close(handle->env);

	hooks_release(handle);
	return code;
}

static const struct method env_methods[] = {
        {"add_backing", hooks_add_backing, 2, 2, "name directory"},
        {"add_filter", hooks_add_filter, 1, 1, "name"},
        {"buffers", inspect_buffers, 0, 0, NULL},
        {"close", handle_close, 0, 0, NULL},
        {"configure", env_configure, 1, ANY_NUMBER, "switch value ?switch value ...?"},
        {"files", inspect_files, 0, 0, NULL},
        {"io_backend", env_io_backend, 0, 0, NULL},
        {"kept_run", run_open_kept, 1, 3, "?-create pagesize? name"},
        {"mpool", file_open, 0, ANY_NUMBER, "?switch ...? ?--? ?file?"},
        {"mpool_stat", inspect_env_pairs, 0, 0, NULL},
        {"mpool_sync", env_sync, 0, 0, NULL},
        {"mpool_trickle", env_trickle, 1, 1, "percent"},
        {"processes", inspect_processes, 0, 0, NULL},
        {"remove", env_remove_file, 1, 1, "file"},
        {"remove_store", env_remove_store, 1, 1, "name"},
        {"rename", env_rename_file, 2, 2, "from to"},
        {"set_durable_lsn", env_set_durable_lsn, 1, 2, "?-force? lsn"},
        {"set_log", hooks_set_log, 1, 1, "file"},
        {"snapshot", txn_begin_snapshot, 0, 0, NULL},
        {"stat", inspect_env_counters, 0, 1, "?name?"},
        {"stat_reset", env_stat_reset, 0, 0, NULL},
        {"store", store_open, 1, ANY_NUMBER, "?switch ...? ?--? name"},
        {"stores", inspect_stores, 0, 0, NULL},
        {"sync", env_sync, 0, 0, NULL},
        {"trickle", env_trickle, 1, 1, "percent"},
        {"txn", txn_begin, 0, 0, NULL},
        {"txns", inspect_txns, 0, 0, NULL},
        {"verify", env_verify, 0, 0, NULL},
        {0},
};

static const struct handle_kind env_kind = {"env", env_methods, release_env};

static int open_with(const struct call *call, const char *home, const char *options)
{
	wp_env *env;
	int code = wp_env_open(home, options, &env);

	if (code != 0)
		return outcome(call->interp, code);
	handle_create(call->interp, &env_kind, NULL)->env = env;
	return TCL_OK;
}

int env_open(const struct call *call)
{
	return with_options(call, WP_OPTION_ENV, open_with);
}

int env_remove(const struct call *call)
{
	Tcl_Obj *home = NULL;
	Tcl_DString path;
	unsigned flags = 0;
	int status;

	for (int i = 0; i < call->count; i++) {
		Tcl_Obj *word = call->arguments[i];

		if (is_switch(word, "force"))
			flags = WP_FORCE;
		else if (is_switch(word, "home") && i + 1 < call->count)
			home = call->arguments[++i];
		else
			return fail(call->interp, EINVAL,
			            Tcl_ObjPrintf("bad switch \"%s\": must be -force, or -home and "
			                          "a directory",
			                          Tcl_GetString(word)));
	}
	if (home == NULL)
		return fail(call->interp, EINVAL, new_text("-home is missing"));
	Tcl_DStringInit(&path);
	status = append_native(call->interp, home, &path);
	if (status == TCL_OK)
		status = outcome(call->interp, wp_env_remove(Tcl_DStringValue(&path), flags));
	Tcl_DStringFree(&path);
	return status;
}
