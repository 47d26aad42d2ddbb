/* The switches come from the library's own table, so a new option needs no code here. */
#include "tcl/options.h"

#include <errno.h>
#include <string.h>

#include "tcl/convert.h"
#include "tcl/switches.h"

/* What a call has said so far, in the system's encoding. */
struct parsed {
	Tcl_DString options;
	Tcl_DString path;
	bool has_path;
};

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

/* Berkeley DB gives a cache's size as {gigabytes bytes caches}. False for anything else. */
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
