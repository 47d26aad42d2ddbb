#include "mpool/policy/trim.h"

#include "mpool/page/frame.h"
#include "mpool/policy/supply.h"
#include "region/area.h"

/* A trim takes milliseconds, so it waits for this much, and for this share of the cache. */
enum { TRIM_BYTES_MIN = 4 << 20, TRIM_SHARE = 8 };

bool trim_is_possible(void)
{
	return os_can_discard();
}

void trim_note_spare(const wp_env *env, const struct class_view *view)
{
	word_add(&env->pool->spare_bytes, view_page_size(view));
}

void trim_note_reused(const wp_env *env, const struct class_view *view)
{
	uint64_t spare = word_load(&env->pool->spare_bytes), size = view_page_size(view);

	if (spare != 0)
		word_store(&env->pool->spare_bytes, spare > size ? spare - size : 0);
}

static const struct area *pages_of(const wp_env *env, const struct class_view *view)
{
	return &env->class_areas[view_class(view)][AREA_PAGES];
}

/* How many frames are made hollow, and reserved again, together. */
static size_t group_size(const wp_env *env, const struct class_view *view)
{
	size_t granule = area_granule(pages_of(env, view));

	return granule > view_page_size(view) ? granule >> view->shift : 1;
}

int trim_prepare_for_use(wp_env *env, const struct class_view *view, struct frame *frame)
{
	if (!byte_load(&frame->is_hollow))
		return 0;
	size_t group = group_size(env, view),
	       first = (frame_index(view, frame) - 1) / group * group;
	int error = area_reserve(&env->region, pages_of(env, view), first << view->shift,
	                         group << view->shift);

	if (error == 0) {
		byte_store(&frame->is_hollow, false);
		CRASH_POINT(frame_filled_in);
	}
	return error;
}

static bool is_held(const struct session *session, const struct frame *frame)
{
	uint64_t state = word_load(&frame->state);

	return state_phase(state) == PHASE_TRIMMING && state_owner(state) == session->owner;
}

/* Frames that go in groups are held even if hollow, since others of their group may not be. */
static bool hold_spares(struct session *session, const struct class_view *view)
{
	bool is_small = group_size(session_env(session), view) > 1, holds_any = false;

	FOR_EACH_FRAME (frame, view) {
		uint64_t state = word_acquire(&frame->state);

		if (state_is_vacant(state) && !byte_load(&frame->is_charged) &&
		    (is_small || !byte_load(&frame->is_hollow)) &&
		    frame_try_own(frame, state, PHASE_TRIMMING, session->owner)) {
			CRASH_POINT(spare_held);
			holds_any = true;
		}
	}
	return holds_any;
}

static void release_peeked(struct session *session)
{
	const wp_env *env = session_env(session);

	for (unsigned slot = 0; slot < region_slot_limit(&env->region); slot++) {
		uint32_t ref = half_load(&env_slot(env, slot)->peeked);

		FOR_EACH_CLASS (view, env) {
			struct frame *frame = view_frame(view, ref ^ view->ref_base);

			if (frame != NULL && slot + 1 != session->owner && is_held(session, frame))
				supply_return(view, frame);
		}
	}
}

/* Hollows the whole groups within a run of held frames. */
static void hollow_run(const wp_env *env, const struct class_view *view, struct frame *first,
                       const struct frame *end)
{
	size_t group = group_size(env, view);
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

void trim_spare_memory(struct session *session)
{
	const wp_env *env = session_env(session);
	bool holds_any = false;

	word_store(&env->pool->spare_bytes, 0);
	if (!trim_is_possible())
		return;
	FOR_EACH_CLASS (view, env)
		holds_any |= hold_spares(session, view);
	if (!holds_any)
		return;
	bool is_fenced = os_fence_everyone() == 0;

	release_peeked(session);
	FOR_EACH_CLASS (view, env)
		release_held(session, view, is_fenced);
}

void trim_if_due(struct session *session)
{
	const wp_env *env = session_env(session);
	uint64_t spare = word_load(&env->pool->spare_bytes);

	if (spare > TRIM_BYTES_MIN && spare > env_cache_size(env) / TRIM_SHARE)
		trim_spare_memory(session);
}
