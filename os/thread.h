/* The library's own threads. They block every signal, and no wait here can be cancelled. */
#ifndef OS_THREAD_H
#define OS_THREAD_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* Zeroed, it is not started, which is how the child of a fork must leave it. */
struct os_thread {
	pthread_t id;
	bool is_started;
};

int os_thread_start(struct os_thread *thread, void *(*run)(void *), void *argument);

/* Does nothing unless it was started. */
void os_thread_join(struct os_thread *thread);

#define OS_FOREVER UINT64_MAX

void os_condition_init(pthread_cond_t *condition);

/* May return early. */
void os_condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t duration);

#endif
