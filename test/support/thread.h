/* Threads of a test, each of which is given an index. */
#ifndef TEST_SUPPORT_THREAD_H
#define TEST_SUPPORT_THREAD_H

#include <pthread.h>

struct thread {
	pthread_t id;
	void (*body)(size_t index);
	size_t index;
};

void thread_start(struct thread *thread, void (*body)(size_t), size_t index);
void thread_finish(struct thread *thread);

/* Runs `count` threads to their end. In those, threads_meet() returns once all have called it. */
void threads_run(size_t count, void (*body)(size_t));
void threads_meet(void);

#endif
