/*
 * The program may close the ring's descriptor. Its mappings then keep the ring alive, so what is in
 * flight still finishes, and the next submission fails.
 */
#include "os/uring.h"

#include <fcntl.h>
#include <liburing.h>
#include <stdlib.h>
#include <unistd.h>

#include "os/call.h"
#include "os/clock.h"
#include "os/file.h"

/*
 * Waiting with a timeout must not touch the queues. The second marks Linux 5.17, by when a read of
 * a file opened with O_NONBLOCK no longer fails with EAGAIN.
 */
#define FEATURES (IORING_FEAT_EXT_ARG | IORING_FEAT_CQE_SKIP)

struct os_ring {
	struct io_uring queues;
	struct os_identity identity;
};

static bool leave_standard_descriptors(struct io_uring *queues)
{
	int raised;

	if (queues->ring_fd > STDERR_FILENO)
		return true;
	SYSTEM_CALL(raised, fcntl(queues->ring_fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
	if (raised < 0)
		return false;
	os_close(queues->ring_fd);
	queues->ring_fd = queues->enter_ring_fd = raised;
	return true;
}

static void exit_queues(struct io_uring *queues)
{
	int cancel_state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	io_uring_queue_exit(queues);
	pthread_setcancelstate(cancel_state, &cancel_state);
}

struct os_ring *os_ring_open(unsigned depth)
{
	struct os_ring *ring = malloc(sizeof *ring);
	struct os_status status;

	if (ring == NULL || io_uring_queue_init(depth, &ring->queues, 0) != 0) {
		free(ring);
		return NULL;
	}
	if ((ring->queues.features & FEATURES) != FEATURES ||
	    io_uring_ring_dontfork(&ring->queues) != 0 ||
	    !leave_standard_descriptors(&ring->queues) ||
	    os_status(ring->queues.ring_fd, &status) != 0) {
		exit_queues(&ring->queues);
		free(ring);
		return NULL;
	}
	ring->identity = status.identity;
	return ring;
}

/* Each ring has an inode of its own. */
static bool descriptor_is_ours(const struct os_ring *ring)
{
	struct os_status status;

	return os_status(ring->queues.ring_fd, &status) == 0 &&
	       status.identity.device == ring->identity.device &&
	       status.identity.inode == ring->identity.inode;
}

void os_ring_close(struct os_ring *ring)
{
	if (!descriptor_is_ours(ring))
		ring->queues.ring_fd = ring->queues.enter_ring_fd = -1;
	exit_queues(&ring->queues);
	free(ring);
}

void os_ring_disown(struct os_ring *ring)
{
	if (descriptor_is_ours(ring))
		os_close(ring->queues.ring_fd);
	free(ring);
}

size_t os_ring_submit(struct os_ring *ring, struct os_request *const *requests, size_t count)
{
	size_t queued = 0;

	for (; queued < count; queued++) {
		struct os_request *request = requests[queued];
		struct io_uring_sqe *entry = io_uring_get_sqe(&ring->queues);

		if (entry == NULL)
			break;
		io_uring_prep_read(entry, request->fd, request->bytes, (unsigned)request->length,
		                   request->offset);
		io_uring_sqe_set_data(entry, request);
	}
	io_uring_submit(&ring->queues);

	/* The call's result could be that of another ring, which has our descriptor's number. */
	return queued - io_uring_sq_ready(&ring->queues);
}

struct os_request *os_ring_take(struct os_ring *ring)
{
	struct io_uring_cqe *entry;

	if (io_uring_cq_ready(&ring->queues) == 0 || io_uring_peek_cqe(&ring->queues, &entry) != 0)
		return NULL;
	struct os_request *request = io_uring_cqe_get_data(entry);

	request->error = entry->res < 0 ? -entry->res : 0;
	request->done = entry->res < 0 ? 0 : (size_t)entry->res;
	io_uring_cqe_seen(&ring->queues, entry);
	return request;
}

bool os_ring_wait(struct os_ring *ring, uint64_t duration)
{
	struct __kernel_timespec timeout = {(long long)(duration / SECOND),
	                                    (long long)(duration % SECOND)};
	struct io_uring_getevents_arg argument = {.ts = (uintptr_t)&timeout};
	int result = io_uring_enter2((unsigned)ring->queues.ring_fd, 0, 1,
	                             IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG,
	                             (void *)&argument, sizeof argument);

	return result >= 0 || result == -ETIME || result == -EINTR;
}
