#include "test/sweep/cipher.h"

#include <string.h>

enum { WORD_BITS = 64 };

static void rotate_words(char *bytes, size_t length, unsigned bits)
{
	for (uint64_t word; length >= sizeof word; bytes += sizeof word, length -= sizeof word) {
		memcpy(&word, bytes, sizeof word);
		word = word << bits | word >> (WORD_BITS - bits);
		memcpy(bytes, &word, sizeof word);
	}
}

static unsigned key_of(uint64_t pgno)
{
	return 1 + (unsigned)(pgno % (WORD_BITS / 2 - 1));
}

void cipher_encode(uint64_t pgno, void *bytes, size_t length)
{
	rotate_words(bytes, length, key_of(pgno));
}

void cipher_decode(uint64_t pgno, void *bytes, size_t length)
{
	rotate_words(bytes, length, WORD_BITS - key_of(pgno));
}
