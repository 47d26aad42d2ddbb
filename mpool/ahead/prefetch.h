/* Reading pages before they are wanted: when asked to, and ahead of a thread that reads in order.
 */
#ifndef MPOOL_AHEAD_PREFETCH_H
#define MPOOL_AHEAD_PREFETCH_H

#include "mpool/handles.h"

int prefetch_range(struct session *session, const wp_file *file, uint64_t pgno, uint64_t count);

/* For the first use of a page that was claimed ahead. */
void prefetch_note_use(struct session *session, const wp_file *file, uint64_t pgno);

/* In stream.c. For an access to a page that is absent, or was read ahead and not used before. */
void stream_note_access(struct session *session, const wp_file *file, uint64_t pgno,
                        bool is_absent);

#endif
