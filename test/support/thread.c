#include "test/support/thread.h"

#include <stdlib.h>

#include "test/support/require.h"

static void *run_body(void *argument)
{
	const struct thread *thread = argument;

	thread->body(thread->index);
	return NULL;
}

void thread_start(struct thread *thread, void (*body)(size_t), size_t index)
{
	pthread_attr_t attributes;

	*thread = (struct thread){.body = body, .index = index};
	REQUIRE_EQ(pthread_attr_init(&attributes), 0);
	REQUIRE_EQ(pthread_attr_setstacksize(&attributes, MIB), 0);
	REQUIRE_EQ(pthread_create(&thread->id, &attributes, run_body, thread), 0);
	pthread_attr_destroy(&attributes);
}

void thread_finish(struct thread *thread)
{
	REQUIRE_EQ(pthread_join(thread->id, NULL), 0);
}

static pthread_barrier_t barrier;

void threads_run(size_t count, void (*body)(size_t))
{
	struct thread *threads = calloc(count, sizeof *threads);

	REQUIRE(threads != NULL);
	REQUIRE_EQ(pthread_barrier_init(&barrier, NULL, (unsigned)count), 0);
	for (size_t i = 0; i < count; i++)
		thread_start(&threads[i], body, i);
	for (size_t i = 0; i < count; i++)
		thread_finish(&threads[i]);
	pthread_barrier_destroy(&barrier);
	free(threads);
}

void threads_meet(void)
{
	pthread_barrier_wait(&barrier);
}
