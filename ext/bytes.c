#include "ext/bytes.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint32_t checksum_of(const void *bytes, size_t length, uint64_t seed)
{
	return (uint32_t)XXH3_64bits_withSeed(bytes, length, seed);
}
