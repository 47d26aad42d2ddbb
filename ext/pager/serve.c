/* Reading a guest's events, and answering them until it is time to stop or to finish. */
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <time.h>

#include "ext/fail.h"
#include "ext/pager/pager.h"
#include "ext/pager/uffd.h"

enum {
	PROBE_MS = 1000,    /* without an event, before asking whether the guest is still there */
	QUICK_RETRIES = 64, /* after EAGAIN, before each has a pause of a millisecond */
	ROUNDS_PER_LOOK = 256, /* at `stop`, while faults keep coming */
	PAGES_PER_LOOK = 16,   /* for faults, while finishing */
	LINGER_NS = 50 * 1000,
	NAPS_MAX = 256
};

static void enqueue(wp_pager *pager, uint64_t address)
{
	uint64_t page = address - address % pager->system_page_size;

	if (pager->queued < QUEUE_SIZE) {
		pager->queue[pager->queued++] = address;
		return;
	}
	pager->unqueued_start =
	        pager->unqueued_end == 0 ? page : least_of(pager->unqueued_start, page);
	pager->unqueued_end = most_of(pager->unqueued_end, page + pager->system_page_size);
}

static int refuse_descriptor(int error)
{
	return FAIL(ENOTRECOVERABLE, "cannot wait for the guest's faults: %s", strerror(error));
}

/* Reads some events, and says in `*count` how many. */
static int collect(wp_pager *pager, size_t *count)
{
	struct uffd_event events[UFFD_BATCH];
	int error = uffd_read(pager->uffd, events, count);

	if (error != 0)
		return refuse_descriptor(error);
	for (const struct uffd_event *event = events; event < events + *count; event++) {
		if (event->kind == EVENT_MISSING)
			enqueue(pager, event->start);
		for (size_t i = 0; event->kind == EVENT_REMOVED && i < pager->range_count; i++)
			pager_mark(pager, &pager->ranges[i], pager->ranges[i].is_removed,
			           event->start, event->end);
		if (event->kind == EVENT_UNSUPPORTED)
			error = FAIL(
			        ENOTRECOVERABLE,
			        "the guest reports a fork, a remapping, or a minor or "
			        "write-protect fault; only missing pages and removals are served");
	}
	return error;
}

/* Empties the queue, unless it fails. After EAGAIN the fault is still first. */
static int answer(wp_pager *pager)
{
	while (pager->queued > 0) {
		uint64_t address = pager->queue[0];
		int error = pager_give(pager, address, FOR_FAULT);

		if (error == EAGAIN)
			return error;
		memmove(pager->queue, pager->queue + 1, --pager->queued * sizeof *pager->queue);
		if (error != 0)
			return error;
		if (pager->fills && pager->queued == 0)
			pager_give_neighbours(pager, address);
	}
	if (pager->unqueued_end != 0)
		uffd_act(pager->uffd, ACTION_WAKE, pager->unqueued_start,
		         pager->unqueued_end - pager->unqueued_start);
	pager->unqueued_end = 0;
	return 0;
}

/* After EAGAIN: an event must be read, and then its thread must get to run. */
static int make_way(wp_pager *pager, unsigned *retries)
{
	size_t count;
	int error = collect(pager, &count);

	if (count != 0)
		*retries = 0;
	else if (++*retries < QUICK_RETRIES)
		sched_yield();
	else
		nanosleep(&(struct timespec){.tv_nsec = 1000L * 1000}, NULL);
	return error;
}

static uint64_t nanoseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/*
 * Faults come in bursts, and waking from a nap takes longer than serving one. So the pager looks
 * out for the next for a moment. Each time that is in vain, it naps twice as often before it tries
 * again, so a guest that faults seldom, or shares its processor, pays next to nothing.
 */
static int linger(wp_pager *pager, size_t *count)
{
	*count = 0;
	if (pager->naps_owed > 0) {
		pager->naps_owed--;
		return 0;
	}
	int error = collect(pager, count);

	/* A fault that is there already says nothing of whether waiting pays. */
	if (error != 0 || *count != 0)
		return error;
	uint64_t deadline = nanoseconds() + LINGER_NS;
	bool is_late;

	do {
		error = collect(pager, count);
		is_late = nanoseconds() >= deadline;
	} while (error == 0 && *count == 0 && !is_late);
	pager->naps_per_miss =
	        is_late ? (unsigned)least_of(2 * pager->naps_per_miss + 1, NAPS_MAX) : 0;
	pager->naps_owed = pager->naps_per_miss;
	return error;
}

static int nap(wp_pager *pager, int stop, int milliseconds, bool *is_stopped)
{
	enum uffd_news news = NEWS_NONE;
	size_t count;
	int error = uffd_wait(pager->uffd, stop, milliseconds, &news);

	if (error != 0)
		return refuse_descriptor(error);
	*is_stopped = news == NEWS_STOP;
	if (news == NEWS_EVENT)
		return collect(pager, &count);
	return milliseconds != 0 && pager_probe(pager) == ESRCH ? ESRCH : 0;
}

static int serve(wp_pager *pager, int stop)
{
	bool is_stopped = false;
	unsigned retries = 0;
	int error = 0;

	for (unsigned round = 0; error == 0 && !is_stopped; round++) {
		bool had_faults = pager->queued > 0;
		size_t count = 0;

		error = answer(pager);
		bool is_held_up = error == EAGAIN;

		if (is_held_up)
			error = make_way(pager, &retries);
		else if (error == 0 && had_faults)
			error = linger(pager, &count);
		bool is_busy = is_held_up || count != 0;

		if (error == 0 && (!is_busy || round % ROUNDS_PER_LOOK == 0))
			error = nap(pager, stop, is_busy ? 0 : PROBE_MS, &is_stopped);
	}
	return error;
}

/* Takes a few steps from `finished_to`. A page that fails is behind it afterwards. */
static int finish_some(wp_pager *pager, const struct range *range)
{
	int error = 0;

	pager->finished_to = most_of(pager->finished_to, range->start);
	for (int step = 0; step < PAGES_PER_LOOK && error == 0 && pager->finished_to < range->end;
	     step++) {
		if (!mark_at(pager, range, range->is_given, pager->finished_to))
			error = pager_give(pager, pager->finished_to, FOR_FINISH);
		if (error != EAGAIN)
			pager->finished_to += range->page_size;
	}
	return error;
}

static int finish_range(wp_pager *pager, const struct range *range)
{
	unsigned retries = 0;
	int error = 0;

	while (error == 0 && pager->finished_to < range->end) {
		size_t count;

		error = collect(pager, &count);
		if (error == 0)
			error = answer(pager);
		if (error == 0)
			error = finish_some(pager, range);
		if (error == EAGAIN)
			error = make_way(pager, &retries);
	}
	return error;
}

/*
 * Unregistering wakes those who wait, to the zeros that they are owed. It is EINVAL for memory that
 * has been unmapped. A removal that began just before would wait for ever if nobody read its event.
 */
static int let_go(wp_pager *pager)
{
	unsigned retries = 0;
	int error = 0;

	for (size_t i = 0; i < pager->range_count; i++) {
		const struct range *range = &pager->ranges[i];

		error = uffd_act(pager->uffd, ACTION_UNREGISTER, range->start,
		                 range->end - range->start);
		if (error != 0 && error != EINVAL)
			return pager_probe(pager) == ESRCH
			               ? ESRCH
			               : FAIL(ENOTRECOVERABLE,
			                      "cannot unregister the guest's memory: %s",
			                      strerror(error));
	}
	while ((error = pager_probe(pager)) == EAGAIN)
		if ((error = make_way(pager, &retries)) != 0)
			break;
	return error;
}

static int finish(wp_pager *pager)
{
	if (pager->is_broken)
		return FAIL(ENOTRECOVERABLE, "the guest lacks a page that it cannot be given");
	int error = pager_probe(pager) == ESRCH ? ESRCH : 0;

	for (size_t i = 0; i < pager->range_count && error == 0; i++)
		error = finish_range(pager, &pager->ranges[i]);
	return error != 0 ? error : let_go(pager);
}

static int conclude(wp_pager *pager, int error, int cancel_state)
{
	pthread_setcancelstate(cancel_state, &cancel_state);
	pager->is_broken |= error == ENOTRECOVERABLE;
	return error == ESRCH ? FAIL(ESRCH, "the guest has gone") : error;
}

int wp_pager_serve(wp_pager *pager, int stop)
{
	int cancel_state;

	if (pager == NULL)
		return FAIL(EINVAL, "wp_pager_serve: `pager` is NULL");
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	return conclude(pager, serve(pager, stop), cancel_state);
}

int wp_pager_finish(wp_pager *pager)
{
	int cancel_state;

	if (pager == NULL)
		return FAIL(EINVAL, "wp_pager_finish: `pager` is NULL");
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	return conclude(pager, finish(pager), cancel_state);
}
