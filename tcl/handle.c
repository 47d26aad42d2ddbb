/* The lives of handle commands, and the dispatch of their methods. The rules are in handle.h. */
#include "tcl/handle.h"

#include <errno.h>
#include <stdlib.h>

#include "tcl/convert.h"

/* Handles that have been released, and whose commands are still to be deleted. */
struct closing {
	struct handle *first;
	int code;         /* the first failure, or 0 */
	Tcl_Obj *message; /* its message */
};

int dispatch(const struct method *methods, struct handle *handle, Tcl_Interp *interp, int objc,
             Tcl_Obj *const objv[])
{
	struct call call = {interp, handle, NULL, objc - 2};
	const struct method *method;
	int index;

	if (objc < 2) {
		Tcl_WrongNumArgs(interp, 1, objv, "command ?arg ...?");
		return TCL_ERROR;
	}
	if (Tcl_GetIndexFromObjStruct(interp, objv[1], methods, sizeof *methods, "command",
	                              TCL_EXACT, &index) != TCL_OK)
		return TCL_ERROR;
	method = &methods[index];
	if (call.count < method->least_arguments ||
	    (method->most_arguments != ANY_NUMBER && call.count > method->most_arguments)) {
		Tcl_WrongNumArgs(interp, 2, objv, method->usage);
		return TCL_ERROR;
	}
	call.arguments = objv + 2;
	return method->run(&call);
}

static int on_invocation(void *data, Tcl_Interp *interp, int objc, Tcl_Obj *const objv[])
{
	struct handle *handle = data;

	if (!handle->is_open)
		return fail(interp, EBADF, Tcl_ObjPrintf("%s is closed", Tcl_GetString(objv[0])));
	return dispatch(handle->kind->methods, handle, interp, objc, objv);
}

static void free_if_unused(struct handle *handle)
{
	if (handle->command == NULL && !handle->is_closing && handle->holds == 0) {
		Tcl_DecrRefCount(handle->name);
		free(handle);
	}
}

static Tcl_ExitProc on_thread_exit;

static void mark_closed(struct handle *handle, struct closing *closing)
{
	if (handle->parent != NULL)
		LIST_REMOVE(handle, siblings);
	else
		Tcl_DeleteThreadExitHandler(on_thread_exit, handle);
	handle->is_open = false;
	handle->is_closing = true;
	handle->next_closing = closing->first;
	closing->first = handle;
}

/* Runs no script. */
static void release_subtree(struct handle *root, struct closing *closing)
{
	while (root->is_open) {
		struct handle *leaf = root;
		int code;

		while (!LIST_EMPTY(&leaf->children))
			leaf = LIST_FIRST(&leaf->children);
		code = leaf->kind->release(leaf);
		if (code != 0 && closing->code == 0) {
			closing->code = code;
			closing->message = new_text(wp_errmsg());
		}
		mark_closed(leaf, closing);
	}
}

/*
 * Nothing is freed until every trace has run: a command whose deletion began all this can still be
 * invoked.
 */
static void finish_closing(const struct closing *closing, bool delete_commands)
{
	struct handle *next;

	for (struct handle *handle = closing->first; handle != NULL; handle = handle->next_closing)
		if (delete_commands && handle->command != NULL)
			Tcl_DeleteCommandFromToken(handle->interp, handle->command);
	for (struct handle *handle = closing->first; handle != NULL; handle = next) {
		next = handle->next_closing;
		handle->is_closing = false;
		free_if_unused(handle);
	}
}

/* No script can be told of a failure here. Pages that could not be written stay in the cache. */
static void close_unasked(struct handle *handle, bool delete_commands)
{
	struct closing closing = {0};

	release_subtree(handle, &closing);
	if (closing.message != NULL) {
		Tcl_IncrRefCount(closing.message);
		Tcl_DecrRefCount(closing.message);
	}
	finish_closing(&closing, delete_commands);
}

/* Tcl's exit deletes no interpreter. Without this, a private cache would lose its changes. */
static void on_thread_exit(void *data)
{
	close_unasked(data, false);
}

static void on_command_deleted(void *data)
{
	struct handle *handle = data;

	handle->command = NULL;
	if (handle->is_open)
		close_unasked(handle, true);
	else
		free_if_unused(handle);
}

/* Numbers only rise, so a stale name never leads to a new handle. */
static Tcl_Obj *next_name(const struct handle_kind *kind, struct handle *parent)
{
	static _Thread_local unsigned long next_root_number;

	if (parent == NULL)
		return Tcl_ObjPrintf("%s%lu", kind->prefix, next_root_number++);
	return Tcl_ObjPrintf("%s.%s%lu", Tcl_GetString(parent->name), kind->prefix,
	                     parent->next_child_number++);
}

struct handle *handle_create(Tcl_Interp *interp, const struct handle_kind *kind,
                             struct handle *parent)
{
	/* Not from ckalloc(), whose pools would hide a use after free from the sanitizers. */
	struct handle *handle = malloc(sizeof *handle);
	Tcl_Obj *name;

	if (handle == NULL) {
		Tcl_Panic("no memory for a warmpool handle");
		abort(); /* Tcl's stubs do not say that a panic never returns */
	}
	do {
		name = next_name(kind, parent);
		Tcl_SetObjResult(interp, name);
	} while (Tcl_FindCommand(interp, Tcl_GetString(name), NULL, 0) != NULL);
	/* A copy, since the result will come to refer to the command. */
	name = Tcl_DuplicateObj(name);
	Tcl_IncrRefCount(name);

	*handle = (struct handle){
	        .parent = parent, .kind = kind, .interp = interp, .name = name, .is_open = true};
	handle->command = Tcl_CreateObjCommand(interp, Tcl_GetString(name), on_invocation, handle,
	                                       on_command_deleted);
	if (parent != NULL)
		LIST_INSERT_HEAD(&parent->children, handle, siblings);
	else
		Tcl_CreateThreadExitHandler(on_thread_exit, handle);
	return handle;
}

struct handle *handle_find(Tcl_Interp *interp, Tcl_Obj *name, const struct handle_kind *kind)
{
	struct handle *handle;
	Tcl_CmdInfo command;

	if (!Tcl_GetCommandInfo(interp, Tcl_GetString(name), &command) ||
	    command.objProc != on_invocation)
		return NULL;
	handle = command.objClientData;
	return handle->kind == kind && handle->is_open ? handle : NULL;
}

void handle_hold(struct handle *handle)
{
	handle->holds++;
}

void handle_let_go(struct handle *handle)
{
	handle->holds--;
	if (!handle->is_open)
		free_if_unused(handle);
}

bool handle_is_open(const struct handle *handle)
{
	return handle->is_open;
}

const struct handle *handle_child(const struct handle *parent, const struct handle_kind *kind)
{
	const struct handle *child = LIST_FIRST(&parent->children);

	while (child != NULL && child->kind != kind)
		child = LIST_NEXT(child, siblings);
	return child;
}

int handle_evaluate(struct handle *handle, Tcl_Obj *script, bool *is_open)
{
	int status;

	handle_hold(handle);
	status = Tcl_EvalObjEx(handle->interp, script, 0);
	*is_open = handle->is_open;
	handle_let_go(handle);
	return status;
}

int handle_close(const struct call *call)
{
	Tcl_Interp *interp = call->handle->interp;
	struct closing closing = {0};

	release_subtree(call->handle, &closing);
	finish_closing(&closing, true);
	return closing.code == 0 ? outcome(interp, 0) : fail(interp, closing.code, closing.message);
}

int handle_forget_after(struct handle *handle, int code)
{
	Tcl_Interp *interp = handle->interp;
	/* Taken now: deleting the command can run a trace, whose own failure would replace it. */
	Tcl_Obj *message = code != 0 ? new_text(wp_errmsg()) : NULL;
	struct closing closing = {0};

	mark_closed(handle, &closing);
	finish_closing(&closing, true);
	return code == 0 ? outcome(interp, 0) : fail(interp, code, message);
}
