#include "mpool/descent/swip.h"

#include "mpool/file/heap.h"
#include "mpool/page/pin.h"
#include "mpool/policy/ring.h"

enum {
	VECTORS_SHARE = 64, /* of the cache, beside which they lie */
	VECTOR_BYTES_MAX = HEAP_MAX / 4 / CLASSES,
	HAND_STEPS = 16,
	SEARCH_PAUSE = 1024 /* mends to go, after a search in vain */
};

/* Others keep paths in the heap, so a vector proves what it is before anything is stored to it. */
static uint64_t mark_of(const struct class_view *view, uint32_t offset)
{
	return (UINT64_C(0x9e3779b97f4a7c15) * (offset + view->shift) | UINT64_C(1) << 63) &
	       ~(uint64_t)INDEX_MASK;
}

static struct swip_vector *proven_vector(const wp_env *env, const struct class_view *view,
                                         uint32_t offset)
{
	struct swip_vector *vector = swip_vector_at(env, view, offset);

	return vector != NULL && (word_acquire(&vector->parent) & ~(uint64_t)INDEX_MASK) ==
	                                 mark_of(view, offset)
	               ? vector
	               : NULL;
}

static bool try_reuse(const struct class_view *view, struct swip_vector *vector, uint32_t offset,
                      const struct frame *parent)
{
	uint64_t seen = word_load(&vector->parent);
	const struct frame *last = view_frame(view, seen & INDEX_MASK);

	if (last != NULL && last != parent && byte_load(&last->is_wired) &&
	    half_load(&last->swips) == offset)
		return false;
	return word_swap(&vector->parent, seen, mark_of(view, offset) | frame_index(view, parent));
}

static uint32_t find_unused(struct session *session, const struct class_view *view,
                            const struct frame *parent)
{
	const wp_env *env = session_env(session);

	for (int step = 0; step < HAND_STEPS; step++) {
		struct swip_vector *vector = proven_vector(env, view, session->swip_hand);

		session->swip_hand = vector != NULL
		                             ? half_load(&vector->next)
		                             : (uint32_t)word_acquire(&view->shared->swip_vectors);
		vector = proven_vector(env, view, session->swip_hand);
		if (vector != NULL && try_reuse(view, vector, session->swip_hand, parent))
			return session->swip_hand;
	}
	return 0;
}

static uint32_t add_vector(wp_env *env, const struct class_view *view, const struct frame *parent)
{
	struct size_class *shared = view->shared;
	uint32_t size = swip_vector_size(view), offset;
	uint64_t most = smaller(env_cache_size(env) / VECTORS_SHARE, VECTOR_BYTES_MAX) / size;

	if (word_load(&shared->swip_vector_count) > most || heap_allocate(env, size, &offset) != 0)
		return 0;
	struct swip_vector *vector = swip_vector_at(env, view, offset);

	if (vector == NULL)
		return 0;
	word_add(&shared->swip_vector_count, 1);
	word_release(&vector->parent, mark_of(view, offset) | frame_index(view, parent));
	CRASH_POINT(swip_vector_made); /* it is lost */
	for (uint64_t first;;) {
		first = word_load(&shared->swip_vectors);
		half_store(&vector->next, (uint32_t)first);
		if (word_swap(&shared->swip_vectors, first, offset))
			return offset;
	}
}

/*
 * The parent's word means something else while it is being changed, or holds no page. A pin keeps
 * it from both.
 */
static void provide_vector(struct session *session, const struct class_view *view,
                           struct frame *parent)
{
	uint64_t state = word_acquire(&parent->state);
	uint32_t position = pin_count(session), offset = 0;

	if (state_phase(state) != PHASE_READY ||
	    !pin_try(session, position, parent, frame_ref(view, parent), state))
		return;
	if (byte_load(&parent->is_wired) && !(word_load(&parent->file) & KEY_VALUE)) {
		offset = find_unused(session, view, parent);
		if (offset == 0)
			offset = add_vector(session_env(session), view, parent);
	}
	if (offset != 0)
		half_store(&parent->swips, offset);
	else
		session->swip_pause = SEARCH_PAUSE;
	CRASH_POINT(swip_vector_given);
	pin_pop_to(session, position);
}

static struct swip_vector *own_vector(const wp_env *env, const struct class_view *view,
                                      const struct frame *parent)
{
	struct swip_vector *vector = proven_vector(env, view, half_load(&parent->swips));

	return vector != NULL && (word_load(&vector->parent) & INDEX_MASK) ==
	                                 frame_index(view, parent)
	               ? vector
	               : NULL;
}

wp_swip swip_tag_of(const struct frame *child)
{
	enum phase phase = child != NULL ? state_phase(word_acquire(&child->state)) : PHASE_FREE;

	if (phase == PHASE_FREE)
		return WP_SWIP_COLD;
	if (phase == PHASE_LOADING || (phase >= PHASE_WANTED && phase != PHASE_LANDED))
		return WP_SWIP_IN_FLIGHT;
	return frame_band(child) == BAND_HOT || frame_band(child) == BAND_LARGE ? WP_SWIP_HOT
	                                                                        : WP_SWIP_COOL;
}

void swip_mend(struct session *session, const struct class_view *view, struct frame *parent,
               size_t slot, const struct frame *child)
{
	const wp_env *env = session_env(session);

	if (!byte_load(&parent->is_wired) || slot >= swip_count(view))
		return;
	if (own_vector(env, view, parent) == NULL) {
		if (session->swip_pause > 0)
			session->swip_pause--;
		else
			provide_vector(session, view, parent);
	}
	struct swip_vector *vector = own_vector(env, view, parent);
	uint32_t swip = (child != NULL ? frame_index(view, child) << SWIP_TAG_BITS : 0) |
	                swip_tag_of(child);

	if (vector != NULL && half_load(&vector->swips[slot]) != swip) {
		half_store(&vector->swips[slot], swip);
		CRASH_POINT(swip_mended);
		count_events(session, NULL, COUNT_SWIPS_MENDED, 1);
	}
}
