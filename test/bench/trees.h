/* The rows of the trees' benchmark, and the ordered indexes that they compare. */
#ifndef TEST_BENCH_TREES_H
#define TEST_BENCH_TREES_H

#include <stdbool.h>
#include <string.h>

#include "test/bench/walk.h"
#include "test/support/random.h"

enum { TREE_KEY_BYTES = 16, TREE_VALUE_BYTES = 100 };

struct record {
	char key[TREE_KEY_BYTES];
	char value[TREE_VALUE_BYTES]; /* starts and ends with the key */
};

/* Sixteen letters, in no order of their numbers. */
ALWAYS_INLINE void key_for(uint64_t number, char *key)
{
	const uint64_t nibbles = UINT64_C(0x0f0f0f0f0f0f0f0f), a = UINT64_C(0x6161616161616161);
	uint64_t bits = random_scramble(number);
	const uint64_t words[] = {(bits & nibbles) + a, (bits >> 4 & nibbles) + a};

	memcpy(key, words, sizeof words);
}

/* How an index will be used, so that each can be set up in its fastest way for that. */
struct usage {
	size_t cache_bytes;
	bool has_writer, uses_snapshots;
};

/* In the current directory's `home`. Any failure ends the process. */
struct index {
	const char *name;
	void *(*open)(const char *home, struct usage usage);
	void (*close)(void *handle);

	/* Around a batch of gets, or of the puts that load it. A put outside one stands alone. */
	void (*begin)(void *handle, bool writes);
	void (*end)(void *handle);

	void (*put)(void *handle, struct record *record);
	void (*get)(void *handle, struct record *record);
};

extern const struct index index_warmpool, index_lmdb, index_bdb;

/* In trees_descent.c. */
void row_descent(unsigned rounds);

#endif
