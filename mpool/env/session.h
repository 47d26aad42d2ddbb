/*
 * Sessions: a thread attaches to an environment on its first call, and so does the child of a fork.
 * A session ends, giving up its pins, when its thread exits or the environment is closed.
 */
#ifndef MPOOL_ENV_SESSION_H
#define MPOOL_ENV_SESSION_H

#include "mpool/handles.h"
#include "region/wait.h"

/* The one that this thread used last. Never NULL, but it may belong to no environment. */
extern _Thread_local struct session *latest_session __attribute__((tls_model("initial-exec")));

int session_get(wp_env *env, struct session **session);

/* Sends the thread's next call through session_get(). */
void session_forget_latest(void);

/* Whether this process may store to the region at all. */
int env_check_usable(const wp_env *env);

/* As session_get(), after checking the user's argument. */
int env_enter_call(const char *call, wp_env *env, struct session **session);

/* A private environment in the child of a fork: a copy, which must not write anything. */
static inline bool env_is_orphan(const wp_env *env)
{
	return env->is_inherited && env->region.kind == REGION_PRIVATE;
}

/* Makes an environment known to the handlers for fork and thread exit, and unknown again. */
int sessions_watch(wp_env *env);
void sessions_unwatch(wp_env *env);

/* No other thread may be in a call on the environment. */
void sessions_give_up_pins(wp_env *env);
void sessions_end(wp_env *env);

bool sessions_pin_through(const wp_env *env, const void *handle);

/* lock_timeout, or less for a session that is hasty. */
uint64_t session_timeout(const struct session *session);

/* As in region/wait.h, with the environment's timeout, and counted. `record` may be NULL. */
int session_lock(struct session *session, struct file_record *record, os_word *lock,
                 const char *what);
int session_wait(struct session *session, struct wait *wait, const struct obstacle *obstacle,
                 const char *what);
int session_wait_briefly(struct session *session, struct wait *wait, owner_id owner,
                         const char *what);
int session_wait_for_page(struct session *session, struct wait *wait,
                          const struct obstacle *obstacle, struct file_record *record,
                          uint64_t pgno);

/* Counts the tries of a call that others keep getting ahead of. Starts zeroed. */
struct retry {
	unsigned tries;
	uint64_t since;
};

/* Whether `*error` is LOOK_AGAIN; after lock_timeout that becomes WP_TIMEOUT. */
bool should_retry(struct session *session, struct retry *retry, int *error);

/* Gives WP_DAMAGED. */
int session_damage(const struct session *session, const char *fault);

#endif
