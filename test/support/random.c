#include "test/support/random.h"

/* 2^64 divided by the golden ratio: odd, and with no pattern in its bits. */
#define MULTIPLIER UINT64_C(0x9e3779b97f4a7c15)

uint64_t random_scramble(uint64_t value)
{
	for (int round = 0; round < 3; round++)
		value = (value ^ (value >> 32)) * MULTIPLIER;
	return value ^ (value >> 32);
}

uint64_t random_below(uint64_t *seed, uint64_t limit)
{
	*seed += MULTIPLIER;
	return random_scramble(*seed) % limit;
}
