/* Recognises a method's -switches, and turns them into the library's flags. */
#ifndef TCL_SWITCHES_H
#define TCL_SWITCHES_H

#include "tcl/handle.h"

/* `name` has no hyphen. Underscores do not count: -cachesize and -cache_size are the same. */
bool is_switch(Tcl_Obj *word, const char *name);

/* Where only that one is allowed. */
int require_switch(Tcl_Interp *interp, Tcl_Obj *word, const char *name);

/* The caller appends those that are allowed. */
Tcl_Obj *bad_switch_message(Tcl_Obj *word);

/* Steps from a switch to its value. NULL, with an error set, if the first `count` end there. */
Tcl_Obj *take_value(const struct call *call, int count, int *index);

enum {
	ACCESS_FLAGS = WP_SCAN | WP_EVICT | WP_KEEP_HOT | WP_WIRE | WP_UNWIRE,
	PRIORITY_FLAGS = WP_PRIORITY_VERY_LOW | WP_PRIORITY_LOW | WP_PRIORITY_DEFAULT |
	                 WP_PRIORITY_HIGH | WP_PRIORITY_VERY_HIGH,
	HINT_FLAGS = ACCESS_FLAGS | PRIORITY_FLAGS
};

/* Parses the first `count` arguments as switches for flags among `allowed`. */
int get_flags(const struct call *call, int count, unsigned allowed, unsigned *flags);

/* As get_flags(), and -txn is allowed too. Without it `*txn` is NULL. */
int get_flags_and_txn(const struct call *call, int count, unsigned allowed, unsigned *flags,
                      wp_txn **txn);

/* The same, where -txn is the only switch. */
int get_txn_switch(const struct call *call, int count, wp_txn **txn);

#endif
