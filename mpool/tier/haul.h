/*
 * What the mover does to one segment. Each writes only where nothing leads, and then changes the
 * books in one step.
 */
#ifndef MPOOL_TIER_HAUL_H
#define MPOOL_TIER_HAUL_H

#include "mpool/tier/segment.h"
#include "mpool/tier/shelf.h"

/* In memory, whatever compressed_size says. */
int haul_open(struct session *session, enum segment_stream stream);

/*
 * Leaves memory with a free slot even on a full disk, by spilling into a spare one, of which
 * `spares` must stay.
 */
int haul_force_slot(struct session *session, enum spares spares);

int haul_spill(struct session *session, struct segment *segment, enum spares spares);

/* Into the lowest free slot of its own shelf. */
int haul_down(struct session *session, struct segment *segment);

/* Moves its pieces to the open segment. May overdraw memory by a segment, as it frees one. */
int haul_compact(struct session *session, struct segment *segment);

int haul_drop_copies(struct session *session, struct segment *segment);

/* Does nothing to one that still has pieces. */
int haul_free(struct session *session, struct segment *segment);

#endif
