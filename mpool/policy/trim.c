#include "mpool/policy/trim.h"

#include <errno.h>

#include "mpool/env/session.h"
#include "mpool/page/class.h"
#include "mpool/page/frame.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/compact.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/spare.h"
#include "mpool/policy/supply.h"
#include "os/memory.h"
#include "region/member.h"
#include "region/wait.h"

/* What empty frames may keep. A trim takes milliseconds, which less than the least is not worth. */
enum { KEPT_SHARE = 8, KEPT_BYTES_MIN = 4 << 20, KEPT_BYTES_MAX = 1 << 30 };

enum { ROUNDS_MAX = 16 }; /* of one trim, however fast others free frames */

bool trim_is_possible(void)
{
	return os_can_discard();
}

static uint64_t count_kept(const struct class_view *view)
{
	uint64_t count = 0;

	FOR_EACH_FRAME (frame, view)
		count += frame_keeps_memory(frame);
	return count;
}

/* A frame whose page was dropped stays in the budget until now. */
static void discharge_vacant(struct session *session, const struct class_view *view)
{
	FOR_EACH_FRAME (frame, view) {
		if (!supply_try_own(session, frame, true))
			continue;
		int error = budget_set_charged(session, view, frame, false);

		supply_return(view, frame);
		if (error != 0)
			return;
	}
}

/* Memory that was reserved ahead can go back only once it has frames, by which it is held. */
static void complete_last_run(wp_env *env, const struct class_view *view)
{
	uint64_t ready = word_acquire(&view->shared->ready[AREA_PAGES]);
	struct frame *frame;

	while (ready % LARGE_PAGE == 0 && view_frame_count(view) < ready >> view->shift &&
	       class_grow(env, view, &frame) == 0)
		spare_queue(view, frame);
}

static bool is_held(const struct session *session, const struct frame *frame)
{
	uint64_t state = word_load(&frame->state);

	return state_phase(state) == PHASE_TRIMMING && state_owner(state) == session->owner;
}

static bool hold_group(struct session *session, struct frame *first, const struct frame *end)
{
	for (struct frame *frame = first; frame < end; frame++) {
		uint64_t state = word_acquire(&frame->state);

		if (!state_is_vacant(state) || byte_load(&frame->is_charged) ||
		    !frame_try_own(frame, state, PHASE_TRIMMING, session->owner))
			return frame > first;
		CRASH_POINT(spare_held);
	}
	return true;
}

static uint64_t count_kept_among_pages(const struct class_view *view, uint32_t group)
{
	uint64_t count = 0;

	FOR_EACH_GROUP (first, view, group) {
		struct census census = spare_census(first, group);

		count += census.vacant < group ? census.with_memory : 0;
	}
	return count;
}

/* Holds each group that is empty and has memory, but for the lowest `kept` frames. */
static bool hold_spares(struct session *session, const struct class_view *view, uint64_t kept)
{
	uint32_t group = spare_group_size(session_env(session), view);
	uint64_t passed = count_kept_among_pages(view, group);
	bool holds_any = false;

	FOR_EACH_GROUP (first, view, group) {
		struct census census = spare_census(first, group);

		if (census.vacant < group || census.with_memory == 0)
			continue;
		passed += census.with_memory;
		if (passed > kept)
			holds_any |= hold_group(session, first, first + group);
	}
	return holds_any;
}

/* A thread that attaches after this look finds the frames held. */
static bool has_company(const struct session *session)
{
	const struct region *region = &session_env(session)->region;

	for (unsigned slot = 0; slot < region_slot_limit(region); slot++)
		if (slot + 1 != session->owner && slot_process(region, slot) >= 0)
			return true;
	return false;
}

static bool readers_are_at_risk(const wp_env *env, const struct class_view *view)
{
	return !class_pages(env, view)->has_readable_holes;
}

static void release_peeked(struct session *session, const struct class_view *view)
{
	const wp_env *env = session_env(session);

	for (unsigned slot = 0; slot < region_slot_limit(&env->region); slot++) {
		uint32_t ref = half_load(&env_slot(env, slot)->peeked);
		struct frame *frame = view_frame(view, ref ^ view->ref_base);

		if (frame != NULL && slot + 1 != session->owner && is_held(session, frame))
			supply_return(view, frame);
	}
}

/* Hollows the whole groups within a run of held frames. */
static void hollow_run(const wp_env *env, const struct class_view *view, struct frame *first,
                       const struct frame *end)
{
	size_t group = spare_group_size(env, view);
	size_t from = (frame_index(view, first) - 1 + group - 1) / group * group;
	size_t to = (frame_index(view, end) - 1) / group * group;

	if (from >= to)
		return;
	for (size_t i = from; i < to; i++)
		byte_store(&view->frames[i + 1].is_hollow, true);
	CRASH_POINT(frames_marked_hollow); /* reserving what was never given back does no harm */
	os_discard(view->pages + (from << view->shift), (to - from) << view->shift,
	           env->region.kind == REGION_SHARED);
}

static void release_held(struct session *session, const struct class_view *view, bool may_hollow)
{
	struct frame *end = view->frames + 1 + view_frame_count(view);

	for (struct frame *frame = view->frames + 1; frame < end; frame++) {
		struct frame *first = frame;

		while (frame < end && is_held(session, frame))
			frame++;
		if (may_hollow && frame > first)
			hollow_run(session_env(session), view, first, frame);
		while (first < frame)
			supply_return(view, first++);
	}
}

/* `classes` has a bit for each in which frames are held. */
static void give_back_held(struct session *session, uint64_t classes)
{
	const wp_env *env = session_env(session);
	bool needs_fence = false;

	FOR_EACH_CLASS (view, env)
		needs_fence |= classes >> view_class(view) & 1 && readers_are_at_risk(env, view);
	bool is_safe = !needs_fence || !has_company(session) || os_fence_everyone() == 0;

	FOR_EACH_CLASS (view, env) {
		if (!(classes >> view_class(view) & 1))
			continue;
		if (readers_are_at_risk(env, view))
			release_peeked(session, view);
		release_held(session, view, is_safe);
	}
}

/* In bytes of empty frames that have memory. Each class gets its share. */
struct aim {
	uint64_t tolerated;      /* up to here nothing is done */
	uint64_t kept;           /* for reuse */
	uint64_t worth_evicting; /* only what is over this is worth the loss of pages read ahead */
};

static uint64_t share_of(uint64_t count, uint64_t part, uint64_t whole)
{
	return part < whole ? (uint64_t)((double)count * (double)part / (double)whole) : count;
}

static uint64_t kept_limit(const wp_env *env)
{
	return larger(smaller(env_cache_size(env) / KEPT_SHARE, KEPT_BYTES_MAX), KEPT_BYTES_MIN);
}

/* Counts the frames of each class, and returns the bytes of all. */
static uint64_t measure_kept(const wp_env *env, uint64_t counts[CLASSES])
{
	uint64_t bytes = 0;

	FOR_EACH_CLASS (view, env) {
		counts[view_class(view)] = count_kept(view);
		bytes += counts[view_class(view)] << view->shift;
	}
	return bytes;
}

/* A trim that fell short counts as a success, or every frame that is freed would start another. */
static void note_outcome(const wp_env *env, const uint64_t meant[CLASSES])
{
	uint64_t left[CLASSES] = {0};
	const uint64_t *counts = measure_kept(env, left) <= kept_limit(env) ? left : meant;

	FOR_EACH_CLASS (view, env)
		word_store(&view->shared->freed, counts[view_class(view)]);
}

/* Returns whether it evicted, which may have left other groups emptier than is tolerated. */
static bool trim(struct session *session, const struct aim *aim)
{
	wp_env *env = session_env(session);
	uint64_t kept[CLASSES] = {0}, bytes = measure_kept(env, kept), held_classes = 0;
	bool has_evicted = false;

	FOR_EACH_CLASS (view, env) {
		uint64_t *count = &kept[view_class(view)];

		if (bytes <= aim->tolerated || *count == 0)
			continue;
		uint64_t allowed = share_of(*count, aim->worth_evicting, bytes);

		*count = share_of(*count, aim->kept, bytes);
		discharge_vacant(session, view);
		complete_last_run(env, view);
		compact_class(session, view);
		uint64_t left = count_kept(view);

		has_evicted |= compact_by_evicting(session, view, left - smaller(left, allowed));
		held_classes |= (uint64_t)hold_spares(session, view, *count) << view_class(view);
	}
	give_back_held(session, held_classes);
	note_outcome(env, kept);
	return has_evicted;
}

/* EAGAIN, without a message, if it may not wait. A hook that a trim calls cannot wait for it. */
static int take_turn(struct session *session, bool may_wait)
{
	wp_env *env = session_env(session);
	os_word *lock = &env->pool->trim_lock;
	owner_id holder = word_load(lock) & OWNER_MASK;

	if (may_wait && holder != session->owner)
		return session_lock(session, NULL, lock, "the turn to give memory back");
	return lock_try_take(&env->region, lock, session->owner) ? 0 : EAGAIN;
}

static bool has_groups_left(const wp_env *env)
{
	FOR_EACH_CLASS (view, env)
		if (count_kept(view) >= 2 * (uint64_t)spare_group_size(env, view))
			return true;
	return false;
}

int trim_all(struct session *session, bool may_wait)
{
	const wp_env *env = session_env(session);

	if (!trim_is_possible())
		return 0;
	int error = take_turn(session, may_wait);

	if (error != 0)
		return error;
	uint64_t size = env_cache_size(env);

	trim(session, &(struct aim){.worth_evicting = size - smaller(budget_used(env), size)});
	lock_release(&env->pool->trim_lock);
	return has_groups_left(env) ? LOOK_AGAIN : 0;
}

/* Each of the two counts errs upwards: one forgets reuse, and the other includes doomed pages. */
static uint64_t estimate_kept(const wp_env *env)
{
	uint64_t bytes = 0;

	FOR_EACH_CLASS (view, env)
		bytes += smaller(word_load(&view->shared->freed),
		                 ring_length(view, BAND_SPARE) + ring_length(view, BAND_DOOMED))
		         << view->shift;
	return bytes;
}

void trim_if_due(struct session *session)
{
	const wp_env *env = session_env(session);
	uint64_t limit = kept_limit(env);

	/* In the middle of a shrinking it would move pages that are about to go. */
	if (estimate_kept(env) <= limit || budget_used(env) > env_cache_size(env) + limit ||
	    !trim_is_possible() || take_turn(session, false) != 0)
		return;
	const struct aim aim = {limit - limit / 4, limit / 2, limit / 2};

	for (int round = 1; trim(session, &aim) && round < ROUNDS_MAX; round++)
		continue;
	lock_release(&env->pool->trim_lock);
}
