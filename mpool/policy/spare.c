#include "mpool/policy/spare.h"

#include "mpool/page/class.h"
#include "mpool/page/frame.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/supply.h"
#include "os/memory.h"
#include "region/area.h"

/*
 * `hollow_from` has a version above its index. A search that passed a frame while it had an owner
 * thereby finds out that it has been released, and leaves the index as it is.
 */
static uint64_t next_hollow_from(uint64_t word, uint64_t index)
{
	return ((word >> 32) + 1) << 32 | index;
}

void spare_queue(const struct class_view *view, struct frame *frame)
{
	os_word *hollow_from = &view->shared->hollow_from;
	uint64_t index = frame_index(view, frame), seen;

	if (!byte_load(&frame->is_hollow)) {
		ring_place(view, frame, BAND_SPARE);
		return;
	}
	ring_leave(view, frame);
	do
		seen = word_load(hollow_from);
	while (!word_swap(hollow_from, seen,
	                  next_hollow_from(seen, smaller((uint32_t)seen, index))));
}

uint32_t spare_group_size(const wp_env *env, const struct class_view *view)
{
	return (uint32_t)view_pages_for(view, area_granule(class_pages(env, view)));
}

struct census spare_census(const struct frame *first, uint32_t count)
{
	struct census census = {0};

	for (const struct frame *frame = first; frame < first + count; frame++) {
		census.vacant += state_is_vacant(word_load(&frame->state));
		census.with_memory += frame_keeps_memory(frame);
	}
	return census;
}

static struct frame *take_queued(struct session *session, const struct class_view *view)
{
	uint64_t turn;

	for (struct frame *frame; (frame = ring_front(view, BAND_SPARE, &turn)) != NULL;) {
		if (!ring_advance(view, BAND_SPARE, turn))
			continue;
		if (supply_try_own(session, frame, false))
			return frame;
		if (byte_load(&frame->is_charged))
			word_add(&view->shared->strays, 1); /* a race put it in the wrong ring */
	}
	return NULL;
}

static bool try_own_hollow(struct session *session, struct frame *frame)
{
	return byte_load(&frame->is_hollow) && supply_try_own(session, frame, false);
}

static struct frame *take_lowest_hollow(struct session *session, const struct class_view *view)
{
	uint64_t seen = word_acquire(&view->shared->hollow_from), index = larger((uint32_t)seen, 1);
	uint64_t count = view_frame_count(view);

	while (index <= count && !try_own_hollow(session, &view->frames[index]))
		index++;
	if (index != (uint32_t)seen)
		word_swap(&view->shared->hollow_from, seen,
		          next_hollow_from(seen, smaller(index, count + 1)));
	return index <= count ? &view->frames[index] : NULL;
}

/* Frames `from` up to `to`, counted from 0. */
static int reserve(wp_env *env, const struct class_view *view, uint64_t from, uint64_t to)
{
	uint64_t group = spare_group_size(env, view);

	from = from / group * group;
	to = (to + group - 1) / group * group;
	return area_refill(&env->region, class_pages(env, view), from << view->shift,
	                   (to - from) << view->shift);
}

/* To the end of its group, and on to that of its large page if the budget has room for them. */
static uint64_t end_of_refill(const wp_env *env, const struct class_view *view, uint64_t from)
{
	uint64_t size = env_cache_size(env), group = spare_group_size(env, view);
	uint64_t room = (size - smaller(budget_used(env), size)) >> view->shift;
	uint64_t run = view_pages_for(view, LARGE_PAGE);
	uint64_t to = smaller(from + larger(room, 1), (from / run + 1) * run);

	return smaller((to + group - 1) / group * group, view_frame_count(view));
}

/* Its hollow neighbours come back with it, which saves each of them the system calls. */
static int fill_in(struct session *session, const struct class_view *view, struct frame *first)
{
	wp_env *env = session_env(session);
	uint64_t from = frame_index(view, first) - 1, most = end_of_refill(env, view, from) - from;
	uint64_t held = 1;

	while (held < most && try_own_hollow(session, first + held))
		held++;
	uint64_t filled = held;
	int error = reserve(env, view, from, from + filled);

	if (error != 0 && held > spare_group_size(env, view)) {
		filled = 1;
		error = reserve(env, view, from, from + filled);
	}
	for (uint64_t i = 0; i < held; i++) {
		if (error == 0 && i < filled) {
			byte_store(&first[i].is_hollow, false);
			CRASH_POINT(frame_filled_in);
		}
		if (i != 0)
			supply_return(view, first + i);
	}
	return error;
}

static int prepare(struct session *session, const struct class_view *view, struct frame *frame)
{
	int error = byte_load(&frame->is_hollow) ? fill_in(session, view, frame) : 0;

	if (error == 0)
		return supply_unchain(session, view, frame);
	supply_return(view, frame);
	return error;
}

int spare_take_this(struct session *session, const struct class_view *view, struct frame *frame)
{
	return supply_try_own(session, frame, false) ? prepare(session, view, frame) : LOOK_AGAIN;
}

int spare_take(struct session *session, const struct class_view *view, struct frame **frame)
{
	*frame = take_queued(session, view);
	if (*frame == NULL && ring_has_many_strays(view)) {
		ring_sweep(view);
		*frame = take_queued(session, view);
	}
	if (*frame == NULL)
		*frame = take_lowest_hollow(session, view);
	while (*frame == NULL) {
		int error = class_grow(session_env(session), view, frame);

		if (error != 0)
			return error;
		if (!supply_try_own(session, *frame, false))
			*frame = NULL;
	}
	return prepare(session, view, *frame);
}
