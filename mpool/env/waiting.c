/* The part of session.h that waits and complains. */
#include <inttypes.h>
#include <stdio.h>

#include "mpool/env/session.h"
#include "mpool/file/paths.h"
#include "os/clock.h"
#include "os/error.h"
#include "region/area.h"

#define HASTY_TIMEOUT (50 * MILLISECOND)

uint64_t session_timeout(const struct session *session)
{
	uint64_t timeout = env_timeout(session_env(session));

	return session->is_hasty ? smaller(timeout, HASTY_TIMEOUT) : timeout;
}

int session_lock(struct session *session, struct file_record *record, os_word *lock,
                 const char *what)
{
	wp_env *env = session_env(session);

	if (word_load(lock) != 0)
		count_events(session, record, COUNT_WAITS, 1);
	int error = lock_take(&env->region, lock, session->owner, session_timeout(session), what);

	if (error != 0)
		count_events(session, NULL, COUNT_TIMEOUTS, !session->is_hasty);
	return error;
}

static bool keep_waiting(struct session *session, struct wait *wait,
                         const struct obstacle *obstacle)
{
	wp_env *env = session_env(session);

	if (wait->rounds == 0)
		wait->timeout = session_timeout(session);
	if (wait_more(&env->region, wait, obstacle))
		return true;
	count_events(session, NULL, COUNT_TIMEOUTS, !session->is_hasty);
	return false;
}

int session_wait_briefly(struct session *session, struct wait *wait, owner_id owner,
                         const char *what)
{
	if (keep_waiting(session, wait, &(struct obstacle){.owner = owner}))
		return 0;
	return wait_failure(&session_env(session)->region, wait, owner, what);
}

int session_wait(struct session *session, struct wait *wait, const struct obstacle *obstacle,
                 const char *what)
{
	count_events(session, NULL, COUNT_WAITS, wait->rounds == 0);
	if (keep_waiting(session, wait, obstacle))
		return 0;
	return wait_failure(&session_env(session)->region, wait, obstacle->owner, what);
}

static OUT_OF_LINE int refuse_page(const wp_env *env, const struct wait *wait, owner_id owner,
                                   const struct file_record *record, uint64_t pgno)
{
	char name[PATH_MAX], what[PATH_MAX + 32];

	record_name(env, record, PATH_CURRENT, name);
	snprintf(what, sizeof what, "%s: page %" PRIu64, name, pgno);
	return wait_failure(&env->region, wait, owner, what);
}

int session_wait_for_page(struct session *session, struct wait *wait,
                          const struct obstacle *obstacle, struct file_record *record,
                          uint64_t pgno)
{
	if (wait->rounds == 0)
		count_events(session, record, COUNT_WAITS, 1);
	if (keep_waiting(session, wait, obstacle))
		return 0;
	return refuse_page(session_env(session), wait, obstacle->owner, record, pgno);
}

bool should_retry(struct session *session, struct retry *retry, int *error)
{
	enum { FREE_TRIES = 64 };

	if (LIKELY(*error != LOOK_AGAIN) || ++retry->tries < FREE_TRIES)
		return *error == LOOK_AGAIN;
	if (retry->tries == FREE_TRIES)
		retry->since = os_now();
	if (os_now() - retry->since <= env_timeout(session_env(session)))
		return true;
	count_events(session, NULL, COUNT_TIMEOUTS, 1);
	*error = FAILURE(WP_TIMEOUT, "others kept changing the value for all of lock_timeout");
	return false;
}

int session_damage(const struct session *session, const char *fault)
{
	return FAILURE(WP_DAMAGED, "%s: the region is damaged: %s" DAMAGE_ADVICE,
	               session_env(session)->region.home, fault);
}
