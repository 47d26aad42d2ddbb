#include "test/sweep/turns.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

#include "test/support/require.h"
#include "test/sweep/inject.h"
#include "test/sweep/wrap.h"

enum { RUNNERS_MAX = 40, DESTRUCTOR_ROUNDS = 3 };

#define NEVER UINT64_MAX
#define TRIAL_TIME_MAX (3600 * SECOND)

static struct runner {
	bool is_alive, is_librarys;
	pthread_t id;
	void *(*run)(void *);
	void *argument;
	unsigned destructor_rounds;

	sem_t turn;
	const void *awaited; /* whose wake() ends the wait early */
	uint64_t wakes_at;
} runners[RUNNERS_MAX];

static _Thread_local struct runner *self = runners;
static uint64_t now = SECOND;
static const char *stalling_point;
static tss_t ending;

static void be_only_thread(void)
{
	for (struct runner *runner = runners; runner < runners + RUNNERS_MAX; runner++)
		if (runner->run != NULL)
			*runner = (struct runner){0};
	self = runners;
	self->is_alive = true;
	MUST_SYS(sem_init(&self->turn, 0, 0));
}

/* Of those that are due at the same time, each gets its turn before any gets a second. */
static void hand_on(void)
{
	struct runner *next = NULL;

	for (size_t i = 1; i <= RUNNERS_MAX; i++) {
		struct runner *runner = &runners[((size_t)(self - runners) + i) % RUNNERS_MAX];

		if (runner->is_alive && (next == NULL || runner->wakes_at < next->wakes_at))
			next = runner;
	}
	if (next == NULL || next->wakes_at > TRIAL_TIME_MAX)
		FAIL("every thread waits for good");
	now = now > next->wakes_at ? now : next->wakes_at;
	next->awaited = NULL;
	MUST_SYS(sem_post(&next->turn));
}

static void await_turn(void)
{
	MUST_SYS(TEMP_FAILURE_RETRY(sem_wait(&self->turn)));
}

static void wait_for(const void *awaited, uint64_t deadline)
{
	self->awaited = awaited;
	self->wakes_at = deadline > now ? deadline : now;
	hand_on();
	await_turn();
}

static void wake(const void *awaited, size_t most)
{
	for (struct runner *runner = runners; runner < runners + RUNNERS_MAX && most > 0;
	     runner++) {
		if (runner->is_alive && runner->awaited == awaited) {
			runner->awaited = NULL;
			runner->wakes_at = now;
			most--;
		}
	}
}

/* A thread keeps its turn until the library's own destructors have run. */
static void end_turns(void *runner)
{
	if (++self->destructor_rounds < DESTRUCTOR_ROUNDS) {
		REQUIRE_EQ(tss_set(ending, runner), thrd_success);
		return;
	}
	self->is_alive = false;
	wake(self, RUNNERS_MAX);
	hand_on();
}

void turns_begin(void)
{
	be_only_thread();
	REQUIRE_EQ(tss_create(&ending, end_turns), thrd_success);
	REQUIRE_EQ(pthread_atfork(NULL, NULL, be_only_thread), 0);
}

/* Looking takes time, so that a loop which only watches the clock ends. */
uint64_t turns_now(void)
{
	return now += MICROSECOND;
}

void turns_sleep(uint64_t duration)
{
	wait_for(NULL, now + duration);
}

void turns_wait(const void *word, uint64_t duration)
{
	wait_for(word, now + duration);
}

void turns_wake(const void *word)
{
	wake(word, RUNNERS_MAX);
}

size_t turns_thread_count(void)
{
	size_t count = 0;

	for (size_t i = 0; i < RUNNERS_MAX; i++)
		count += runners[i].is_alive;
	return count;
}

void turns_stall_at(const char *point)
{
	stalling_point = point;
}

void turns_resume(void)
{
	stalling_point = NULL;
	wake(&stalling_point, 1);
}

void turns_pass_point(const char *point)
{
	if (!self->is_librarys || stalling_point == NULL || strcmp(point, stalling_point) != 0)
		return;
	stalling_point = NULL;
	wait_for(&stalling_point, NEVER);
}

/* The wrappers */

static void *take_turns(void *runner)
{
	self = runner;
	await_turn();
	REQUIRE_EQ(tss_set(ending, runner), thrd_success);
	inject_allow(self->is_librarys);
	return self->run(self->argument);
}

WRAPPER(int, pthread_create,
        (pthread_t * id, const pthread_attr_t *attributes, void *(*run)(void *), void *argument))
{
	struct runner *runner = runners;

	if (inject_decide("pthread_create", FAULT_SET(EAGAIN)) != NO_FAULT)
		return EAGAIN;
	while (runner->is_alive || runner->run != NULL)
		REQUIRE(++runner < runners + RUNNERS_MAX);
	*runner = (struct runner){true, inject_is_allowed(), .run = run, .argument = argument,
	                          .wakes_at = now};
	MUST_SYS(sem_init(&runner->turn, 0, 0));
	REQUIRE_EQ(__real_pthread_create(&runner->id, attributes, take_turns, runner), 0);
	*id = runner->id;
	return 0;
}

WRAPPER(int, pthread_join, (pthread_t id, void **result))
{
	struct runner *runner = runners;

	while (runner->run == NULL || !pthread_equal(runner->id, id))
		REQUIRE(++runner < runners + RUNNERS_MAX);
	while (runner->is_alive)
		wait_for(runner, NEVER);
	runner->run = NULL;
	return __real_pthread_join(id, result);
}

WRAPPER(int, pthread_mutex_lock, (pthread_mutex_t * mutex))
{
	while (pthread_mutex_trylock(mutex) != 0)
		turns_sleep(10 * MICROSECOND);
	return 0;
}

WRAPPER(int, pthread_cond_timedwait,
        (pthread_cond_t * condition, pthread_mutex_t *mutex, const struct timespec *deadline))
{
	uint64_t until = nanoseconds_in(deadline);

	pthread_mutex_unlock(mutex);
	wait_for(condition, until);
	__wrap_pthread_mutex_lock(mutex);
	return now < until ? 0 : ETIMEDOUT;
}

WRAPPER(int, pthread_cond_signal, (pthread_cond_t * condition))
{
	wake(condition, 1);
	return 0;
}

WRAPPER(int, pthread_cond_broadcast, (pthread_cond_t * condition))
{
	wake(condition, RUNNERS_MAX);
	return 0;
}

WRAPPER(int, clock_gettime, (clockid_t clock, struct timespec *time))
{
	if (clock != CLOCK_MONOTONIC)
		return __real_clock_gettime(clock, time);
	uint64_t read = turns_now();

	*time = (struct timespec){(time_t)(read / SECOND), (long)(read % SECOND)};
	return 0;
}
