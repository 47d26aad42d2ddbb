/*
 * Handle commands. They form trees: an environment; its files, stores and transactions; the
 * pages, B+trees and values of those files and stores; and the cursors of those B+trees.
 *
 * 1. A handle is open until it or an ancestor is closed, its command is deleted, or its thread
 *    exits.
 * 2. Children are released before their parent, so an open handle's ancestors are all open.
 * 3. Deleting a command can run a script, by a trace. A whole subtree is therefore released first,
 *    and its commands are deleted only then. In between they refuse every method.
 */
#ifndef TCL_HANDLE_H
#define TCL_HANDLE_H

#include <stdbool.h>
#include <sys/queue.h>

#include <tcl.h>

#include <warmpool.h>

/* A method's invocation. The arguments are the words after its name. */
struct call {
	Tcl_Interp *interp;
	struct handle *handle; /* NULL for the warmpool command itself */
	Tcl_Obj *const *arguments;
	int count;
};

enum { ANY_NUMBER = -1 };

/* A table of methods ends with a NULL name. */
struct method {
	const char *name;
	int (*run)(const struct call *);
	int least_arguments;
	int most_arguments;
	const char *usage;
};

struct handle_kind {
	const char *prefix; /* of its commands' names */
	const struct method *methods;
	int (*release)(struct handle *); /* gives the resource up; returns the library's code */
};

struct pin {
	unsigned char *bytes;
	uint64_t pgno;
	bool is_exclusive;
};

struct open_store {
	wp_store *values;
	Tcl_Obj *claims; /* a dictionary with the keys that were claimed through this handle */
};

struct loan {
	const unsigned char *bytes;
	size_t length;
};

struct tree_cursor {
	wp_tree_cursor *records;
	struct handle *txn; /* held; NULL for none */
};

struct handle {
	union {
		wp_env *env;
		wp_file *file;
		wp_txn *txn;
		struct pin pin;
		struct open_store store;
		struct loan loan;
		wp_run *run;
		struct run_cursor *run_cursor;
		wp_tree *tree;
		struct tree_cursor tree_cursor;
	};
	struct handle *parent;
	struct hook_path *hook_paths; /* of an environment; they belong to hooks.c */

	/* The rest belongs to handle.c. */
	const struct handle_kind *kind;
	LIST_HEAD(, handle) children;
	LIST_ENTRY(handle) siblings;
	Tcl_Interp *interp;
	Tcl_Command command; /* NULL once deleted */
	Tcl_Obj *name;       /* the first one: scripts may rename the command */
	unsigned long next_child_number;
	bool is_open;
	bool is_closing; /* handle_close() still needs the memory */
	unsigned holds;  /* so do the callers of handle_hold() */
	struct handle *next_closing;
};

int dispatch(const struct method *methods, struct handle *handle, Tcl_Interp *interp, int objc,
             Tcl_Obj *const objv[]);

/* Makes a command, and leaves its name as the result. The caller fills in the resource. */
struct handle *handle_create(Tcl_Interp *interp, const struct handle_kind *kind,
                             struct handle *parent);

/* The open handle of this kind whose command is `name`, or NULL. */
struct handle *handle_find(Tcl_Interp *interp, Tcl_Obj *name, const struct handle_kind *kind);

/* Keeps a handle's memory, so that its holder can ask whether it is still open. */
void handle_hold(struct handle *handle);
void handle_let_go(struct handle *handle);
bool handle_is_open(const struct handle *handle);

/* The newest child of this kind, or NULL. */
const struct handle *handle_child(const struct handle *parent, const struct handle_kind *kind);

/* Runs a script in the middle of a method. If `*is_open` comes back false, the handle is gone. */
int handle_evaluate(struct handle *handle, Tcl_Obj *script, bool *is_open);

/* The method that releases a handle and its descendants. The handle may be freed. */
int handle_close(const struct call *call);

/* The same for a childless handle whose resource was given up by a call that returned `code`. */
int handle_forget_after(struct handle *handle, int code);

#endif
