/*
 * The mover: the one thread at a time that writes the tier's files. It appends extents in memory,
 * spills the oldest segment, compacts sparse ones, and keeps both files short.
 *
 * 1. It writes only where nothing leads, and then changes the books in one step. So it may die
 *    anywhere, and leave no more than part of an extent, which the next mover frees.
 * 2. After a tidy, memory is within compressed_size or one segment, and the spill file within twice
 *    its live bytes and two segments.
 * 3. A tier that is full lends one more segment of memory to repacking, which frees more than that.
 */
#ifndef MPOOL_TIER_MOVER_H
#define MPOOL_TIER_MOVER_H

#include "mpool/catalog/catalog.h"

int mover_begin(struct session *session);

/* Tidies first, and leaves the thread's last failure as it is. */
void mover_end(struct session *session);

/* Leaves the stream with an open segment that has room for `bytes`. */
int mover_make_room(struct session *session, enum segment_stream stream, uint32_t bytes);

/* Under the catalog's lock: frees the part of an extent that is being built. */
void mover_drop_building(const wp_env *env);

/* After extents were freed. Leaves the work to a busy mover, or to the next if it fails. */
void tier_tidy_if_due(struct session *session);

/* Waits for its turn, and reports a failure. */
int tier_tidy(struct session *session);

#endif
