#include "mpool/policy/shrink.h"

#include <inttypes.h>

#include "mpool/page/change.h"
#include "mpool/page/class.h"
#include "mpool/page/pin.h"
#include "mpool/policy/supply.h"
#include "mpool/policy/trim.h"
#include "os/clock.h"
#include "os/error.h"
#include "region/member.h"

/* An obstacle that is still there after so many tries is no passing pin. */
enum { TRIES = 4 };

static uint64_t unpinned_bytes(const wp_env *env)
{
	uint64_t bytes = 0;

	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			enum phase phase = state_phase(word_acquire(&frame->state));

			if (byte_load(&frame->is_charged) && phase != PHASE_MODIFYING &&
			    pin_find_holder(env, frame, frame_ref(view, frame), 0) == 0)
				bytes += view_page_size(view);
		}
	}
	return bytes;
}

static int evict_excess(struct session *session)
{
	const wp_env *env = session_env(session);
	uint64_t blocked_since = 0;

	for (unsigned refusals = 0;;) {
		int error = supply_pay_overdraft(session);

		if (error == 0 || unpinned_bytes(env) <= env_cache_size(env))
			return 0;
		if (error != EAGAIN && (error != WP_CACHE_FULL || ++refusals == TRIES))
			return error;
		blocked_since = blocked_since != 0 ? blocked_since : os_now();
		uint64_t waited = os_now() - blocked_since;

		if (error == EAGAIN && waited > env_timeout(env))
			return FAILURE(
			        WP_TIMEOUT,
			        "a page that is being read or written is held by another "
			        "thread for longer than lock_timeout; see `warmpool stat -p`");
		os_sleep(100 * MICROSECOND + waited / 16);
	}
}

static int give_memory_back(struct session *session)
{
	int error;

	change_drop_idle_undo(session);
	for (unsigned tries = 1; (error = trim_all(session, true)) == LOOK_AGAIN && tries < TRIES;
	     tries++)
		os_sleep(tries * MILLISECOND);
	return error == LOOK_AGAIN || error == EAGAIN ? 0 : error;
}

int shrink_cache(struct session *session)
{
	wp_env *env = session_env(session);
	struct first_error first = {0};

	/* Or the dead would keep their frames, and the runs around them. */
	region_try_reap(&env->region);
	first_error_note(&first, classes_map(env));
	first_error_note(&first, evict_excess(session));
	first_error_note(&first, give_memory_back(session));
	int error = first_error_report(&first);

	if (error == 0)
		return 0;
	return FAILURE(error, "cache_size is now %" PRIu64 ", but the cache is still larger: %s",
	               env_cache_size(env), wp_errmsg());
}
