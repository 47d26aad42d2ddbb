/* Without liburing no ring opens, so the rest is never called. */
#include "os/uring.h"

struct os_ring *os_ring_open(unsigned depth)
{
	(void)depth;
	return NULL;
}

void os_ring_close(struct os_ring *ring)
{
	(void)ring;
}

void os_ring_disown(struct os_ring *ring)
{
	(void)ring;
}

size_t os_ring_submit(struct os_ring *ring, struct os_request *const *requests, size_t count)
{
	(void)ring;
	(void)requests;
	(void)count;
	return 0;
}

struct os_request *os_ring_take(struct os_ring *ring)
{
	(void)ring;
	return NULL;
}

bool os_ring_wait(struct os_ring *ring, uint64_t duration)
{
	(void)ring;
	(void)duration;
	return false;
}
