/*
 * Wrappers for io_uring. The ring is the kernel's own, but each read has ended when its submission
 * returns, and it is the sweep that decides when the library gets to see that.
 */
#include "config.h"
#include "test/sweep/wrap.h"

uint64_t ring_latency;

#ifdef HAVE_URING

#include <errno.h>
#include <liburing.h>
#include <string.h>
#include <unistd.h>

#include "os/uring.h"
#include "test/support/require.h"
#include "test/sweep/inject.h"
#include "test/sweep/turns.h"

enum { SETUP_TRIES = 2000, SETUP_PAUSE_MICROSECONDS = 5000 };

static uint64_t finishes_at;

/* The kernel frees rings late, and until then counts those of past trials against a limit. */
WRAPPER(int, io_uring_queue_init, (unsigned depth, struct io_uring *ring, unsigned flags))
{
	enum fault fault =
	        inject_decide("io_uring_queue_init", FAULT_SET(ENOMEM) | FAULT_SET(EMFILE));
	int result;

	if (fault != NO_FAULT)
		return -fault_errno(fault);
	for (int tries = 1; (result = __real_io_uring_queue_init(depth, ring, flags)) == -ENOMEM &&
	                    tries < SETUP_TRIES;
	     tries++)
		usleep(SETUP_PAUSE_MICROSECONDS);
	return result;
}

WRAPPER(int, io_uring_ring_dontfork, (struct io_uring * ring))
{
	if (inject_decide("io_uring_ring_dontfork", FAULT_SET(ENOMEM)) != NO_FAULT)
		return -ENOMEM;
	return __real_io_uring_ring_dontfork(ring);
}

WRAPPER(int, io_uring_submit, (struct io_uring * ring))
{
	unsigned finished = io_uring_cq_ready(ring) + io_uring_sq_ready(ring);

	if (inject_decide("io_uring_submit", FAULT_SET(EAGAIN)) != NO_FAULT)
		return -EAGAIN;
	int result = __real_io_uring_submit(ring);

	REQUIRE_EQ(io_uring_sq_ready(ring), 0);
	while (io_uring_cq_ready(ring) < finished)
		REQUIRE(io_uring_submit_and_wait(ring, finished) >= -EINTR);
	finishes_at = turns_now() + ring_latency;
	return result;
}

WRAPPER(int, io_uring_enter2,
        (unsigned fd, unsigned submissions, unsigned completions, unsigned flags,
         sigset_t *argument, size_t size))
{
	const struct io_uring_getevents_arg *limits = (void *)argument;
	uint64_t now = turns_now(), left = finishes_at > now ? finishes_at - now : 0;
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	uint64_t patience = nanoseconds_in((const struct timespec *)(uintptr_t)limits->ts);

	(void)fd;
	REQUIRE(submissions == 0 && completions == 1 && flags & IORING_ENTER_EXT_ARG &&
	        size == sizeof *limits);
	if (inject_decide("io_uring_enter2", FAULT_SET(EAGAIN)) != NO_FAULT)
		return -EAGAIN;
	turns_sleep(left < patience ? left : patience);
	return left < patience ? 0 : -ETIME;
}

/* Liburing reads completions inline, so this is the nearest place. What was not read is spoilt. */
WRAPPER(struct os_request *, os_ring_take, (struct os_ring * ring))
{
	struct os_request *request = turns_now() < finishes_at ? NULL : __real_os_ring_take(ring);

	if (request == NULL)
		return NULL;
	enum fault fault = inject_decide("ring_read", FAULT_SET(EIO) | FAULT_SET(SHORT));

	if (fault != NO_FAULT) {
		request->error = fault_errno(fault);
		request->done = fault == FAULT_SHORT ? part_of(request->done) : 0;
		memset((char *)request->bytes + request->done, 0xee,
		       request->length - request->done);
	}
	return request;
}

#endif
