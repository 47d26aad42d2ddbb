#include "os/aio.h"

#include "os/clock.h"
#include "os/file.h"
#include "os/uring.h"

/* Where we cannot sleep on all that is outstanding. */
#define POLL_INTERVAL (100 * MICROSECOND)

void os_aio_open(struct os_aio *aio, struct os_workers *workers, bool may_use_ring)
{
	*aio = (struct os_aio){.workers = workers, .finished_end = &aio->finished};
	pthread_mutex_init(&aio->mutex, NULL);
	os_condition_init(&aio->has_finished);
	aio->ring = may_use_ring ? os_ring_open(AIO_DEPTH) : NULL;
}

void os_aio_close(struct os_aio *aio)
{
	if (aio->ring != NULL)
		os_ring_close(aio->ring);
	pthread_cond_destroy(&aio->has_finished);
	pthread_mutex_destroy(&aio->mutex);
}

void os_aio_disown(struct os_aio *aio)
{
	if (aio->ring != NULL)
		os_ring_disown(aio->ring);
}

bool os_aio_uses_ring(struct os_aio *aio)
{
	pthread_mutex_lock(&aio->mutex);
	bool uses_ring = aio->ring != NULL && !aio->is_ring_broken;

	pthread_mutex_unlock(&aio->mutex);
	return uses_ring;
}

bool os_aio_can_use_ring(void)
{
	struct os_ring *ring = os_ring_open(1);

	if (ring != NULL)
		os_ring_close(ring);
	return ring != NULL;
}

static void finish(struct os_request *request)
{
	struct os_aio *aio = request->aio;

	pthread_mutex_lock(&aio->mutex);
	request->job.next = NULL;
	*aio->finished_end = &request->job;
	aio->finished_end = &request->job.next;
	pthread_cond_broadcast(&aio->has_finished);
	pthread_mutex_unlock(&aio->mutex);
}

static void perform(struct os_job *job)
{
	struct os_request *request = (struct os_request *)job;

	request->error = request->perform != NULL
	                         ? request->perform(request)
	                         : os_read_once(request->fd, request->bytes, request->length,
	                                        request->offset, &request->done);
	finish(request);
}

static void give_to_workers(struct os_aio *aio, struct os_request *request)
{
	request->was_deferred = true;
	int error = os_workers_add(aio->workers, &request->job);

	if (error != 0) {
		request->error = error;
		finish(request);
	}
}

void os_aio_submit(struct os_aio *aio, struct os_request *const *requests, size_t count,
                   bool may_use_ring)
{
	size_t on_ring = 0;

	for (size_t i = 0; i < count; i++) {
		requests[i]->aio = aio;
		requests[i]->job.run = perform;
		requests[i]->done = 0;
		requests[i]->was_deferred = false;
	}
	pthread_mutex_lock(&aio->mutex);
	if (may_use_ring && aio->ring != NULL && !aio->is_ring_broken &&
	    requests[0]->perform == NULL) {
		on_ring = os_ring_submit(aio->ring, requests, count);
		aio->is_ring_broken = on_ring < count;
	}
	aio->on_ring += (unsigned)on_ring;
	aio->on_workers += (unsigned)(count - on_ring);
	pthread_mutex_unlock(&aio->mutex);
	for (size_t i = on_ring; i < count; i++)
		give_to_workers(aio, requests[i]);
}

struct os_request *os_aio_take(struct os_aio *aio)
{
	pthread_mutex_lock(&aio->mutex);
	struct os_request *request = (struct os_request *)aio->finished;

	if (request != NULL) {
		aio->finished = request->job.next;
		if (aio->finished == NULL)
			aio->finished_end = &aio->finished;
		aio->on_workers--;
	} else if (aio->on_ring != 0) {
		request = os_ring_take(aio->ring);
		aio->on_ring -= request != NULL;
	}
	pthread_mutex_unlock(&aio->mutex);
	return request;
}

void os_aio_wait(struct os_aio *aio, uint64_t duration)
{
	uint64_t briefly = duration < POLL_INTERVAL ? duration : POLL_INTERVAL;

	pthread_mutex_lock(&aio->mutex);
	bool has_only_workers = aio->on_workers != 0 && aio->on_ring == 0;
	bool has_only_ring = aio->on_ring != 0 && aio->on_workers == 0 && !aio->is_ring_broken;

	if (!has_only_ring && aio->finished == NULL)
		os_condition_wait(&aio->has_finished, &aio->mutex,
		                  has_only_workers ? duration : briefly);
	pthread_mutex_unlock(&aio->mutex);
	if (has_only_ring && !os_ring_wait(aio->ring, duration))
		os_sleep(briefly);
}
