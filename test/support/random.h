/* Random numbers that a seed repeats on every machine. Any value is a good seed. */
#ifndef TEST_SUPPORT_RANDOM_H
#define TEST_SUPPORT_RANDOM_H

#include <stdint.h>

/* A bijection in which every bit of the result depends on every bit of `value`. */
uint64_t random_scramble(uint64_t value);

uint64_t random_below(uint64_t *seed, uint64_t limit);

#endif
