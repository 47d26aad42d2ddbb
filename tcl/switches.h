/* Turns a method's -switches into the library's option strings and flags. */
#ifndef TCL_SWITCHES_H
#define TCL_SWITCHES_H

#include "tcl/handle.h"

typedef int opener(const struct call *call, const char *path, const char *options);

/*
 * Parses switches for the options of `scope`, one of WP_OPTION_*, and hands them to `use`. The path
 * is the value of -home, or for a file or a store the last argument; NULL if there is none.
 */
int with_options(const struct call *call, unsigned scope, opener *use);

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

/* The argument `at` is one of `names`. Puts the next argument at the same place in `values`. */
int get_switch_pair(const struct call *call, int at, const char *const *names, Tcl_Obj **values);

#endif
