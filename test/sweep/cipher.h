/*
 * How the bytes of a filtered file differ on disk. Zeros stay zeros. Other bytes come out wrong if
 * they go through either way twice, or not at all, or as another page's.
 */
#ifndef TEST_SWEEP_CIPHER_H
#define TEST_SWEEP_CIPHER_H

#include <stddef.h>
#include <stdint.h>

/* Any whole words of a page, at any address. */
void cipher_encode(uint64_t pgno, void *bytes, size_t length);
void cipher_decode(uint64_t pgno, void *bytes, size_t length);

#endif
