/*
 * Parses switches. Those for options come from the library's own table, so a new option needs no
 * code here. Underscores do not count: -cachesize and -cache_size are the same.
 */
#include "tcl/switches.h"

#include <errno.h>
#include <string.h>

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

/* What a call has said so far, in the system's encoding. */
struct parsed {
	Tcl_DString options;
	Tcl_DString path;
	bool has_path;
};

static bool is_switch(Tcl_Obj *word, const char *name)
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

static Tcl_Obj *bad_switch_message(Tcl_Obj *word)
{
	return Tcl_ObjPrintf("bad switch \"%s\": must be one of", Tcl_GetString(word));
}

/* Steps from a switch to its value. NULL, with an error set, if the arguments end there. */
static Tcl_Obj *take_value(const struct call *call, int count, int *index)
{
	if (*index + 1 < count)
		return call->arguments[++*index];
	fail(call->interp, EINVAL,
	     Tcl_ObjPrintf("%s needs a value", Tcl_GetString(call->arguments[*index])));
	return NULL;
}

static const wp_option *find_option(Tcl_Interp *interp, Tcl_Obj *word, unsigned scope)
{
	bool is_rdonly = is_switch(word, "rdonly"); /* Berkeley DB's spelling */
	const wp_option *option;
	Tcl_Obj *message;

	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++)
		if ((option->scope & scope) && (is_rdonly ? strcmp(option->name, "read_only") == 0
		                                          : is_switch(word, option->name)))
			return option;
	message = bad_switch_message(word);
	if (scope == WP_OPTION_ENV)
		Tcl_AppendToObj(message, " -home", -1);
	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++)
		if (option->scope & scope)
			Tcl_AppendPrintfToObj(message, " -%s", option->name);
	fail(interp, EINVAL, message);
	return NULL;
}

/* Berkeley DB gives a cache's size as {gigabytes bytes caches}. False if `value` is anything else.
 */
static bool append_size_triple(Tcl_Obj *value, Tcl_DString *text)
{
	Tcl_Obj **elements;
	Tcl_WideInt bytes;
	char digits[TCL_INTEGER_SPACE];
	int gigabytes;
	int caches;
	int count;

	if (Tcl_ListObjGetElements(NULL, value, &count, &elements) != TCL_OK || count != 3 ||
	    Tcl_GetIntFromObj(NULL, elements[0], &gigabytes) != TCL_OK || gigabytes < 0 ||
	    Tcl_GetWideIntFromObj(NULL, elements[1], &bytes) != TCL_OK || bytes < 0 ||
	    Tcl_GetIntFromObj(NULL, elements[2], &caches) != TCL_OK)
		return false;
	snprintf(digits, sizeof digits, "%llu",
	         ((unsigned long long)gigabytes << 30) + (unsigned long long)bytes);
	Tcl_DStringAppend(text, digits, -1);
	return true;
}

static int append_value(Tcl_Interp *interp, const wp_option *option, Tcl_Obj *value,
                        Tcl_DString *options)
{
	Tcl_DString text;
	int status = TCL_OK;

	Tcl_DStringInit(&text);
	if (strcmp(option->name, "cache_size") != 0 || !append_size_triple(value, &text))
		status = append_native(interp, value, &text);
	Tcl_DStringAppend(options, "=", 1);
	for (const char *next = Tcl_DStringValue(&text); *next != '\0'; next++) {
		bool is_path = strcmp(option->type, "path") == 0;

		if (*next == ',' || *next == '\\' || (is_path && *next == ' '))
			Tcl_DStringAppend(options, "\\", 1);
		Tcl_DStringAppend(options, next, 1);
	}
	Tcl_DStringFree(&text);
	return status;
}

static int take_option(const struct call *call, unsigned scope, int *index, Tcl_DString *options)
{
	const wp_option *option = find_option(call->interp, call->arguments[*index], scope);
	Tcl_Obj *value;

	if (option == NULL)
		return TCL_ERROR;
	if (Tcl_DStringLength(options) > 0)
		Tcl_DStringAppend(options, ",", 1);
	Tcl_DStringAppend(options, option->name, -1);
	if (strcmp(option->type, "flag") == 0)
		return TCL_OK;
	value = take_value(call, call->count, index);
	return value != NULL ? append_value(call->interp, option, value, options) : TCL_ERROR;
}

static int take_path(Tcl_Interp *interp, Tcl_Obj *path, struct parsed *parsed)
{
	if (path == NULL)
		return TCL_ERROR;
	parsed->has_path = true;
	Tcl_DStringSetLength(&parsed->path, 0);
	return append_native(interp, path, &parsed->path);
}

static int parse_options(const struct call *call, unsigned scope, struct parsed *parsed)
{
	int status = TCL_OK;

	for (int i = 0; i < call->count && status == TCL_OK; i++) {
		Tcl_Obj *word = call->arguments[i];
		int words_left = call->count - i;

		if ((scope == WP_OPTION_ENV && is_switch(word, "home")) ||
		    (scope != WP_OPTION_ENV && words_left == 2 && is_switch(word, "-")))
			status = take_path(call->interp, take_value(call, call->count, &i), parsed);
		else if (scope != WP_OPTION_ENV && words_left == 1 && Tcl_GetString(word)[0] != '-')
			status = take_path(call->interp, word, parsed);
		else
			status = take_option(call, scope, &i, &parsed->options);
	}
	return status;
}

int with_options(const struct call *call, unsigned scope, opener *use)
{
	struct parsed parsed = {.has_path = false};
	int status;

	Tcl_DStringInit(&parsed.options);
	Tcl_DStringInit(&parsed.path);
	status = parse_options(call, scope, &parsed);
	if (status == TCL_OK)
		status = use(call, parsed.has_path ? Tcl_DStringValue(&parsed.path) : NULL,
		             Tcl_DStringValue(&parsed.options));
	Tcl_DStringFree(&parsed.options);
	Tcl_DStringFree(&parsed.path);
	return status;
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

int get_switch_pair(const struct call *call, int at, const char *const *names, Tcl_Obj **values)
{
	int index;

	if (Tcl_GetIndexFromObj(call->interp, call->arguments[at], names, "switch", TCL_EXACT,
	                        &index) != TCL_OK)
		return fail(call->interp, EINVAL, Tcl_GetObjResult(call->interp));
	if (at + 1 == call->count)
		return fail(call->interp, EINVAL, Tcl_ObjPrintf("%s needs a value", names[index]));
	values[index] = call->arguments[at + 1];
	return TCL_OK;
}
