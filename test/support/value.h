/*
 * Values that say what they are. Every byte depends on the key, the length and a version, so one
 * that is torn, cut short or another key's cannot pass. A key is the 8 bytes of a number. The
 * values of odd keys compress well, and those of even keys not at all.
 */
#ifndef TEST_SUPPORT_VALUE_H
#define TEST_SUPPORT_VALUE_H

#include <stdbool.h>

#include <warmpool.h>

/* In memory, aligned as for uint64_t. */
void value_fill(void *value, size_t length, uint64_t key, uint64_t version);
void value_check(const void *value, size_t length, uint64_t key, uint64_t version);

/* Each returns the result of the library's call. */
int value_set(wp_store *store, uint64_t key, size_t length, uint64_t version);
int value_add(wp_store *store, uint64_t key, size_t length, uint64_t version);
int value_delete(wp_store *store, uint64_t key);

/* The key must have exactly this value. The caller releases it. */
const void *value_borrow(wp_store *store, uint64_t key, size_t length, uint64_t version);
void value_require(wp_store *store, uint64_t key, size_t length, uint64_t version);

/* The key must have exactly this value or none. Returns which. */
bool value_find(wp_store *store, uint64_t key, size_t length, uint64_t version);
void value_require_none(wp_store *store, uint64_t key);

/* The version of whatever whole value the key has, or 0. It must have 8 bytes or more. */
uint64_t value_look(wp_store *store, uint64_t key);

/* Keys `first` to `first + count - 1`, in order. The last says how many have a value. */
void values_set(wp_store *store, uint64_t first, uint64_t count, size_t length, uint64_t version);
void values_require(wp_store *store, uint64_t first, uint64_t count, size_t length,
                    uint64_t version);
uint64_t values_find(wp_store *store, uint64_t first, uint64_t count, size_t length,
                     uint64_t version);

#endif
