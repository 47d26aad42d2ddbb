/* Bringing the cache down to a cache_size that has been lowered, while others work. */
#ifndef MPOOL_POLICY_SHRINK_H
#define MPOOL_POLICY_SHRINK_H

#include "mpool/handles.h"

/*
 * Evicts until all that is not pinned fits, and gives the memory back. After a failure, or a death,
 * misses finish the evicting.
 */
int shrink_cache(struct session *session);

#endif
