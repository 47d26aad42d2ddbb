/*
 * The peers of the row "borrow". A walk's page number stands for a key, whose value has the page's
 * word in every place. Opening a peer sets the values.
 */
#ifndef TEST_BENCH_STORES_PEERS_H
#define TEST_BENCH_STORES_PEERS_H

#include "test/bench/peer.h"
#include "test/bench/stores.h"
#include "test/support/child.h"

enum { VALUE_BYTES = 1024 };

struct value {
	uint64_t words[VALUE_BYTES / sizeof(uint64_t)];
};

struct value value_of(uint32_t number);

ALWAYS_INLINE uint64_t word_in(const void *value, size_t place)
{
	uint64_t word;

	memcpy(&word, (const char *)value + place % VALUE_BYTES, sizeof word);
	return word;
}

extern const struct peer peer_store, peer_lmdb, peer_memcached, peer_memcached_many;

/* The server that the last two talk to, on a socket in the current directory and on no port. */
struct child memcached_start(void);

#endif
