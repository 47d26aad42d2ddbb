/* The first word of a value is its version, masked. The others follow from that. */
#include "test/support/value.h"

#include <stdlib.h>
#include <string.h>

#include "test/support/random.h"
#include "test/support/require.h"

/* These loops are most of what a test runs, and it is the library that is under watch. */
#define UNWATCHED __attribute__((no_sanitize("address", "undefined")))

enum { WORD = sizeof(uint64_t), RUN_SHIFT = 4 };

static uint64_t mask_of(size_t length, uint64_t key)
{
	return random_scramble(random_scramble(key) + length);
}

/* With a `shift`, runs of words are alike. */
static inline uint64_t word_at(size_t index, uint64_t first, unsigned shift)
{
	uint64_t word = (first + (index >> shift)) * UINT64_C(0x9e3779b97f4a7c15);

	return index == 0 ? first : (word ^ word >> 29) * (first | 1);
}

UNWATCHED void value_fill(void *value, size_t length, uint64_t key, uint64_t version)
{
	uint64_t first = mask_of(length, key) ^ version;
	unsigned shift = key % 2 * RUN_SHIFT;
	uint64_t tail = word_at(length / WORD, first, shift);
	uint64_t *words = value;

	for (size_t i = 0; i < length / WORD; i++)
		words[i] = word_at(i, first, shift);
	memcpy(words + length / WORD, &tail, length % WORD);
}

UNWATCHED void value_check(const void *value, size_t length, uint64_t key, uint64_t version)
{
	uint64_t first = mask_of(length, key) ^ version;
	unsigned shift = key % 2 * RUN_SHIFT;
	uint64_t tail = word_at(length / WORD, first, shift);
	const uint64_t *words = value;
	size_t i = 0;

	REQUIRE(value != NULL && (uintptr_t)value % WORD == 0);
	while (i < length / WORD && words[i] == word_at(i, first, shift))
		i++;
	if (i < length / WORD || memcmp(words + i, &tail, length % WORD) != 0)
		FAIL("key %" PRIu64 " departs from version %" PRIu64 " at byte %zu of %zu", key,
		     version, i * WORD, length);
}

static uint64_t value_version(const void *value, size_t length, uint64_t key)
{
	REQUIRE_GE(length, WORD);
	uint64_t version = *(const uint64_t *)value ^ mask_of(length, key);

	value_check(value, length, key, version);
	return version;
}

typedef int setter(wp_store *, const void *, size_t, const void *, size_t);

static int put_by(setter *set, wp_store *store, uint64_t key, size_t length, uint64_t version)
{
	void *value = malloc(length + 1);

	REQUIRE(value != NULL);
	value_fill(value, length, key, version);
	int result = set(store, &key, sizeof key, value, length);

	free(value);
	return result;
}

int value_set(wp_store *store, uint64_t key, size_t length, uint64_t version)
{
	return put_by(wp_store_set, store, key, length, version);
}

int value_add(wp_store *store, uint64_t key, size_t length, uint64_t version)
{
	return put_by(wp_store_add, store, key, length, version);
}

int value_delete(wp_store *store, uint64_t key)
{
	return wp_store_delete(store, &key, sizeof key);
}

static const void *borrow_if_any(wp_store *store, uint64_t key, size_t *length)
{
	const void *value;
	int result = wp_store_borrow(store, &key, sizeof key, &value, length);

	if (result == WP_NOTFOUND)
		return NULL;
	MUST(result);
	REQUIRE(value != NULL);
	return value;
}

const void *value_borrow(wp_store *store, uint64_t key, size_t length, uint64_t version)
{
	size_t found;
	const void *value = borrow_if_any(store, key, &found);

	if (value == NULL)
		FAIL("key %" PRIu64 " has lost its value of %zu bytes", key, length);
	REQUIRE_EQ(found, length);
	value_check(value, length, key, version);
	return value;
}

void value_require(wp_store *store, uint64_t key, size_t length, uint64_t version)
{
	MUST(wp_store_release(store, value_borrow(store, key, length, version)));
}

bool value_find(wp_store *store, uint64_t key, size_t length, uint64_t version)
{
	size_t found;
	const void *value = borrow_if_any(store, key, &found);

	if (value == NULL)
		return false;
	REQUIRE_EQ(found, length);
	value_check(value, length, key, version);
	MUST(wp_store_release(store, value));
	return true;
}

void value_require_none(wp_store *store, uint64_t key)
{
	size_t length;

	if (borrow_if_any(store, key, &length) != NULL)
		FAIL("key %" PRIu64 " has a value, of %zu bytes", key, length);
}

uint64_t value_look(wp_store *store, uint64_t key)
{
	size_t length;
	const void *value = borrow_if_any(store, key, &length);

	if (value == NULL)
		return 0;
	uint64_t version = value_version(value, length, key);

	MUST(wp_store_release(store, value));
	return version;
}

void values_set(wp_store *store, uint64_t first, uint64_t count, size_t length, uint64_t version)
{
	for (uint64_t key = first; key < first + count; key++)
		MUST(value_set(store, key, length, version));
}

void values_require(wp_store *store, uint64_t first, uint64_t count, size_t length,
                    uint64_t version)
{
	for (uint64_t key = first; key < first + count; key++)
		value_require(store, key, length, version);
}

uint64_t values_find(wp_store *store, uint64_t first, uint64_t count, size_t length,
                     uint64_t version)
{
	uint64_t found = 0;

	for (uint64_t key = first; key < first + count; key++)
		found += value_find(store, key, length, version);
	return found;
}
