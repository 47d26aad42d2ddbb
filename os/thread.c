#include "os/thread.h"

#include <signal.h>
#include <time.h>

#include "os/clock.h"

/* A thread is born with its creator's mask, so at no moment can it get a signal. */
int os_thread_start(struct os_thread *thread, void *(*run)(void *), void *argument)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	int error = pthread_create(&thread->id, NULL, run, argument);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	thread->is_started = error == 0;
	return error;
}

void os_thread_join(struct os_thread *thread)
{
	int cancel_state;

	if (!thread->is_started)
		return;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	pthread_join(thread->id, NULL);
	pthread_setcancelstate(cancel_state, &cancel_state);
	thread->is_started = false;
}

void os_condition_init(pthread_cond_t *condition)
{
	pthread_condattr_t attributes;

	pthread_condattr_init(&attributes);
	pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
	pthread_cond_init(condition, &attributes);
	pthread_condattr_destroy(&attributes);
}

void os_condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t duration)
{
	const uint64_t day = SECOND * 24 * 3600;
	uint64_t until = os_now() + (duration < day ? duration : day);
	const struct timespec deadline = {(time_t)(until / SECOND), (long)(until % SECOND)};
	int cancel_state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	pthread_cond_timedwait(condition, mutex, &deadline);
	pthread_setcancelstate(cancel_state, &cancel_state);
}
