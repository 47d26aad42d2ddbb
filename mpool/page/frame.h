/*
 * A frame's state word.
 *
 * 1. Every change to it advances the version, so a word that reads the same twice vouches for the
 *    key and the bytes in between.
 * 2. Only an owner changes the key or the bytes. A frame without one is READY or FREE, or
 *    holds a page that is read ahead.
 */
#ifndef MPOOL_PAGE_FRAME_H
#define MPOOL_PAGE_FRAME_H

#include "mpool/handles.h"
#include "os/crash.h"

static inline enum phase state_phase(uint64_t state)
{
	return (enum phase)(state & STATE_PHASE);
}

static inline owner_id state_owner(uint64_t state)
{
	return state_phase(state) != PHASE_IN_FLIGHT ? state >> STATE_OWNER_SHIFT & OWNER_MASK : 0;
}

/* Read ahead, or about to be, and anyone's to take. It has no pins. */
static inline bool state_is_ahead(uint64_t state)
{
	enum phase phase = state_phase(state);

	return phase == PHASE_WANTED || phase == PHASE_IN_FLIGHT || phase == PHASE_LANDED;
}

static inline uint64_t state_dirty(uint64_t state)
{
	return state & STATE_DIRTY;
}

static inline bool state_is_vacant(uint64_t state)
{
	return state_phase(state) == PHASE_FREE && state_owner(state) == 0;
}

static inline uint64_t state_after(uint64_t state, enum phase phase, uint64_t dirty, owner_id owner)
{
	return ((state | (STATE_VERSION_STEP - 1)) + 1) | (uint64_t)owner << STATE_OWNER_SHIFT |
	       dirty | phase;
}

static inline uint32_t frame_index(const struct class_view *view, const struct frame *frame)
{
	return (uint32_t)(frame - view->frames);
}

static inline uint32_t frame_ref(const struct class_view *view, const struct frame *frame)
{
	return view->ref_base | frame_index(view, frame);
}

static inline char *frame_page(const struct class_view *view, const struct frame *frame)
{
	return view->pages + ((size_t)(frame_index(view, frame) - 1) << view->shift);
}

static inline bool frame_has_key(const struct frame *frame, file_id id, uint64_t pgno)
{
	return word_load(&frame->pgno) == pgno && word_load(&frame->file) == id;
}

/* Empty, with its memory ready for the next page. */
static inline bool frame_keeps_memory(const struct frame *frame)
{
	return state_is_vacant(word_acquire(&frame->state)) && !byte_load(&frame->is_hollow);
}

static inline bool frame_is_unchanged(const struct frame *frame, uint64_t state)
{
	fence_loads();
	return word_load(&frame->state) == state;
}

/* A full barrier, which pairs with the one in pin_try(). `state` has no owner. */
static inline bool frame_try_own(struct frame *frame, uint64_t state, enum phase phase,
                                 owner_id owner)
{
	return word_swap(&frame->state, state,
	                 state_after(state, phase, state_dirty(state), owner));
}

/* For the owner. Its earlier stores come before the new phase, and its later ones after. */
static inline void frame_enter(struct frame *frame, enum phase phase, uint64_t dirty)
{
	uint64_t state = word_load(&frame->state);

	word_release(&frame->state, state_after(state, phase, dirty, state_owner(state)));
	fence_stores();
}

static inline void frame_wake_sleepers(struct frame *frame)
{
	if (UNLIKELY(byte_load(&frame->sleepers))) {
		byte_store(&frame->sleepers, 0);
		os_wake(&frame->state);
	}
}

static inline void frame_release_as(struct frame *frame, enum phase phase, uint64_t dirty)
{
	word_release(&frame->state, state_after(word_load(&frame->state), phase, dirty, 0));
	CRASH_POINT(frame_released); /* sleepers wake by their timeouts */
	frame_wake_sleepers(frame);
}

/* Lets go of a page that is as it was found. */
static inline void frame_release(struct frame *frame)
{
	frame_release_as(frame, PHASE_READY, state_dirty(word_load(&frame->state)));
}

/* The owner gives the page up and keeps the frame. Its next user takes it out of its chain. */
static inline void frame_empty(struct frame *frame)
{
	file_id id = word_load(&frame->file);

	frame_enter(frame, PHASE_FREE, 0);
	CRASH_POINT(frame_emptied); /* the cleaner kills the key */
	if (id != 0)
		word_release(&frame->file, id | KEY_DEAD);
	CRASH_POINT(key_killed);
}

/* Succeeds only if the page is as it was in `state`, when it was written back. */
static inline bool frame_try_clean(struct frame *frame, uint64_t state)
{
	bool is_clean = word_swap(&frame->state, state, state_after(state, PHASE_READY, 0, 0));

	CRASH_POINT(frame_cleaned);
	return is_clean;
}

#endif
