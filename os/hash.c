#include "os/hash.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint64_t hash_bytes(const void *bytes, size_t length)
{
	return XXH64(bytes, length, 0);
}

uint64_t hash_seeded(const void *bytes, size_t length, uint64_t seed)
{
	return XXH3_64bits_withSeed(bytes, length, seed);
}

uint64_t hash_pair(uint64_t first, uint64_t second)
{
	const uint64_t pair[] = {first, second};

	return XXH3_64bits(pair, sizeof pair);
}
