#include "mpool/store/eviction.h"

#include <stdlib.h>

#include "mpool/page/pin.h"
#include "mpool/store/lookup.h"
#include "mpool/store/pack.h"
#include "mpool/tier/extent.h"
#include "os/error.h"

enum purpose { TO_EVICT, TO_MOVE, TO_BACK };

struct parting {
	struct session *session;
	const struct class_view *view;
	struct frame *frame;
	enum purpose purpose;
	uint64_t ghost_key;
	struct block_facts to_freeze; /* serial 0 if there is nothing to */
};

/* Under the catalog's lock. */
static void forget_values(struct session *session, struct block *block, const char *bytes)
{
	const wp_env *env = session_env(session);
	uint32_t offset = 0;

	if (!(half_load(&block->traits) & BLOCK_IS_PACK)) {
		index_remove(env, node_in(env, &block->entry));
		count_events(session, NULL, COUNT_VALUES_EVICTED, 1);
		return;
	}
	for (struct entry *entry; (entry = pack_next_entry(env, block, bytes, &offset)) != NULL;) {
		uint32_t shape = half_load(&entry->shape);

		index_remove(env, entry);
		catalog_commit(env);
		count_events(session, NULL, COUNT_VALUES_EVICTED, 1);
		offset += item_size(shape_key_length(shape), shape_value_length(shape));
	}
}

static uint64_t ghost_key_of(const wp_env *env, const struct block *block, const char *bytes)
{
	if ((half_load(&block->traits) & (BLOCK_IS_PACK | BLOCK_IS_KEPT)) == BLOCK_IS_PACK)
		return pack_ghost_key(env, block, bytes);
	const struct entry *entry = node_in(env, &block->entry);
	bool is_whole = !(half_load(&block->traits) & BLOCK_IS_PACK) &&
	                half_load(&block->next) == 0 &&
	                half_load(&entry->block) == ref_of(env, block);

	return is_whole ? ghost_key_of_tag(half_load(&entry->tag)) : word_load(&block->serial);
}

/* Under the catalog's lock. */
static void decide(struct parting *parting, struct block *block)
{
	const wp_env *env = session_env(parting->session);
	uint32_t traits = half_load(&block->traits);

	if (parting->purpose == TO_BACK && pack_is_open(env, block))
		return;
	parting->ghost_key = ghost_key_of(env, block, frame_page(parting->view, parting->frame));
	pack_seal(env, block);
	if (parting->purpose == TO_MOVE || (traits & BLOCK_IS_PACK && half_load(&block->live) == 0))
		return;
	if (!(traits & BLOCK_IS_KEPT)) {
		if (parting->purpose == TO_EVICT)
			forget_values(parting->session, block,
			              frame_page(parting->view, parting->frame));
	} else if (half_load(&block->extent_size) == 0) {
		parting->to_freeze = block_facts_of(env, ref_of(env, block));
	} else if (parting->purpose == TO_EVICT) {
		count_events(parting->session, NULL, COUNT_EXTENTS_REUSED, 1);
	}
}

/* The frame is pinned. */
static int examine(struct parting *parting)
{
	wp_env *env = session_env(parting->session);
	const struct frame *frame = parting->frame;
	int error = catalog_map(env);

	if (error != 0 || !catalog_is_mapped(env))
		return error;
	error = blocks_lock(parting->session);
	if (error != 0)
		return error;
	struct block *block = block_find(env, half_load(&frame->block), word_load(&frame->pgno));

	if (block != NULL && half_load(&block->length) <= view_page_size(parting->view))
		decide(parting, block);
	blocks_unlock(parting->session);
	return 0;
}

static int prepare(struct parting *parting, uint64_t state)
{
	struct session *session = parting->session;
	struct frame *frame = parting->frame;
	uint32_t position = pin_count(session);

	if (!pin_try(session, position, frame, frame_ref(parting->view, frame), state))
		return EAGAIN;
	int error = examine(parting);

	if (error == 0 && parting->to_freeze.serial != 0)
		error = extent_freeze(session, &parting->to_freeze,
		                      frame_page(parting->view, frame));
	if (error == 0 && parting->to_freeze.serial != 0)
		half_store(&frame->needs_extent, EXTENT_NOT_NEEDED);
	pin_pop_to(session, position);
	return error;
}

int value_prepare_eviction(struct session *session, const struct class_view *view,
                           struct frame *frame, uint64_t state, uint64_t *ghost_key)
{
	struct parting parting = {session, view, frame, .purpose = TO_EVICT};
	int error = prepare(&parting, state);

	*ghost_key = parting.ghost_key;
	return error;
}

int value_prepare_move(struct session *session, const struct class_view *view, struct frame *frame,
                       uint64_t state)
{
	return prepare(&(struct parting){session, view, frame, .purpose = TO_MOVE}, state);
}

/* The pin is brief, since the evictor would take a pinned frame for one that is in use. */
static int copy_if_unbacked(struct parting *parting, uint64_t state, char **copy)
{
	struct session *session = parting->session;
	struct frame *frame = parting->frame;
	uint32_t position = pin_count(session);

	if (state_phase(state) != PHASE_READY ||
	    !pin_try(session, position, frame, frame_ref(parting->view, frame), state))
		return 0;
	int error = word_load(&frame->file) & KEY_VALUE &&
	                            half_load(&frame->needs_extent) == EXTENT_NEEDED
	                    ? examine(parting)
	                    : 0;

	if (error == 0 && parting->to_freeze.serial != 0) {
		*copy = malloc(view_page_size(parting->view));
		error = *copy != NULL ? 0 : OUT_OF_MEMORY();
	}
	if (*copy != NULL) {
		memcpy(*copy, frame_page(parting->view, frame), parting->to_freeze.length);
		half_store(&frame->needs_extent, EXTENT_UNDER_WAY);
		CRASH_POINT(backing_begun); /* the evictor does it instead */
	}
	pin_pop_to(session, position);
	return error;
}

/* So that it is tried again after a failure, and can be evicted from a full tier otherwise. */
static void note_outcome(const struct parting *parting, uint64_t state, enum extent_need need)
{
	struct session *session = parting->session;
	struct frame *frame = parting->frame;
	uint32_t position = pin_count(session);

	if (!pin_try(session, position, frame, frame_ref(parting->view, frame), state))
		return;
	half_store(&frame->needs_extent, need);
	pin_pop_to(session, position);
}

int value_back_eagerly(struct session *session, struct frame *frame)
{
	const wp_env *env = session_env(session);
	struct parting parting = {session, .frame = frame, .purpose = TO_BACK};
	char *copy = NULL;

	FOR_EACH_CLASS (view, env)
		if (((uintptr_t)frame - (uintptr_t)view->frames) / sizeof *frame <=
		    view->frame_limit)
			parting.view = view;
	uint64_t state = word_acquire(&frame->state);
	int error = parting.view != NULL ? copy_if_unbacked(&parting, state, &copy) : 0;

	if (copy == NULL)
		return error;
	error = extent_freeze(session, &parting.to_freeze, copy);
	note_outcome(&parting, state, error == 0 ? EXTENT_NOT_NEEDED : EXTENT_NEEDED);
	count_events(session, NULL, COUNT_EAGER_COMPRESSIONS, error == 0);
	free(copy);
	return error;
}
