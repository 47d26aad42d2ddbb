#include "mpool/hook/log.h"

#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/file/paths.h"
#include "mpool/hook/hook.h"
#include "os/crash.h"
#include "os/error.h"

uint64_t log_position_of(const struct file_record *record, const void *page, size_t size)
{
	uint64_t end = word_acquire(&record->lsn_end), lsn = 0;

	if (end >= sizeof lsn && end <= size)
		memcpy(&lsn, (const char *)page + end - sizeof lsn, sizeof lsn);
	return lsn;
}

static int find_hook(wp_env *env, const struct file_record *record, uint64_t lsn,
                     wp_flush_hook **flush, void **argument)
{
	uint64_t durable = word_acquire(&env->pool->durable_lsn);
	char name[PATH_MAX];

	*flush = NULL;
	if (lsn <= durable)
		return 0;
	pthread_mutex_lock(&env->mutex);
	*flush = env->flush_log;
	*argument = env->flush_argument;
	pthread_mutex_unlock(&env->mutex);
	if (*flush != NULL)
		return 0;
	record_name(env, record, PATH_CURRENT, name);
	return FAILURE(WP_NEEDS_HOOK,
	               "%s: a page is at log position %" PRIu64
	               ", the log is durable only to %" PRIu64
	               ", and this process has no flush hook; let the program that keeps the log "
	               "flush it",
	               name, lsn, durable);
}

int log_check(wp_env *env, const struct file_record *record, uint64_t lsn)
{
	wp_flush_hook *flush;
	void *argument;

	return find_hook(env, record, lsn, &flush, &argument);
}

int log_make_durable(struct session *session, struct file_record *record, uint64_t lsn)
{
	wp_env *env = session_env(session);
	uint64_t reached = lsn;
	struct hook_call call;
	wp_flush_hook *flush;
	void *argument;
	int error = find_hook(env, record, lsn, &flush, &argument);

	if (flush == NULL)
		return error;
	count_events(session, record, COUNT_LOG_FLUSHES, 1);
	hook_call_begin(env, &call);
	error = hook_call_end(&call, flush(argument, &reached));
	if (error != 0)
		return SYSTEM_FAILURE(error, "the flush hook failed at log position %" PRIu64, lsn);
	CRASH_POINT(log_flushed); /* the next writer asks again */
	word_raise(&env->pool->durable_lsn, reached);
	CRASH_POINT(durable_raised);
	if (reached < lsn)
		return FAILURE(EIO,
		               "the flush hook was asked for log position %" PRIu64
		               " and reached only %" PRIu64,
		               lsn, reached);
	return 0;
}

int wp_env_set_flush_hook(wp_env *env, wp_flush_hook *flush, void *arg)
{
	if (env == NULL)
		return FAILURE(EINVAL, "wp_env_set_flush_hook: `env` is NULL");
	pthread_mutex_lock(&env->mutex);
	env->flush_log = flush;
	env->flush_argument = arg;
	pthread_mutex_unlock(&env->mutex);
	return 0;
}

/* Needs no session, so that a hook can call it. */
int wp_env_set_durable_lsn(wp_env *env, uint64_t lsn, unsigned flags)
{
	if (env == NULL)
		return FAILURE(EINVAL, "wp_env_set_durable_lsn: `env` is NULL");
	if (check_known_flags("wp_env_set_durable_lsn", flags, WP_FORCE) != 0)
		return EINVAL;
	int error = env_check_usable(env);

	if (error != 0)
		return error;
	if (flags & WP_FORCE)
		word_release(&env->pool->durable_lsn, lsn);
	else
		word_raise(&env->pool->durable_lsn, lsn);
	CRASH_POINT(durable_raised);
	return 0;
}
