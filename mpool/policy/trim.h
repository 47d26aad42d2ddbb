/*
 * Giving back the memory of empty frames, which pile up when pages or values are dropped, and when
 * the budget shrinks or moves to another size class. On a full tmpfs even reading a hole raises
 * SIGBUS, so a frame is made hollow only once no optimistic reader can be in it, and is reserved
 * again before its next use.
 *
 * A trim may move or write back any page that is not held, as an eviction may.
 */
#ifndef MPOOL_POLICY_TRIM_H
#define MPOOL_POLICY_TRIM_H

#include "mpool/handles.h"

bool trim_is_possible(void);

/* For those who have freed frames. Costs a few loads unless too many keep their memory. */
void trim_if_due(struct session *session);

/* Keeps nothing for reuse. LOOK_AGAIN if pages were in the way, which may have gone next time. */
int trim_all(struct session *session, bool may_wait);

#endif
