#include "mpool/policy/supply.h"

#include <inttypes.h>

#include "mpool/descent/wire.h"
#include "mpool/page/table.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/evict.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/spare.h"
#include "mpool/policy/trim.h"
#include "os/error.h"

enum { GROWTH_PAUSE = 256 };

void supply_queue_vacant(const struct class_view *view, struct frame *frame)
{
	if (byte_load(&frame->is_charged))
		ring_place(view, frame, BAND_DOOMED);
	else
		spare_queue(view, frame);
}

void supply_return(const struct class_view *view, struct frame *frame)
{
	word_store(&frame->seen, 0);
	if (!byte_load(&frame->is_hollow))
		word_add(&view->shared->freed, 1);
	frame_release_as(frame, PHASE_FREE, 0);
	supply_queue_vacant(view, frame);
}

void supply_drop_page(const struct class_view *view, struct frame *frame)
{
	unwire(view, frame);
	frame_empty(frame);
	supply_return(view, frame);
}

int supply_unchain(struct session *session, const struct class_view *view, struct frame *frame)
{
	int error = table_remove(session, view, frame);

	if (error != 0)
		supply_return(view, frame);
	return error;
}

bool supply_try_own(struct session *session, struct frame *frame, bool is_charged)
{
	uint64_t state = word_acquire(&frame->state);

	if (!state_is_vacant(state) || (bool)byte_load(&frame->is_charged) != is_charged ||
	    !frame_try_own(frame, state, PHASE_FREE, session->owner))
		return false;
	CRASH_POINT(vacant_frame_taken);
	return true;
}

/* Takes it only if it is in front: pages that are ahead of it stay while there is other room. */
static struct frame *take_charged_vacant(struct session *session, const struct class_view *view)
{
	uint64_t turn;
	struct frame *frame = ring_front(view, BAND_DOOMED, &turn);

	if (frame == NULL || !supply_try_own(session, frame, true))
		return NULL;
	ring_advance(view, BAND_DOOMED, turn);
	return frame;
}

static int take_spare_charged(struct session *session, const struct class_view *view,
                              struct frame **frame)
{
	wp_env *env = session_env(session);
	int error = spare_take(session, view, frame);
	uint64_t starved_at = error == 0 ? 0 : budget_used(env);

	if (word_load(&env->pool->starved_at) != starved_at)
		word_store(&env->pool->starved_at, starved_at);
	session->growth_pause = error == 0 ? 0 : GROWTH_PAUSE;
	if (error != 0)
		return error;
	error = budget_set_charged(session, view, *frame, true);
	if (error != 0)
		supply_return(view, *frame);
	return error;
}

/* Releases a frame that evict_one() gave, and takes it off the budget. */
static int retire(struct session *session, const struct candidate *victim)
{
	int error = budget_set_charged(session, victim->view, victim->frame, false);

	supply_return(victim->view, victim->frame);
	return error;
}

static bool is_overdrawn(const wp_env *env)
{
	return budget_used(env) > env_cache_size(env);
}

/* Retires victims worth `debt` bytes, or with `while_overdrawn` only as long as that is needed. */
static int pay(struct session *session, uint64_t debt, bool while_overdrawn, bool may_wait)
{
	const wp_env *env = session_env(session);

	for (uint64_t paid = 0; paid < debt && (!while_overdrawn || is_overdrawn(env));) {
		struct candidate victim;
		uint64_t allowed = while_overdrawn ? env_cache_size(env) : 0;
		int error = evict_one(session, NULL, allowed, may_wait, &victim);

		if (error == 0)
			error = retire(session, &victim);
		if (error == LOOK_AGAIN)
			error = FAILURE(EAGAIN,
			                "other threads keep emptying and filling the cache");
		if (error != 0)
			return while_overdrawn && !is_overdrawn(env) ? 0 : error;
		paid += view_page_size(victim.view);
	}
	return 0;
}

/* Trades the memory of other classes' pages for a frame of this one. */
static int take_by_trimming(struct session *session, const struct class_view *view, bool may_wait,
                            struct frame **frame)
{
	int error = spare_take(session, view, frame);

	for (uint64_t debt = view_page_size(view); error == ENOSPC && trim_is_possible();
	     debt *= 2) {
		int unpaid = pay(session, debt, false, may_wait);

		trim_all(session, may_wait);
		error = spare_take(session, view, frame);
		if (unpaid != 0)
			break;
	}
	return error;
}

/* The region could not grow, so the class must make do with the frames that it has. */
static int take_while_starved(struct session *session, const struct class_view *view, bool may_wait,
                              struct frame **frame)
{
	struct candidate victim;

	if (evict_one(session, view, 0, may_wait, &victim) == 0) {
		*frame = victim.frame;
		return 0;
	}
	return take_by_trimming(session, view, may_wait, frame);
}

static int charge_if_need_be(struct session *session, const struct class_view *view,
                             struct frame *frame, bool is_charged)
{
	int error = (bool)byte_load(&frame->is_charged) == is_charged
	                    ? 0
	                    : budget_set_charged(session, view, frame, is_charged);

	if (error != 0)
		supply_return(view, frame);
	return error;
}

static bool has_room(const wp_env *env, const struct class_view *view)
{
	return budget_used(env) + view_page_size(view) <= env_cache_size(env);
}

/* Sets `debt` to what must be retired before the frame is used, if the budget is overdrawn. */
static int take_charged(struct session *session, const struct class_view *view, bool may_wait,
                        struct frame **frame, uint64_t *debt)
{
	const wp_env *env = session_env(session);
	struct candidate victim = {0};

	*debt = view_page_size(view);
	*frame = take_charged_vacant(session, view);
	if (*frame != NULL)
		return supply_unchain(session, view, *frame);
	if (!has_room(env, view)) {
		uint64_t size = env_cache_size(env), allowed = size - smaller(*debt, size);
		int error = evict_one(session, NULL, allowed, may_wait, &victim);

		if (error == 0 && victim.view->shift == view->shift) {
			*frame = victim.frame;
			*debt = 0;
			return 0;
		}
		if (error == 0)
			supply_return(victim.view,
			              victim.frame); /* it is the first that we retire */
		else if (error != LOOK_AGAIN && !has_room(env, view))
			return error;
	}
	if (session->growth_pause > 0)
		session->growth_pause--;
	else if (take_spare_charged(session, view, frame) == 0)
		return 0;
	int error = take_while_starved(session, view, may_wait, frame);

	return error != 0 ? error : charge_if_need_be(session, view, *frame, true);
}

/* A debtor waits for nobody, since the frame that it waited for might be another debtor's. */
static int settle(struct session *session, const struct class_view *view, struct frame *frame,
                  uint64_t debt)
{
	/* With no debt of our own we still help, which shrinks a cache that is over its size. */
	int error = pay(session, view_page_size(view), true, false);

	if (error != 0 && debt != 0) {
		retire(session, &(struct candidate){view, frame, BAND_DOOMED});
		return error;
	}
	trim_if_due(session);
	return 0;
}

int supply_frame(struct session *session, const struct class_view *view, bool may_wait,
                 struct frame **frame)
{
	const wp_env *env = session_env(session);
	uint64_t debt, started = 0;

	if (view_page_size(view) > env_cache_size(env))
		return FAILURE(WP_CACHE_FULL, "cache_size (%" PRIu64 ") is less than one page",
		               env_cache_size(env));
	for (;;) {
		int error = take_charged(session, view, may_wait, frame, &debt);

		if (error != 0 || LIKELY(!is_overdrawn(env)))
			return error;
		error = settle(session, view, *frame, debt);
		if (!may_wait || (error != EAGAIN && error != WP_CACHE_FULL))
			return error;
		started = started != 0 ? started : os_now();
		uint64_t waited = os_now() - started;

		if (waited > env_timeout(env) || (error == WP_CACHE_FULL && waited > PIN_PATIENCE))
			return WP_CACHE_FULL;
		os_sleep(os_unique_number() % (100 * MICROSECOND + waited / 8));
	}
}

int supply_on_credit(struct session *session, const struct class_view *view, struct frame **frame)
{
	return take_spare_charged(session, view, frame);
}

int supply_outside_budget(struct session *session, const struct class_view *view,
                          struct frame **frame)
{
	if (spare_take(session, view, frame) == 0)
		return 0;
	int error = take_while_starved(session, view, true, frame);

	if (error != 0)
		return FAILURE(error, "no room to save a page before it is changed: %s",
		               wp_errmsg());
	return charge_if_need_be(session, view, *frame, false);
}

int supply_pay_overdraft(struct session *session)
{
	return pay(session, UINT64_MAX, true, false);
}
