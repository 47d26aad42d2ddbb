/*
 * Workers, as processes or as threads. Both kinds are timed by the same code.
 *
 * 1. Workers read the clock themselves, so nothing else need run during a round.
 * 2. Threads exist only during a round, so the benchmark never forks with one running.
 */
#include "test/bench/crew.h"

#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "test/bench/measure.h"
#include "test/support/child.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

/* Enough steps between looks at the clock that looking costs a few hundredths of a ns for each. */
enum { BATCH = 1024 };

/* Time for every worker to be told of a round before it starts. */
#define NOTICE_NS (5 * NS_PER_MS)

enum order { ORDER_RUN, ORDER_COUNT_MISSES, ORDER_END };

struct worker {
	struct crew *crew;
	unsigned index;
	struct child process;
	uint64_t operations, stopped_at; /* the worker, at the end of each round */
};

/* In shared memory. But for the workers' results, only the parent writes it, between rounds. */
struct crew {
	const struct peer *peer;
	struct job job;
	char home[sizeof "crew-XXXXXX"];
	char data[PATH_MAX];
	void *handle_of_threads;
	uint32_t round;
	uint64_t start, deadline;
	struct worker workers[CREW_MAX];
};

unsigned crew_processor_count(void)
{
	cpu_set_t allowed;

	MUST_SYS(sched_getaffinity(0, sizeof allowed, &allowed));
	return CPU_COUNT(&allowed) < CREW_PROCESSORS ? 1 : CREW_PROCESSORS;
}

/* Left alone, the scheduler may keep two workers on one processor for much of a short round. */
static void take_processor(const struct worker *worker)
{
	unsigned to_skip = worker->index % crew_processor_count();
	cpu_set_t set;
	size_t processor = 0;

	MUST_SYS(sched_getaffinity(0, sizeof set, &set));
	while (!CPU_ISSET(processor, &set) || to_skip-- > 0)
		processor++;
	CPU_ZERO(&set);
	CPU_SET(processor, &set);
	MUST_SYS(sched_setaffinity(0, sizeof set, &set));
}

/* The pass over the pages fills the cache and this process's page tables. */
static void *open_and_warm(const struct crew *crew)
{
	const struct job *job = &crew->job;
	struct site site = {crew->home, crew->data, job->cache_bytes, job->layout, false};
	void *handle = crew->peer->open(&site);
	struct walk walk = walk_in_order(job->layout);

	crew->peer->run[job->work](handle, &walk, job->layout.pages);
	return handle;
}

static void work_round(struct worker *worker, void *handle)
{
	const struct crew *crew = worker->crew;
	struct walk walk = walk_at_random(crew->job.layout, crew->round, worker->index);
	uint64_t operations = 0;

	clock_sleep_until(crew->start);
	do {
		crew->peer->run[crew->job.work](handle, &walk, BATCH);
		operations += BATCH;
	} while (clock_now() < crew->deadline);
	worker->operations = operations;
	worker->stopped_at = clock_now();
}

static void process_main(const void *argument)
{
	struct worker *worker = (struct worker *)argument;
	const struct peer *peer = worker->crew->peer;

	take_processor(worker);
	void *handle = open_and_warm(worker->crew);

	parent_tell(0);
	for (uint64_t order; (order = parent_hear()) != ORDER_END;) {
		if (order == ORDER_RUN)
			work_round(worker, handle);
		parent_tell(order == ORDER_COUNT_MISSES ? peer->misses(handle) : 0);
	}
	peer->close(handle);
}

static void *thread_main(void *argument)
{
	struct worker *worker = argument;

	take_processor(worker);
	work_round(worker, worker->crew->handle_of_threads);
	return NULL;
}

struct crew *crew_start(const struct peer *peer, struct job job)
{
	struct crew *crew = shared_memory(sizeof *crew);

	REQUIRE_LE(job.workers, CREW_MAX);
	*crew = (struct crew){.peer = peer, .job = job, .home = "crew-XXXXXX"};
	REQUIRE(mkdtemp(crew->home) != NULL);
	const char *data = formatted("%s/data", crew->home);

	walk_create_file(data, job.layout);
	REQUIRE(realpath(data, crew->data) != NULL);
	if (peer->uses_threads)
		crew->handle_of_threads = open_and_warm(crew);
	for (unsigned i = 0; i < job.workers; i++) {
		struct worker *worker = &crew->workers[i];

		*worker = (struct worker){.crew = crew, .index = i};
		if (!peer->uses_threads) {
			worker->process = child_start(process_main, worker);
			child_hear(&worker->process);
		}
	}
	return crew;
}

static uint64_t count_misses(const struct crew *crew)
{
	if (crew->peer->misses == NULL)
		return 0;
	if (crew->peer->uses_threads)
		return crew->peer->misses(crew->handle_of_threads);
	child_tell(&crew->workers[0].process, ORDER_COUNT_MISSES);
	return child_hear(&crew->workers[0].process);
}

static void run_threads(struct crew *crew)
{
	pthread_t threads[CREW_MAX];
	unsigned count = crew->job.workers;

	for (unsigned i = 0; i < count; i++)
		REQUIRE_EQ(pthread_create(&threads[i], NULL, thread_main, &crew->workers[i]), 0);
	for (unsigned i = 0; i < count; i++)
		REQUIRE_EQ(pthread_join(threads[i], NULL), 0);
}

static void run_processes(const struct crew *crew)
{
	for (unsigned i = 0; i < crew->job.workers; i++)
		child_tell(&crew->workers[i].process, ORDER_RUN);
	for (unsigned i = 0; i < crew->job.workers; i++)
		child_hear(&crew->workers[i].process);
}

struct tally crew_run_round(struct crew *crew, uint64_t nanoseconds)
{
	uint64_t misses_before = count_misses(crew);
	struct tally tally = {0};

	crew->round++;
	crew->start = clock_now() + NOTICE_NS;
	crew->deadline = crew->start + nanoseconds;
	if (crew->peer->uses_threads)
		run_threads(crew);
	else
		run_processes(crew);
	for (unsigned i = 0; i < crew->job.workers; i++) {
		const struct worker *worker = &crew->workers[i];

		tally.operations += worker->operations;
		if (worker->stopped_at - crew->start > tally.nanoseconds)
			tally.nanoseconds = worker->stopped_at - crew->start;
	}
	tally.misses = count_misses(crew) - misses_before;
	return tally;
}

/* As many of each worker's steps as there are pages reach most of them. */
static void check_writes(const struct crew *crew)
{
	struct layout layout = crew->job.layout;

	for (unsigned i = 0; i < crew->job.workers; i++) {
		uint64_t steps = crew->workers[i].operations;

		walk_check_written(crew->data, walk_at_random(layout, crew->round, i),
		                   steps < layout.pages ? steps : layout.pages);
	}
}

void crew_finish(struct crew *crew)
{
	if (crew->peer->uses_threads) {
		crew->peer->close(crew->handle_of_threads);
	} else {
		for (unsigned i = 0; i < crew->job.workers; i++) {
			child_tell(&crew->workers[i].process, ORDER_END);
			child_finish(&crew->workers[i].process);
		}
	}
	if (crew->job.work == WORK_WRITE || crew->job.work == WORK_MODIFY)
		check_writes(crew);
	tree_remove(crew->home);
	MUST_SYS(munmap(crew, sizeof *crew));
}
