#include "mpool/tier/compressor.h"

#include "mpool/env/session.h"
#include "mpool/page/class.h"
#include "mpool/policy/policy.h"
#include "mpool/policy/warmth.h"
#include "mpool/store/eviction.h"
#include "os/clock.h"
#include "os/error.h"

#define BUSY_NAP MILLISECOND
#define IDLE_NAP (50 * MILLISECOND)

enum {
	COOL_PERCENT = 25, /* of the cache, from the evictor's end */
	ROUND_FRAMES = 256,
	NAP_FACTOR = 8 /* a nap lasts at least so many times as long as the search */
};

struct round {
	size_t count;
	struct frame *frames[ROUND_FRAMES];
};

static bool select_frame(struct frame *frame, void *context)
{
	struct round *round = context;

	if (word_load(&frame->file) & KEY_VALUE &&
	    half_load(&frame->needs_extent) == EXTENT_NEEDED && frame_warmth(frame) == 0)
		round->frames[round->count++] = frame;
	return round->count < ROUND_FRAMES;
}

static bool is_wanted(const struct compressor *compressor)
{
	return word_acquire(&compressor->is_running);
}

/* Returns whether it compressed anything, and nothing failed. */
static bool work_round(struct compressor *compressor, uint64_t *search_time)
{
	wp_env *env = compressor->env;
	uint64_t began = os_now();
	struct session *session;
	struct round round = {0};

	if (session_get(env, &session) != 0 || classes_map(env) != 0)
		return false;
	uint64_t before = word_load(&session->slot->events[COUNT_EAGER_COMPRESSIONS]);

	policy_visit_next_victims(env, COOL_PERCENT, select_frame, &round);
	*search_time = os_now() - began;
	for (size_t i = 0; i < round.count && is_wanted(compressor); i++)
		if (value_back_eagerly(session, round.frames[i]) != 0)
			return false;
	return word_load(&session->slot->events[COUNT_EAGER_COMPRESSIONS]) != before;
}

static void *compress_ahead(void *argument)
{
	struct compressor *compressor = argument;

	for (uint64_t nap = BUSY_NAP; is_wanted(compressor);) {
		uint64_t search_time = 0;

		if (work_round(compressor, &search_time)) {
			nap = BUSY_NAP;
			continue;
		}
		uint64_t until = os_now() + larger(nap, NAP_FACTOR * search_time);

		for (uint64_t now; is_wanted(compressor) && (now = os_now()) < until;)
			os_wait(&compressor->is_running, true, until - now);
		nap = smaller(2 * nap, IDLE_NAP);
	}
	return NULL;
}

/* Under the mutex. */
static int bring_into_line(wp_env *env)
{
	for (unsigned i = 0; i < COMPRESSORS_MAX; i++) {
		struct compressor *compressor = &env->compressors.each[i];
		bool should_run = i < word_load(&env->compressors.count);

		if (should_run == compressor->thread.is_started)
			continue;
		word_release(&compressor->is_running, should_run);
		if (!should_run) {
			os_wake(&compressor->is_running);
			os_thread_join(&compressor->thread);
			continue;
		}
		int error = os_thread_start(&compressor->thread, compress_ahead, compressor);

		if (error != 0)
			return SYSTEM_FAILURE(error, "cannot start a thread to compress values");
	}
	return 0;
}

void compressors_init(wp_env *env)
{
	pthread_mutex_init(&env->compressors.mutex, NULL);
	for (unsigned i = 0; i < COMPRESSORS_MAX; i++)
		env->compressors.each[i] = (struct compressor){.env = env};
}

/* Whoever has the mutex is starting or stopping them anyway, and may be waiting for this thread. */
void compressors_resume(wp_env *env)
{
	if (word_load(&env->compressors.count) == 0 ||
	    pthread_mutex_trylock(&env->compressors.mutex) != 0)
		return;
	bring_into_line(env);
	pthread_mutex_unlock(&env->compressors.mutex);
}

int compressors_configure(wp_env *env, unsigned count)
{
	pthread_mutex_lock(&env->compressors.mutex);
	word_store(&env->compressors.count, count);
	int error = bring_into_line(env);

	pthread_mutex_unlock(&env->compressors.mutex);
	return error;
}
