#include "mpool/page/pin.h"

#include <stdlib.h>

void pin_free_copy(const struct pin *pin)
{
	if (UNLIKELY(pin->flags & PIN_IS_COPY))
		free((char *)pin->page - (pin->flags - PIN_IS_COPY));
}

void pin_remove(struct session *session, uint32_t position)
{
	uint32_t top = pin_count(session) - 1;

	if (position != top) {
		struct pin *hole = &session->pins[position];
		const struct pin *moved = &session->pins[top];

		hole->page = moved->page;
		hole->frame = moved->frame;
		hole->flags = moved->flags;
		hole->version = moved->version;
		word_release(&hole->file, word_load(&moved->file));
		half_release(&session->slot->pins[position], half_load(&session->slot->pins[top]));
		CRASH_POINT(pin_moved); /* it is named twice */
	}
	word_release(&session->pins[top].file, 0);
	pin_pop_to(session, top);
}

unsigned pins_in_slot(const struct slot *slot, uint32_t ref)
{
	uint32_t position = half_acquire(&slot->pin_count);
	unsigned count = 0;

	if (position > SLOT_PINS)
		return 0;
	while (position-- > 0)
		count += half_acquire(&slot->pins[position]) == ref;
	return count;
}

owner_id pin_find_holder(const wp_env *env, const struct frame *frame, uint32_t ref,
                         owner_id except)
{
	uint64_t sharers = word_acquire(&frame->sharers);
	unsigned limit = region_slot_limit(&env->region);

	for (; sharers != 0; sharers &= sharers - 1)
		for (unsigned slot = (unsigned)__builtin_ctzll(sharers); slot < limit; slot += 64)
			if (slot + 1 != except && pins_in_slot(env_slot(env, slot), ref) != 0)
				return slot + 1;
	return 0;
}
