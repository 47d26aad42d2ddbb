/* Converts values and errors between Tcl and the library. */
#include "tcl/convert.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>

#include <warmpool.h>

static const char *code_name(int code)
{
	switch (code) {
	case WP_NOTFOUND:
		return "NOTFOUND";
	case WP_CONFLICT:
		return "CONFLICT";
	case WP_CACHE_FULL:
		return "CACHE_FULL";
	case WP_TIMEOUT:
		return "TIMEOUT";
	case WP_DAMAGED:
		return "DAMAGED";
	case WP_VERSION_MISMATCH:
		return "VERSION_MISMATCH";
	case WP_EXPIRED:
		return "EXPIRED";
	case WP_NEEDS_HOOK:
		return "NEEDS_HOOK";
	default:
		Tcl_SetErrno(code);
		return Tcl_ErrnoId();
	}
}

int fail(Tcl_Interp *interp, int code, Tcl_Obj *message)
{
	Tcl_SetObjResult(interp, message);
	Tcl_SetErrorCode(interp, "WARMPOOL", code_name(code), Tcl_GetString(message), (char *)NULL);
	return TCL_ERROR;
}

int outcome(Tcl_Interp *interp, int code)
{
	return outcome_with(interp, code, Tcl_NewIntObj(0));
}

int outcome_with(Tcl_Interp *interp, int code, Tcl_Obj *value)
{
	Tcl_SetObjResult(interp, value);
	return code == 0 ? TCL_OK : fail(interp, code, new_text(wp_errmsg()));
}

int get_count(Tcl_Interp *interp, Tcl_Obj *object, const char *what, uint64_t *count)
{
	Tcl_WideInt value = 0;
	double approximate = 0;

	/* Tcl wraps integers of 64 bits and a sign around; the double still has the true sign. */
	if (Tcl_GetWideIntFromObj(NULL, object, &value) != TCL_OK || value < 0 ||
	    Tcl_GetDoubleFromObj(NULL, object, &approximate) != TCL_OK || approximate < 0) {
		fail(interp, EINVAL,
		     Tcl_ObjPrintf("bad %s \"%s\": must be an integer from 0 to 2**63-1", what,
		                   Tcl_GetString(object)));
		return TCL_ERROR;
	}
	*count = (uint64_t)value;
	return TCL_OK;
}

static bool has_wide_character(Tcl_Obj *object)
{
	/* In Tcl's UTF-8, U+0100 is the first character to start with this byte. */
	enum { FIRST_WIDE_LEAD = 0xc4 };

	if (object->bytes == NULL && object->typePtr == Tcl_GetObjType("bytearray"))
		return false;
	for (const char *text = Tcl_GetString(object); *text != '\0'; text++)
		if ((unsigned char)*text >= FIRST_WIDE_LEAD)
			return true;
	return false;
}

int get_bytes(Tcl_Interp *interp, Tcl_Obj *object, const unsigned char **bytes, size_t *length)
{
	int count;

	if (has_wide_character(object)) {
		fail(interp, EINVAL,
		     Tcl_NewStringObj("the data has a character that is not a byte; "
		                      "pass text through `encoding convertto` first",
		                      -1));
		return TCL_ERROR;
	}
	*bytes = Tcl_GetByteArrayFromObj(object, &count);
	*length = (size_t)count;
	return TCL_OK;
}

int append_native(Tcl_Interp *interp, Tcl_Obj *object, Tcl_DString *native)
{
	Tcl_DString converted;
	const char *text = Tcl_UtfToExternalDString(NULL, Tcl_GetString(object), -1, &converted);
	bool has_nul = strlen(text) != (size_t)Tcl_DStringLength(&converted);

	Tcl_DStringAppend(native, text, -1);
	Tcl_DStringFree(&converted);
	if (has_nul)
		return fail(interp, EINVAL,
		            Tcl_NewStringObj("a name or option cannot hold a NUL character", -1));
	return TCL_OK;
}

Tcl_Obj *new_count(uint64_t count)
{
	return Tcl_NewWideIntObj((Tcl_WideInt)count);
}

Tcl_Obj *new_text(const char *native)
{
	Tcl_DString converted;
	const char *text =
	        Tcl_ExternalToUtfDString(NULL, native != NULL ? native : "", -1, &converted);
	Tcl_Obj *object = Tcl_NewStringObj(text, Tcl_DStringLength(&converted));

	Tcl_DStringFree(&converted);
	return object;
}

void dict_put(Tcl_Obj *dict, const char *key, Tcl_Obj *value)
{
	Tcl_DictObjPut(NULL, dict, Tcl_NewStringObj(key, -1), value);
}

void list_add(Tcl_Obj *list, Tcl_Obj *element)
{
	Tcl_ListObjAppendElement(NULL, list, element);
}
