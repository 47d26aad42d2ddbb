/* The package's entry point, and the warmpool command from which all handles descend. */
#include "config.h"

#include "tcl/convert.h"
#include "tcl/env.h"
#include "tcl/inspect.h"

DLLEXPORT int Warmpool_Init(Tcl_Interp *interp);

static int package_version(const struct call *call)
{
	return outcome_with(call->interp, 0, new_text(wp_version()));
}

static const struct method package_methods[] = {
        {"counters", inspect_counter_table, 0, 0, NULL},
        {"env", env_open, 0, ANY_NUMBER, "?-home dir? ?switch ...?"},
        {"envremove", env_remove, 2, 3, "?-force? -home dir"},
        {"options", inspect_option_table, 0, 0, NULL},
        {"version", package_version, 0, 0, NULL},
        {0},
};

static int on_invocation(void *data, Tcl_Interp *interp, int objc, Tcl_Obj *const objv[])
{
	(void)data;
	return dispatch(package_methods, NULL, interp, objc, objv);
}

int Warmpool_Init(Tcl_Interp *interp)
{
	if (Tcl_InitStubs(interp, "8.6", 0) == NULL)
		return TCL_ERROR;
	Tcl_CreateObjCommand(interp, "::warmpool", on_invocation, NULL, NULL);
	return Tcl_PkgProvide(interp, "warmpool", PACKAGE_VERSION);
}
