/* xxHash, compiled in, so that users need not link it. */
#ifndef OS_HASH_H
#define OS_HASH_H

#include <stddef.h>
#include <stdint.h>

uint64_t hash_bytes(const void *bytes, size_t length) __attribute__((nonnull));
/* Much quicker on short inputs. Never stored beyond the life of a region. */
uint64_t hash_seeded(const void *bytes, size_t length, uint64_t seed) __attribute__((nonnull));
uint64_t hash_pair(uint64_t first, uint64_t second);

#endif
