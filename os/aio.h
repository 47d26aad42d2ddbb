/*
 * Asynchronous reads, by io_uring where it can be had and otherwise by worker threads. Any thread
 * may submit, take and wait.
 *
 * A read by io_uring can land after its process is dead, so its buffer must be private. Writes are
 * never made that way: side by side they go through os_workers_run_all(), and a process is not seen
 * to be dead while one of its threads is still in a system call.
 */
#ifndef OS_AIO_H
#define OS_AIO_H

#include "os/workers.h"

enum { AIO_DEPTH = 256 };

struct os_request {
	struct os_job job;
	struct os_aio *aio;

	/* The caller's. With `perform`, a worker calls that instead of reading `fd`. */
	int (*perform)(struct os_request *);
	int fd;
	void *bytes;
	size_t length;
	uint64_t offset;

	/* The outcome. `done` may fall short for any reason. */
	int error;
	size_t done;
	bool was_deferred; /* `fd` was looked up only after os_aio_submit() had returned */
};

struct os_aio {
	pthread_mutex_t mutex;
	pthread_cond_t has_finished;
	struct os_workers *workers;
	struct os_ring *ring; /* or NULL */
	bool is_ring_broken;
	unsigned on_ring, on_workers; /* not yet taken */
	struct os_job *finished, **finished_end;
};

void os_aio_open(struct os_aio *aio, struct os_workers *workers, bool may_use_ring);

/* Every request must have been taken. */
void os_aio_close(struct os_aio *aio);

/* In the child of a fork, in place of os_aio_close(). */
void os_aio_disown(struct os_aio *aio);

bool os_aio_uses_ring(struct os_aio *aio);
bool os_aio_can_use_ring(void);

/*
 * A ring tells the device of them all at once. Either all have `perform`, or none. At most
 * AIO_DEPTH may be outstanding. One that cannot be started finishes at once, with the error.
 */
void os_aio_submit(struct os_aio *aio, struct os_request *const *requests, size_t count,
                   bool may_use_ring);

/* One that has finished, or NULL. Makes no system call. */
struct os_request *os_aio_take(struct os_aio *aio);

/* Until one has finished, at most for `duration`. Another thread may take it first. */
void os_aio_wait(struct os_aio *aio, uint64_t duration);

#endif
