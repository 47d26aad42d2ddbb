/*
 * What the tree must hold, in memory that a trial's processes share. As in ledger.h, a change is
 * announced first and concluded when its call returns. All that are left announced have one
 * outcome, and once someone has seen the new records nobody may see the old ones.
 */
#ifndef TEST_SWEEP_RECORDS_H
#define TEST_SWEEP_RECORDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Keys differ only at their end, so that a node has few children and a tree soon grows high. */
enum { TREE_PAGE = 512, TREE_KEYS = 64, TREE_KEY_LENGTH = 60, TREE_VALUE_MAX = 4 * TREE_PAGE };

/* A key's version is 0 if it has no value. A version has one length. */
struct records {
	uint32_t versions[TREE_KEYS];
};

/* Before the trial's processes part, and before the first use of the tree. */
void records_begin(void);
void records_put_in_play(bool is_versioned);
bool records_are_in_play(void);
bool records_are_versioned(void);

/* Both results last until the next call. */
const void *records_key(size_t key);
const void *records_announce_put(size_t key, size_t length);
void records_announce_delete(size_t key);
void records_conclude(size_t key, bool has_happened);

/* The key that was last announced. */
size_t records_latest_key(void);

/* Without what is announced. */
struct records records_known(void);

/* Fails unless these bytes are a whole value that the key was once to have. */
uint32_t records_version_of(size_t key, const void *value, size_t length);

/* Fails unless that is an outcome. If `is_final` it becomes the only one, even the old. */
void records_check(const struct records *found, bool is_final);

#endif
