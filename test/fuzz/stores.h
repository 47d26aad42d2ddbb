/* The specimen's stores: what they are filled with, and how they are used after the damage. */
#ifndef TEST_FUZZ_STORES_H
#define TEST_FUZZ_STORES_H

#include <stdbool.h>

#include <warmpool.h>

/*
 * The two halves of the filling. Each value is packed, whole or chained. Those of the first half
 * are then evicted, and the second ends with a borrow and a claim.
 */
void stores_fill_first(wp_env *env);
void stores_fill_second(wp_env *env);

enum trust {
	TRUST_NOTHING,
	TRUST_BYTES, /* a value that is lent is right */
	TRUST_KEYS,  /* and a kept one that is not lent gives an error other than WP_NOTFOUND */
	TRUST_ALL    /* no call fails */
};

/* As accepted(), but with TRUST_ALL the call must succeed. */
bool worked(int result, enum trust trust);

void stores_use(wp_env *env, enum trust trust);

#endif
