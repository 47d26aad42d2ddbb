/* The io_uring back end of aio.h. The caller serialises submitting and taking. */
#ifndef OS_URING_H
#define OS_URING_H

#include "os/aio.h"

/* NULL where io_uring is missing, too old or forbidden. */
struct os_ring *os_ring_open(unsigned depth);
void os_ring_close(struct os_ring *ring);
void os_ring_disown(struct os_ring *ring);

/*
 * Returns how many were started, from the first on. After fewer than all, nothing more may be
 * submitted. Those that were started still finish.
 */
size_t os_ring_submit(struct os_ring *ring, struct os_request *const *requests, size_t count);
struct os_request *os_ring_take(struct os_ring *ring);

/* False if it could not wait. */
bool os_ring_wait(struct os_ring *ring, uint64_t duration);

#endif
