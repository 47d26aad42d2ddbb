/*
 * The registry's mutex guards the lists of environments and of their sessions. It is taken after an
 * environment's join_lock and before its mutex. Only its own thread frees a session, since that
 * thread reads `latest_session` without any lock.
 */
#include "mpool/env/session.h"

#include <stdlib.h>

#include "mpool/ahead/reader.h"
#include "mpool/file/descriptor.h"
#include "mpool/file/life.h"
#include "mpool/file/writer.h"
#include "mpool/hook/hook.h"
#include "mpool/page/change.h"
#include "mpool/page/pin.h"
#include "mpool/store/store.h"
#include "mpool/tier/codec.h"
#include "mpool/tier/compressor.h"
#include "mpool/version/calls.h"
#include "mpool/version/txn.h"
#include "os/error.h"
#include "region/member.h"

static struct session no_session;
_Thread_local struct session *latest_session = &no_session;
static _Thread_local struct session *thread_sessions;

static pthread_mutex_t registry_mutex = PTHREAD_MUTEX_INITIALIZER;
static wp_env *environments;
static pthread_key_t exit_key;
static bool has_exit_key, has_fork_handlers;

static void give_up_pins(struct session *session)
{
	const wp_env *env = session_env(session);

	for (uint32_t position = pin_count(session); position-- > 0;) {
		uint32_t ref = half_load(&session->slot->pins[position]);

		if (ref & REF_EXCLUSIVE)
			change_abandon(session, &env->views[ref >> INDEX_BITS & CLASS_MASK],
			               session->pins[position].frame);
		if (ref == 0)
			pin_free_copy(&session->pins[position]);
		else if (session->pins[position].flags & PIN_IS_REVISION)
			versioned_give_up(env, &session->pins[position]);
		word_store(&session->pins[position].file, 0);
		pin_pop_to(session, position);
	}
}

/* Under the registry's mutex. */
static void end_session(struct session *session)
{
	wp_env *env = session_env(session);
	struct session **link = &env->sessions;

	give_up_pins(session);
	change_drop_idle_undo(session);
	claims_end_all(session->slot);
	codec_free(session);
	half_store(&session->slot->peeked, 0);
	slot_release(&env->region, session->owner - 1);
	while (*link != session)
		link = &(*link)->next_of_env;
	*link = session->next_of_env;
	word_release(&session->env, 0);
}

void session_forget_latest(void)
{
	latest_session = &no_session;
}

static void free_ended_sessions(void)
{
	session_forget_latest();
	for (struct session **link = &thread_sessions, *session; (session = *link) != NULL;) {
		if (word_acquire(&session->env) == 0) {
			*link = session->next_of_thread;
			free(session);
		} else {
			link = &session->next_of_thread;
		}
	}
}

static void on_thread_exit(void *unused)
{
	(void)unused;
	pthread_mutex_lock(&registry_mutex);
	for (struct session *session = thread_sessions; session != NULL;
	     session = session->next_of_thread)
		if (session_env(session) != NULL)
			end_session(session);
	pthread_mutex_unlock(&registry_mutex);
	free_ended_sessions();
}

void sessions_give_up_pins(wp_env *env)
{
	pthread_mutex_lock(&registry_mutex);
	for (struct session *session = env->sessions; session != NULL;
	     session = session->next_of_env)
		give_up_pins(session);
	pthread_mutex_unlock(&registry_mutex);
}

void sessions_end(wp_env *env)
{
	pthread_mutex_lock(&registry_mutex);
	while (env->sessions != NULL)
		end_session(env->sessions);
	pthread_mutex_unlock(&registry_mutex);
	free_ended_sessions();
}

static void before_fork(void)
{
	pthread_mutex_lock(&registry_mutex);
	for (wp_env *env = environments; env != NULL; env = env->next)
		pthread_mutex_lock(&env->mutex);
}

static void after_fork(void)
{
	for (wp_env *env = environments; env != NULL; env = env->next)
		pthread_mutex_unlock(&env->mutex);
	pthread_mutex_unlock(&registry_mutex);
}

/* Touches nothing shared: the slots and pins are still the parent's. */
static void disinherit(wp_env *env)
{
	for (struct session *session; (session = env->sessions) != NULL;) {
		env->sessions = session->next_of_env;
		word_store(&session->env, 0);
		if (session->thread == &thread_sessions)
			codec_free(session); /* another thread's may have been half made */
		else
			free(session);
	}
	txn_handles_disown(env);
	member_disown(&env->region);
	descriptors_after_fork(env);
	reader_after_fork(env);
	os_workers_init(&env->workers);
	writer_init(env);
	compressors_init(env);
	pthread_mutex_init(&env->join_lock, NULL);
	env->is_inherited = env->must_reopen = true;
}

static void after_fork_in_child(void)
{
	for (wp_env *env = environments; env != NULL; env = env->next)
		disinherit(env);
	after_fork();
}

static int install_handlers(void)
{
	int error = has_exit_key ? 0 : pthread_key_create(&exit_key, on_thread_exit);

	has_exit_key = error == 0;
	if (error == 0 && !has_fork_handlers) {
		error = pthread_atfork(before_fork, after_fork, after_fork_in_child);
		has_fork_handlers = error == 0;
	}
	return error;
}

int sessions_watch(wp_env *env)
{
	pthread_mutex_lock(&registry_mutex);
	int error = install_handlers();

	if (error == 0) {
		env->next = environments;
		environments = env;
	}
	pthread_mutex_unlock(&registry_mutex);
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot arrange to hear of forks and exits");
}

void sessions_unwatch(wp_env *env)
{
	pthread_mutex_lock(&registry_mutex);
	member_leave(&env->region);
	for (wp_env **link = &environments; *link != NULL; link = &(*link)->next) {
		if (*link == env) {
			*link = env->next;
			break;
		}
	}
	pthread_mutex_unlock(&registry_mutex);
}

static int join_process(wp_env *env)
{
	int error = 0;

	pthread_mutex_lock(&registry_mutex);
	if (env->region.serial == 0)
		error = member_come_alive(&env->region);
	pthread_mutex_unlock(&registry_mutex);
	return error != 0 || env->region.process < REGION_PROCESSES ? error
	                                                            : member_enter(&env->region);
}

/* Under join_lock. */
static int attach(wp_env *env, struct session *session)
{
	unsigned slot;
	int error = join_process(env);

	if (error == 0)
		error = slot_claim(&env->region, &slot);
	if (error != 0)
		return error;
	word_store(&session->env, (uintptr_t)env);
	session->slot = env_slot(env, slot);
	session->owner = slot + 1;
	session->sharer_bit = UINT64_C(1) << slot % 64;
	session->thread = &thread_sessions;
	pin_pop_to(session, 0);
	error = env->must_reopen ? files_reopen(session) : 0;
	if (error != 0) {
		slot_release(&env->region, slot);
		return error;
	}
	env->must_reopen = false;
	pthread_mutex_lock(&registry_mutex);
	session->next_of_env = env->sessions;
	env->sessions = session;
	pthread_mutex_unlock(&registry_mutex);
	return 0;
}

int env_check_usable(const wp_env *env)
{
	if (env->region.kind == REGION_OBSERVED)
		return FAILURE(
		        EROFS,
		        "%s: the environment was opened read_only, and can only be inspected",
		        env->region.home);
	if (env_is_orphan(env))
		return FAILURE(EINVAL,
		               "a private environment cannot be used in the child of a fork");
	return 0;
}

static int begin_session(wp_env *env, struct session **session)
{
	int error = env_check_usable(env);

	if (error != 0)
		return error;
	free_ended_sessions();
	struct session *fresh = calloc(1, sizeof *fresh);

	if (fresh == NULL || pthread_setspecific(exit_key, &exit_key) != 0) {
		free(fresh);
		return OUT_OF_MEMORY();
	}
	pthread_mutex_lock(&env->join_lock);
	error = attach(env, fresh);
	pthread_mutex_unlock(&env->join_lock);
	if (error != 0) {
		free(fresh);
		return error;
	}
	fresh->next_of_thread = thread_sessions;
	*session = latest_session = thread_sessions = fresh;
	writer_resume(env);
	compressors_resume(env);
	return 0;
}

int session_get(wp_env *env, struct session **session)
{
	if (hook_is_running(env))
		return FAILURE(EDEADLK, "a hook may not call into its own environment");
	for (struct session *known = thread_sessions; known != NULL;
	     known = known->next_of_thread) {
		if (session_env(known) == env) {
			*session = latest_session = known;
			return 0;
		}
	}
	return begin_session(env, session);
}

int env_enter_call(const char *call, wp_env *env, struct session **session)
{
	return env == NULL ? FAILURE(EINVAL, "%s: `env` is NULL", call) : session_get(env, session);
}

bool sessions_pin_through(const wp_env *env, const void *handle)
{
	bool is_pinned = false;

	pthread_mutex_lock(&registry_mutex);
	for (const struct session *session = env->sessions; session != NULL;
	     session = session->next_of_env)
		for (uint32_t position = half_acquire(&session->slot->pin_count); position-- > 0;)
			is_pinned |=
			        word_acquire(&session->pins[position].file) == (uintptr_t)handle;
	pthread_mutex_unlock(&registry_mutex);
	return is_pinned;
}
