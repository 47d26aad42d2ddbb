/* A process that takes steps: its handles, and how the results of its calls are judged. */
#ifndef TEST_SWEEP_ACTOR_H
#define TEST_SWEEP_ACTOR_H

#include <warmpool.h>

#include "test/support/require.h"
#include "test/sweep/inject.h"
#include "test/sweep/ledger.h"
#include "test/sweep/values.h"

/* The first two are mostly snapshots. */
enum txn_name { OLDER, YOUNGER, WRITER, TXNS_OF_ACTOR };

/* NULL if not open. */
extern struct actor {
	wp_env *env;
	wp_file *files[FILES];
	wp_store *stores[STORES];
	wp_txn *txns[TXNS_OF_ACTOR];
	const char *lock_timeout;
	bool has_hooks;
} actor;

/*
 * Calls the library, with faults allowed, and tells whether the call succeeded. It may fail only if
 * it met a fault, and must then say so in its message.
 */
#define ATTEMPT(call) (attempt_begin(), attempt_end(#call, call, false))

/* The same for a call that may also fail because of an earlier sync, if `is_excused`. */
#define ATTEMPT_SYNC(call, is_excused) (attempt_begin(), attempt_end(#call, call, is_excused))

/* That a scenario does what it is there for, unless a call of this process has had a fault. */
#define REQUIRE_UNHARMED(condition) REQUIRE(inject_has_harmed() || (condition))

void attempt_begin(void);
bool attempt_end(const char *call, int result, bool is_excused);

#endif
