/*
 * Pins. A reader names the frame in its own slot, so a hit stores to no line that others use.
 *
 * 1. A frame that any slot names as shared keeps its page, and its bytes.
 * 2. Every such slot has its bit set in that frame's sharer mask. Slots 64 apart share a bit.
 * 3. A slot's pins are a stack. They only ever move down it, and others search it downwards, so a
 *    search cannot miss one that moves.
 */
#ifndef MPOOL_PAGE_PIN_H
#define MPOOL_PAGE_PIN_H

#include "mpool/page/frame.h"

static inline uint32_t pin_count(const struct session *session)
{
	return half_load(&session->slot->pin_count);
}

static inline void pin_push(struct session *session, uint32_t position, uint32_t ref)
{
	half_release(&session->slot->pins[position], ref);
	CRASH_POINT(pin_named);
	half_release(&session->slot->pin_count, position + 1);
	CRASH_POINT(pin_published); /* the cleaner empties the stack */
}

/* Drops the pins from `position` up. */
static inline void pin_pop_to(struct session *session, uint32_t position)
{
	half_release(&session->slot->pin_count, position);
	CRASH_POINT(pin_dropped);
}

static inline void pin_join_sharers(const struct session *session, struct frame *frame)
{
	if (UNLIKELY(!(word_acquire(&frame->sharers) & session->sharer_bit))) {
		word_set_bits(&frame->sharers, session->sharer_bit);
		CRASH_POINT(sharer_joined); /* a bit too many costs the next owner a look */
	}
}

/*
 * Pins the frame, on top of the stack at `position`, if it is still in `state`, which is READY.
 * The barrier pairs with frame_try_own(): either the new owner sees this pin, or we see the owner.
 */
static ALWAYS_INLINE bool pin_try(struct session *session, uint32_t position, struct frame *frame,
                                  uint32_t ref, uint64_t state)
{
	pin_push(session, position, ref);
	fence_full();
	pin_join_sharers(session, frame);
	if (LIKELY(word_acquire(&frame->state) == state))
		return true;
	pin_pop_to(session, position);
	return false;
}

/* Around pins that are for writing pages out or copying them; see displace.c. */
static inline void pins_mark_saving(struct session *session, bool is_saving)
{
	word_release(&session->slot->is_saving, is_saving);
}

void pin_remove(struct session *session, uint32_t position);

/* For one of the user's. */
void pin_free_copy(const struct pin *pin);

/* How many shared pins of the frame a slot has. */
unsigned pins_in_slot(const struct slot *slot, uint32_t ref);

/* A thread but `except` that has the frame pinned shared, or 0. Certain only for an owner. */
owner_id pin_find_holder(const wp_env *env, const struct frame *frame, uint32_t ref,
                         owner_id except);

#endif
