/*
 * What the suites on trees share. Record `n` has a key of 16 digits, and a value that says whose it
 * is, so that one which is torn or belongs elsewhere cannot pass. A `txn` may be NULL.
 */
#ifndef TEST_UNIT_TREE_H
#define TEST_UNIT_TREE_H

#include "test/unit/unit.h"

enum { KEY_SIZE = 16, SMALL_PAGE = 512, RECORD_MIN = 4, RECORD_MAX = 4000 };

#define SMALL_PAGES "page_size=512"

/* For a test with two rounds: a plain file, and then a multiversion one. */
#define KIND(round) ((round) % 2 == 0 ? SMALL_PAGES : SMALL_PAGES ",multiversion")

extern wp_tree *tree;

/* Sets `env`, `file` and `tree`, and creates what is missing. Closing closes all three. */
void open_tree(const char *env_options, const char *file_options);
void close_tree(void);

/* It lasts until this thread's next call of it. */
const char *key_of(uint64_t n);
uint64_t number_of(const void *key, size_t length);

/* A version is not 0, and a length is from RECORD_MIN to RECORD_MAX. */
int record_put(wp_txn *txn, uint64_t n, uint32_t version, size_t length);
int record_delete(wp_txn *txn, uint64_t n);
void records_put(wp_txn *txn, uint64_t first, uint64_t count, uint32_t version, size_t length);
void records_delete(wp_txn *txn, uint64_t first, uint64_t count);

/* Each fails the test unless the value is whole. The second gives 0 if there is none. */
uint32_t version_of_value(uint64_t n, const void *value, size_t length);
uint32_t record_version(wp_txn *txn, uint64_t n);
void records_require(wp_txn *txn, uint64_t first, uint64_t count, uint32_t version);

/* From record `first` to the end. */
wp_tree_cursor *cursor_from(wp_txn *txn, uint64_t first);

/* False at the end. `version` may be NULL. */
bool cursor_step(wp_tree_cursor *cursor, uint64_t *n, uint32_t *version);

/* How many records there are, by wp_tree_check() and by a cursor, which must agree. */
uint64_t checked_count(wp_txn *txn);

#endif
