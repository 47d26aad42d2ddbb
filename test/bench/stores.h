/* The rows of the stores' benchmark, and what they share. Each works in the current directory. */
#ifndef TEST_BENCH_STORES_H
#define TEST_BENCH_STORES_H

#include <string.h>

#include <warmpool.h>

#include "test/bench/walk.h"

/* Absolute, because the benchmark changes directory. */
extern const char *text_directory;

/* In stores_borrow.c, stores_text.c and stores_space.c. */
void row_borrow(unsigned rounds);
void row_text(unsigned rounds);
void row_overhead(unsigned rounds);
void row_zone(unsigned rounds);

enum { KEY_BYTES = 16 };

struct key {
	char text[KEY_BYTES];
};

/* Letters only, for memcached's sake, and in the order of their numbers, for LMDB's. */
ALWAYS_INLINE struct key key_of(uint32_t number)
{
	struct key key;
	uint64_t digits = number;

	digits = (digits | digits << 16) & UINT64_C(0x0000ffff0000ffff);
	digits = (digits | digits << 8) & UINT64_C(0x00ff00ff00ff00ff);
	digits = (digits | digits << 4) & UINT64_C(0x0f0f0f0f0f0f0f0f);
	digits += UINT64_C(0x0101010101010101) * 'a';
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
	digits = __builtin_bswap64(digits);
#endif
	memcpy(key.text, "fragment", KEY_BYTES - sizeof digits);
	memcpy(key.text + KEY_BYTES - sizeof digits, &digits, sizeof digits);
	return key;
}

/* A new environment in a new directory, with one store. One at a time. */
struct shop {
	wp_env *env;
	wp_store *store;
};

struct shop shop_create(const char *env_options, const char *store_options);
void shop_remove(struct shop *shop);

/* The space allocated to the region's files, without the spill file. */
uint64_t shop_memory(void);

#endif
