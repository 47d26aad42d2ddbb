/*
 * What the suites on the tier share: a keep store of numbered values, and a ledger of what it
 * should hold. The ledger is shared with children, and a number has one writer.
 */
#ifndef TEST_UNIT_TIER_H
#define TEST_UNIT_TIER_H

#include "test/unit/unit.h"

#define EXTENTS_FILE HOME "/warmpool-*.extents"
#define SPILL_FILE HOME "/warmpool-*.spill"
#define SEGMENT (128 * KIB)

enum { KEPT_MAX = 1 << 15 };

/* Values are half noise and half one byte, unless this is set before the first is made. */
extern bool kept_is_all_noise;

extern wp_store *kept;

/* Opens `env` with these options, and `kept` in it. The ledger lasts from one call to the next. */
void kept_open(const char *options);

/* A length is at least 8. Only a set that succeeds changes the ledger. */
int kept_try_set(uint32_t number, size_t length);
void kept_set(uint32_t first, uint32_t count, size_t length);
void kept_delete(uint32_t number);
bool kept_exists(uint32_t number);

/* Sets new values from `first` on until that fails with `error`. Returns how many it set. */
uint32_t kept_set_until(int error, uint32_t first, size_t length);

/* Returns what the borrow did. A value must be whole, and no older than the ledger said before. */
int kept_try_read(uint32_t number);

/* The store has just what the ledger says. */
void kept_require(uint32_t first, uint32_t count);
void kept_require_all(void);

/* Empties the cache by pinning all of it. Its size must be a multiple of 16 KiB, up to 8 MiB. */
void push_everything_out(void);

/* The space of the one file of this pattern, less the file system's index of it; 0 for none. */
uint64_t space_of(const char *pattern);

/* Gives a directory an empty file system of its own, or skips the test. */
void mount_on(const char *directory, size_t size);

#endif
