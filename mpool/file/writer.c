/*
 * The writer looks often while there are misses, and seldom otherwise. Writers of several processes
 * take turns, by a hint and not a lock, since one may be stopped, or lack the hooks that a file
 * needs.
 */
#include "mpool/file/writer.h"

#include "mpool/env/session.h"
#include "mpool/file/trickle.h"
#include "os/clock.h"
#include "os/crash.h"
#include "os/error.h"

#define BUSY_NAP MILLISECOND
#define IDLE_NAP (100 * MILLISECOND)
#define TURN_MAX (50 * MILLISECOND)

/* A nap lasts at least so many times as long as the search for dirty pages. */
enum { BUSY_NAP_FACTOR = 8, IDLE_NAP_FACTOR = 200 };

static bool is_running(const wp_env *env)
{
	return word_acquire(&env->writer.is_running);
}

void writer_rouse(const wp_env *env)
{
	if (word_load(&env->pool->writer_is_asleep)) {
		word_store(&env->pool->writer_is_asleep, false);
		CRASH_POINT(writer_roused); /* it wakes by its timeout */
		os_wake(&env->pool->writer_is_asleep);
	}
}

static void sleep_until_roused(const wp_env *env, uint64_t duration)
{
	os_word *is_asleep = &env->pool->writer_is_asleep;
	uint64_t until = os_now() + duration;

	word_store(is_asleep, true);
	fence_full(); /* pairs with the one in stop() */
	for (uint64_t now; is_running(env) && word_load(is_asleep) && (now = os_now()) < until;)
		os_wait(is_asleep, true, smaller(until - now, IDLE_NAP));
}

static void sleep_soundly(const wp_env *env, uint64_t duration)
{
	uint64_t until = os_now() + duration;

	for (uint64_t now; is_running(env) && (now = os_now()) < until;)
		os_wait(&env->writer.is_running, true, until - now);
}

static int take_turn(wp_env *env, struct trickle *trickle)
{
	os_word *is_at_work = &env->pool->writer_is_at_work;
	struct session *session;
	int error = session_get(env, &session);

	if (error != 0)
		return error;
	for (uint64_t until = os_now() + TURN_MAX;
	     is_running(env) && !word_swap(is_at_work, false, true) && os_now() < until;)
		sleep_soundly(env, TURN_MAX / 10);
	error = trickle_once(session, trickle);
	word_store(is_at_work, false);
	return error;
}

/* A failure is counted, and reaches the next sync of its file, since the page stays dirty. */
static void *keep_clean(void *argument)
{
	wp_env *env = argument;

	for (uint64_t clock = 0; is_running(env);) {
		struct trickle trickle = {(unsigned)word_load(&env->writer.percent),
		                          .is_background = true};
		uint64_t before = clock;
		int error = take_turn(env, &trickle);

		clock = word_load(&env->pool->clock);
		if (trickle.has_more)
			continue;
		if (error != 0)
			sleep_soundly(env, IDLE_NAP);
		else if (clock != before)
			sleep_soundly(env, larger(BUSY_NAP, BUSY_NAP_FACTOR * trickle.search_time));
		else
			sleep_until_roused(env,
			                   larger(IDLE_NAP, IDLE_NAP_FACTOR * trickle.search_time));
	}
	return NULL;
}

/* These two are called with the writer's mutex held. */

static int start(wp_env *env)
{
	struct writer *writer = &env->writer;

	if (writer->thread.is_started || word_load(&writer->percent) == 0)
		return 0;
	word_release(&writer->is_running, true);
	int error = os_thread_start(&writer->thread, keep_clean, env);

	if (error == 0)
		return 0;
	word_release(&writer->is_running, false);
	return SYSTEM_FAILURE(error, "cannot start the background writer");
}

static void stop(wp_env *env)
{
	struct writer *writer = &env->writer;

	if (!writer->thread.is_started)
		return;
	word_release(&writer->is_running, false);
	fence_full();
	os_wake(&writer->is_running);
	word_store(&env->pool->writer_is_asleep, false);
	os_wake(&env->pool->writer_is_asleep);
	os_thread_join(&writer->thread);
}

void writer_init(wp_env *env)
{
	pthread_mutex_init(&env->writer.mutex, NULL);
	env->writer.thread.is_started = false;
	word_store(&env->writer.is_running, false);
}

/* Whoever has the mutex is starting or stopping it anyway, and may be waiting for this thread. */
void writer_resume(wp_env *env)
{
	if (word_load(&env->writer.percent) == 0 || pthread_mutex_trylock(&env->writer.mutex) != 0)
		return;
	start(env);
	pthread_mutex_unlock(&env->writer.mutex);
}

int writer_configure(wp_env *env, unsigned percent)
{
	pthread_mutex_lock(&env->writer.mutex);
	word_store(&env->writer.percent, percent);
	if (percent == 0)
		stop(env);
	int error = start(env);

	if (error != 0)
		word_store(&env->writer.percent, 0);
	pthread_mutex_unlock(&env->writer.mutex);
	return error;
}
