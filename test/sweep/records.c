#include "test/sweep/records.h"

#include <string.h>

#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"

enum { VERSIONS_MAX = 256 };

static struct {
	bool is_in_play, is_versioned;
	struct records known, announced;
	size_t latest_key;
	uint32_t last_version;
	struct {
		size_t key, length;
	} puts[VERSIONS_MAX];
} * book;

void records_begin(void)
{
	book = shared_memory(sizeof *book);
}

void records_put_in_play(bool is_versioned)
{
	book->is_in_play = true;
	book->is_versioned = is_versioned;
}

bool records_are_in_play(void)
{
	return book->is_in_play;
}

bool records_are_versioned(void)
{
	return book->is_versioned;
}

const void *records_key(size_t key)
{
	static unsigned char bytes[TREE_KEY_LENGTH];

	REQUIRE(key < TREE_KEYS);
	memset(bytes, 'k', sizeof bytes);
	bytes[TREE_KEY_LENGTH - 1] = (unsigned char)key;
	return bytes;
}

/* It starts with its version. */
static const void *value_at(uint32_t version)
{
	static uint64_t words[TREE_VALUE_MAX / sizeof(uint64_t)];

	words[0] = version;
	for (size_t i = 1; i * sizeof *words < book->puts[version].length; i++)
		words[i] = random_scramble(words[i - 1] + i);
	return words;
}

const void *records_announce_put(size_t key, size_t length)
{
	uint32_t version = ++book->last_version;

	REQUIRE(version < VERSIONS_MAX && length >= sizeof(uint64_t) && length <= TREE_VALUE_MAX);
	book->puts[version].key = book->latest_key = key;
	book->puts[version].length = length;
	book->announced.versions[key] = version;
	return value_at(version);
}

void records_announce_delete(size_t key)
{
	book->latest_key = key;
	book->announced.versions[key] = 0;
}

void records_conclude(size_t key, bool has_happened)
{
	if (has_happened)
		book->known.versions[key] = book->announced.versions[key];
	else
		book->announced.versions[key] = book->known.versions[key];
}

size_t records_latest_key(void)
{
	return book->latest_key;
}

struct records records_known(void)
{
	return book->known;
}

uint32_t records_version_of(size_t key, const void *value, size_t length)
{
	uint64_t version;

	REQUIRE_GE(length, sizeof version);
	memcpy(&version, value, sizeof version);
	REQUIRE(version != 0 && version <= book->last_version);
	REQUIRE_EQ(key, book->puts[version].key);
	REQUIRE_EQ(length, book->puts[version].length);
	REQUIRE(memcmp(value, value_at((uint32_t)version), length) == 0);
	return (uint32_t)version;
}

void records_check(const struct records *found, bool is_final)
{
	if (memcmp(found, &book->announced, sizeof *found) == 0)
		book->known = *found;
	for (size_t key = 0; key < TREE_KEYS; key++)
		if (found->versions[key] != book->known.versions[key])
			FAIL("the tree is neither old nor new: key %zu has version %" PRIu32
			     ", had %" PRIu32 " and was to have %" PRIu32,
			     key, found->versions[key], book->known.versions[key],
			     book->announced.versions[key]);
	if (is_final)
		book->announced = *found;
}
