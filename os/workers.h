/* A pool of threads for calls that block. One is started only when a job finds none idle. */
#ifndef OS_WORKERS_H
#define OS_WORKERS_H

#include <stddef.h>

#include "os/thread.h"

enum { WORKERS_MAX = 32 };

struct os_job {
	void (*run)(struct os_job *);
	struct os_job *next;
};

struct os_workers {
	pthread_mutex_t mutex;
	pthread_cond_t has_jobs, has_finished;
	struct os_job *first, **end;
	unsigned queued, idle, started;
	bool is_stopping;
	struct os_thread threads[WORKERS_MAX];
};

/* Also in the child of a fork, which has none of the threads. */
void os_workers_init(struct os_workers *workers);

/* Runs what is queued first. */
void os_workers_stop(struct os_workers *workers);

/* Fails only if there is no thread, and none can be started. */
int os_workers_add(struct os_workers *workers, struct os_job *job);

/* Calls `run` for each index below `count`, side by side. The caller works too, so this cannot
 * fail. */
void os_workers_run_all(struct os_workers *workers, size_t count, void (*run)(void *, size_t),
                        void *context);

#endif
