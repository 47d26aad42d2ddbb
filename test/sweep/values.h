/*
 * What each store must hold: the ledger's other half, in memory that a trial's processes share.
 *
 * 1. A change that returned has happened, and one that failed has not.
 * 2. One that is left announced gives the old value or the new one. Once someone has seen the new
 *    one, nobody may see the old.
 * 3. A value of CACHED may go at any time, and then stays away. A value of KEPT never does.
 */
#ifndef TEST_SWEEP_VALUES_H
#define TEST_SWEEP_VALUES_H

#include <stdbool.h>
#include <stddef.h>

enum store { CACHED, KEPT, STORES };

/* Keys are numbers. Scenarios use those below WITNESS_KEY. */
enum { KEYS = 520, WITNESS_KEY = KEYS - 1 };
enum { VALUE_LENGTH_MAX = 32 << 10 };

enum texture {
	PLAIN, /* compresses to about half */
	NOISY  /* does not compress */
};

void values_begin(void);

/* Whether anyone has tried to create a store. */
bool values_are_in_play(void);

const char *store_name(enum store store);

/* Keys differ in length. The text lasts as the result of formatted() does. */
const char *key_text(size_t key);
size_t key_of_text(const void *text, size_t length);

void values_announce_creation(enum store store);
void values_announce_removal(enum store store);

/* For what an open, a creation or a removal shows. Fails if that cannot be. */
void values_see_store(enum store store, bool exists);
bool values_store_may_be_gone(enum store store);

/* Returns the bytes to set, which no value has had. They last until the next call of this file. */
const void *values_announce_set(enum store store, size_t key, size_t length, enum texture texture);
void values_announce_delete(enum store store, size_t key);
void values_confirm(enum store store, size_t key);
void values_withdraw(enum store store, size_t key);

/* A key is used once anyone has asked for it, or announced a change. */
void values_use_key(enum store store, size_t key);
bool values_key_is_used(enum store store, size_t key);

/* That of the latest set. Another of this length needs no new size class, which is costly. */
size_t values_last_length(void);

/* Whether it has one, as far as is known. */
bool values_has(enum store store, size_t key);

/* Fails unless the key may have these bytes, or with NULL none. */
void values_check(enum store store, size_t key, const void *bytes, size_t length);

#endif
