#include "os/workers.h"

#include "os/atomic.h"

/* More threads than this gain little on a few short calls. */
enum { HELPERS_MAX = 15 };

void os_workers_init(struct os_workers *workers)
{
	*workers = (struct os_workers){.end = &workers->first};
	pthread_mutex_init(&workers->mutex, NULL);
	os_condition_init(&workers->has_jobs);
	os_condition_init(&workers->has_finished);
}

static void unlink_job(struct os_workers *workers, struct os_job **link)
{
	*link = (*link)->next;
	if (*link == NULL)
		workers->end = link;
	workers->queued--;
}

static void *work(void *argument)
{
	struct os_workers *workers = argument;

	pthread_mutex_lock(&workers->mutex);
	while (workers->first != NULL || !workers->is_stopping) {
		struct os_job *job = workers->first;

		if (job == NULL) {
			os_condition_wait(&workers->has_jobs, &workers->mutex, OS_FOREVER);
			continue;
		}
		unlink_job(workers, &workers->first);
		workers->idle--;
		bool has_more = workers->first != NULL;

		pthread_mutex_unlock(&workers->mutex);
		if (has_more)
			pthread_cond_signal(&workers->has_jobs);
		job->run(job);
		pthread_mutex_lock(&workers->mutex);
		workers->idle++;
	}
	pthread_mutex_unlock(&workers->mutex);
	return NULL;
}

void os_workers_stop(struct os_workers *workers)
{
	pthread_mutex_lock(&workers->mutex);
	workers->is_stopping = true;
	pthread_cond_broadcast(&workers->has_jobs);
	pthread_mutex_unlock(&workers->mutex);
	for (unsigned i = 0; i < workers->started; i++)
		os_thread_join(&workers->threads[i]);
}

int os_workers_add(struct os_workers *workers, struct os_job *job)
{
	int error = 0;

	pthread_mutex_lock(&workers->mutex);
	if (workers->queued >= workers->idle && workers->started < WORKERS_MAX) {
		error = os_thread_start(&workers->threads[workers->started], work, workers);
		workers->started += error == 0;
		workers->idle += error == 0;
	}
	if (workers->started != 0) {
		error = 0;
		job->next = NULL;
		*workers->end = job;
		workers->end = &job->next;
		workers->queued++;
	}
	bool is_first = workers->first == job;

	pthread_mutex_unlock(&workers->mutex);
	if (is_first) /* each worker wakes the next, which spares the caller */
		pthread_cond_signal(&workers->has_jobs);
	return error;
}

struct group {
	struct os_workers *workers;
	void (*run)(void *, size_t);
	void *context;
	size_t count;
	os_word next;
	unsigned finished; /* helpers; under the workers' mutex */
};

struct helper {
	struct os_job job;
	struct group *group;
};

static void take_part(struct group *group)
{
	for (size_t index; (index = word_add(&group->next, 1)) < group->count;)
		group->run(group->context, index);
}

static void help(struct os_job *job)
{
	struct group *group = ((struct helper *)job)->group;
	struct os_workers *workers = group->workers;

	take_part(group);
	pthread_mutex_lock(&workers->mutex);
	group->finished++;
	pthread_cond_broadcast(&workers->has_finished);
	pthread_mutex_unlock(&workers->mutex);
}

/* Those that have not begun are taken back, since they may be queued behind slow jobs. */
static void dismiss_helpers(struct group *group, unsigned asked)
{
	struct os_workers *workers = group->workers;

	pthread_mutex_lock(&workers->mutex);
	for (struct os_job **link = &workers->first; *link != NULL;) {
		if ((*link)->run == help && ((struct helper *)*link)->group == group) {
			unlink_job(workers, link);
			group->finished++;
		} else {
			link = &(*link)->next;
		}
	}
	while (group->finished < asked)
		os_condition_wait(&workers->has_finished, &workers->mutex, OS_FOREVER);
	pthread_mutex_unlock(&workers->mutex);
}

void os_workers_run_all(struct os_workers *workers, size_t count, void (*run)(void *, size_t),
                        void *context)
{
	struct group group = {workers, run, context, .count = count};
	struct helper helpers[HELPERS_MAX];
	unsigned asked = 0;

	for (; asked < HELPERS_MAX && asked + 1 < count; asked++) {
		helpers[asked] = (struct helper){{.run = help}, &group};
		if (os_workers_add(workers, &helpers[asked].job) != 0)
			break;
	}
	take_part(&group);
	if (asked != 0)
		dismiss_helpers(&group, asked);
}
