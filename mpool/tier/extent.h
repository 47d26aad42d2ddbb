/*
 * Extents: a block's bytes, compressed, with a checksum that also covers its serial. A reader takes
 * no lock. The checksum tells it if the pieces were moved meanwhile, and only then does it lock.
 */
#ifndef MPOOL_TIER_EXTENT_H
#define MPOOL_TIER_EXTENT_H

#include "mpool/catalog/index.h"

/* Gives a kept block its extent. Does nothing if it has one or has gone, now or half way. */
int extent_freeze(struct session *session, const struct block_facts *facts, const void *bytes);

/* Makes an entry, a block and an extent for the copy of a page, unless there is one. */
int extent_freeze_copy(struct session *session, const struct query *query, const void *bytes,
                       uint32_t length);

/*
 * `bytes` has room for `room`. LOOK_AGAIN if the block has gone, and WP_NOTFOUND, without a
 * message, if it has no extent.
 */
int extent_thaw(struct session *session, const struct block_facts *block, void *bytes, size_t room);

#endif
