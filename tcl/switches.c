#include "tcl/switches.h"

#include <errno.h>

#include "tcl/convert.h"
#include "tcl/txn.h"

struct named_flag {
	const char *name;
	unsigned flag;
};

static const struct named_flag flag_switches[] = {
        {"create", WP_CREATE},     {"dirty", WP_WRITE},
        {"nowait", WP_NOWAIT},     {"abandon", WP_ABANDON},
        {"scan", WP_SCAN},         {"evict", WP_EVICT},
        {"keep_hot", WP_KEEP_HOT}, {"wire", WP_WIRE},
        {"unwire", WP_UNWIRE},     {NULL, 0},
};

static const struct named_flag priorities[] = {
        {"very_low", WP_PRIORITY_VERY_LOW},   {"low", WP_PRIORITY_LOW},
        {"default", WP_PRIORITY_DEFAULT},     {"high", WP_PRIORITY_HIGH},
        {"very_high", WP_PRIORITY_VERY_HIGH}, {NULL, 0},
};

bool is_switch(Tcl_Obj *word, const char *name)
{
	const char *text = Tcl_GetString(word);

	if (*text++ != '-')
		return false;
	for (; *name != '\0'; name++) {
		if (*text == *name)
			text++;
		else if (*name != '_')
			return false;
	}
	return *text == '\0';
}

Tcl_Obj *bad_switch_message(Tcl_Obj *word)
{
	return Tcl_ObjPrintf("bad switch \"%s\": must be one of", Tcl_GetString(word));
}

int require_switch(Tcl_Interp *interp, Tcl_Obj *word, const char *name)
{
	if (is_switch(word, name))
		return TCL_OK;
	return fail(interp, EINVAL,
	            Tcl_ObjPrintf("bad switch \"%s\": must be -%s", Tcl_GetString(word), name));
}

Tcl_Obj *take_value(const struct call *call, int count, int *index)
{
	if (*index + 1 < count)
		return call->arguments[++*index];
	fail(call->interp, EINVAL,
	     Tcl_ObjPrintf("%s needs a value", Tcl_GetString(call->arguments[*index])));
	return NULL;
}

/* Each of these two returns the flag, or 0 with an error set. */
static unsigned find_priority(Tcl_Interp *interp, Tcl_Obj *word)
{
	int index;

	if (word == NULL)
		return 0;
	if (Tcl_GetIndexFromObjStruct(interp, word, priorities, sizeof *priorities, "priority",
	                              TCL_EXACT, &index) == TCL_OK)
		return priorities[index].flag;
	fail(interp, EINVAL, Tcl_GetObjResult(interp));
	return 0;
}

static unsigned find_flag(Tcl_Interp *interp, Tcl_Obj *word, unsigned allowed, bool takes_txn)
{
	Tcl_Obj *message;

	for (const struct named_flag *entry = flag_switches; entry->name != NULL; entry++)
		if ((entry->flag & allowed) && is_switch(word, entry->name))
			return entry->flag;
	message = bad_switch_message(word);
	for (const struct named_flag *entry = flag_switches; entry->name != NULL; entry++)
		if (entry->flag & allowed)
			Tcl_AppendPrintfToObj(message, " -%s", entry->name);
	if (allowed & WP_PRIORITY_DEFAULT)
		Tcl_AppendToObj(message, " -priority", -1);
	if (takes_txn)
		Tcl_AppendToObj(message, " -txn", -1);
	fail(interp, EINVAL, message);
	return 0;
}

/* `txn` is NULL where -txn is not allowed. */
static int parse_flags(const struct call *call, int count, unsigned allowed, unsigned *flags,
                       wp_txn **txn)
{
	*flags = 0;
	for (int i = 0; i < count; i++) {
		unsigned flag;

		if (txn != NULL && is_switch(call->arguments[i], "txn")) {
			Tcl_Obj *name = take_value(call, count, &i);

			if (name == NULL || get_txn(call->interp, name, txn) != TCL_OK)
				return TCL_ERROR;
			continue;
		}
		if ((allowed & WP_PRIORITY_DEFAULT) && is_switch(call->arguments[i], "priority"))
			flag = find_priority(call->interp, take_value(call, count, &i));
		else
			flag = find_flag(call->interp, call->arguments[i], allowed, txn != NULL);
		if (flag == 0)
			return TCL_ERROR;
		*flags |= flag;
	}
	return TCL_OK;
}

int get_flags(const struct call *call, int count, unsigned allowed, unsigned *flags)
{
	return parse_flags(call, count, allowed, flags, NULL);
}

int get_flags_and_txn(const struct call *call, int count, unsigned allowed, unsigned *flags,
                      wp_txn **txn)
{
	*txn = NULL;
	return parse_flags(call, count, allowed, flags, txn);
}

int get_txn_switch(const struct call *call, int count, wp_txn **txn)
{
	unsigned no_flags;

	return get_flags_and_txn(call, count, 0, &no_flags, txn);
}
