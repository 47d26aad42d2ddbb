/* Values and errors between Tcl and the library. An int result is TCL_OK or TCL_ERROR. */
#ifndef TCL_CONVERT_H
#define TCL_CONVERT_H

#include <stddef.h>
#include <stdint.h>

#include <tcl.h>

/* Sets the result to `message`, and errorCode to {WARMPOOL NAME MESSAGE}. Returns TCL_ERROR. */
int fail(Tcl_Interp *interp, int code, Tcl_Obj *message);

/* The outcome of the library call just made. Success leaves 0, as Berkeley DB's commands do. */
int outcome(Tcl_Interp *interp, int code);

/* As outcome(), but success leaves `value`. A failure frees it. */
int outcome_with(Tcl_Interp *interp, int code, Tcl_Obj *value);

/* `what` names the argument in a message. */
int get_count(Tcl_Interp *interp, Tcl_Obj *object, const char *what, uint64_t *count);

/* Refuses characters above U+00FF, which Tcl itself would silently cut down to a byte. */
int get_bytes(Tcl_Interp *interp, Tcl_Obj *object, const unsigned char **bytes, size_t *length);

/* Appends `object`, in the system's encoding, to an initialised string. Refuses a NUL. */
int append_native(Tcl_Interp *interp, Tcl_Obj *object, Tcl_DString *native);

Tcl_Obj *new_count(uint64_t count);

/* From the system's encoding. NULL gives the empty string. */
Tcl_Obj *new_text(const char *native);

void dict_put(Tcl_Obj *dict, const char *key, Tcl_Obj *value);
void list_add(Tcl_Obj *list, Tcl_Obj *element);

#endif
