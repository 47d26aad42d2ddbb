#include "mpool/store/hold.h"

#include <stdlib.h>

#include "mpool/env/session.h"
#include "mpool/file/records.h"
#include "mpool/file/unwritten.h"
#include "mpool/page/class.h"
#include "mpool/page/pin.h"
#include "mpool/page/table.h"
#include "mpool/policy/evict.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/supply.h"
#include "mpool/tier/extent.h"
#include "os/error.h"

bool block_is_hot(const wp_env *env, const struct block_facts *block)
{
	const struct class_view *view = mapped_view(env, block->traits & CLASS_MASK);
	uint64_t state;
	const struct frame *frame =
	        view != NULL ? table_find(view, value_file(view_class(view)), block->serial, &state)
	                     : NULL;

	return frame != NULL && (frame_band(frame) == BAND_HOT || byte_load(&frame->warmth) != 0);
}

/* Gives a frame that is ours, LOADING and in the table; or LOOK_AGAIN if the block has one. */
static int take_frame(struct session *session, const struct draft *draft, struct hold *hold)
{
	const struct class_view *view = hold->view;
	const struct newcomer newcomer = {view, value_file(view_class(view)),
	                                  draft->ghost_key != 0 ? draft->ghost_key : draft->serial,
	                                  .priority = PRIORITY_DEFAULT,
	                                  .is_large = draft->traits & BLOCK_IS_LARGE};
	struct admission admission = policy_note_miss(session, &newcomer, 0);
	struct frame *frame, *rival = NULL;
	int error = supply_frame(session, view, !session->is_hasty, &frame);

	if (error != 0)
		return error;
	frame_enter(frame, PHASE_LOADING, 0);
	CRASH_POINT(load_begun);
	half_store(&frame->block, 0);
	half_store(&frame->needs_extent, EXTENT_NOT_NEEDED);
	error = table_insert(session, view, frame, newcomer.id, draft->serial, &rival);
	if (error != 0 || rival != NULL) {
		supply_return(view, frame);
		return error != 0 ? error : LOOK_AGAIN;
	}
	if (draft->is_hot && admission.band == BAND_COOL)
		admission.band = BAND_HOT;
	policy_admit(session, &newcomer, frame, admission);
	hold->frame = frame;
	hold->bytes = frame_page(view, frame);
	hold->was_miss = true;
	return 0;
}

static void pin_and_release(struct session *session, const struct hold *hold)
{
	word_store(&hold->frame->sharers, session->sharer_bit);
	CRASH_POINT(value_loaded);
	pin_push(session, pin_count(session), frame_ref(hold->view, hold->frame));
	frame_release(hold->frame);
}

static int prepare_class(struct session *session, unsigned class)
{
	int error = records_lock(session);

	if (error != 0)
		return error;
	error = class_create(session_env(session), class);
	records_unlock(session);
	return error;
}

int hold_new(struct session *session, struct draft *draft, struct hold *hold)
{
	const wp_env *env = session_env(session);
	unsigned class = draft->traits & CLASS_MASK;
	int error = class_is_mapped(env, class) ? 0 : prepare_class(session, class);

	*hold = (struct hold){.view = mapped_view(env, class)};
	draft->serial = catalog_new_serial(env);
	if (error == 0)
		error = take_frame(session, draft, hold);
	if (error == LOOK_AGAIN)
		return session_damage(session, "a serial number is in use twice");
	if (error == WP_CACHE_FULL && draft->traits & BLOCK_IS_KEPT &&
	    word_load(&catalog_of(env)->is_full))
		return FAILURE(ENOSPC, "%s", wp_errmsg());
	if (error != 0)
		return error;
	if (draft->length != 0)
		memcpy(hold->bytes, draft->bytes, draft->length);
	pin_and_release(session, hold);
	return 0;
}

/*
 * An evictor that has taken the frame for an orphan must not go on, so the version is advanced. If
 * that fails it has an owner, who will see our pin and advance it too.
 */
int hold_adopt(const wp_env *env, const struct hold *hold, node_ref store,
               const struct draft *draft, struct block **block)
{
	struct frame *frame = hold->frame;
	int error = block_create(env, store, draft->serial, draft->traits, draft->length, block);

	if (error != 0)
		return error;
	half_store(&frame->block, ref_of(env, *block));
	if (draft->traits & BLOCK_IS_KEPT)
		half_store(&frame->needs_extent, EXTENT_NEEDED);
	for (uint64_t state; state_phase(state = word_acquire(&frame->state)) == PHASE_READY &&
	                     !word_swap(&frame->state, state, state + STATE_VERSION_STEP);)
		continue;
	CRASH_POINT(frame_adopted); /* after a rollback it is an orphan again */
	if (draft->traits & BLOCK_IS_KEPT) {
		fence_full();
		unwritten_note(env);
	}
	return 0;
}

void hold_release(struct session *session, struct hold *hold)
{
	if (hold->frame != NULL)
		pin_pop_to(session, pin_count(session) - 1);
	else
		free(hold->bytes);
	*hold = (struct hold){0};
}

void hold_finish_new(struct session *session, struct hold *hold, const struct draft *draft,
                     bool is_adopted)
{
	const struct class_view *view = hold->view;

	hold_release(session, hold);
	if (!is_adopted)
		evict_orphan(session, view, value_file(view_class(view)), draft->serial);
}

/* Only the lock tells that it has gone for good, and not in a step that may be rolled back. */
void hold_finish_old(struct session *session, struct hold *hold, const struct block_facts *block)
{
	const wp_env *env = session_env(session);
	const struct class_view *view = hold->frame != NULL ? hold->view : NULL;

	hold_release(session, hold);
	if (view == NULL || block_find(env, block->ref, block->serial) != NULL ||
	    blocks_lock(session) != 0)
		return;
	if (block_find(env, block->ref, block->serial) == NULL)
		evict_orphan(session, view, value_file(view_class(view)), block->serial);
	blocks_unlock(session);
}

static int thaw_privately(struct session *session, const struct block_facts *block,
                          struct hold *hold)
{
	size_t size = view_page_size(hold->view);

	hold->bytes = malloc(size);
	hold->was_miss = true;
	int error = hold->bytes != NULL ? extent_thaw(session, block, hold->bytes, size)
	                                : OUT_OF_MEMORY();

	if (error != 0)
		hold_release(session, hold);
	return error;
}

/* By the store's present threshold. With no lock, so only a hint. */
static uint32_t present_traits(const wp_env *env, const struct block_facts *facts)
{
	const struct block *block = node_at(env, facts->ref);
	const struct store_node *store = node_in(env, &block->store);
	const struct keyed_entry *entry = node_in(env, &block->entry);

	if (facts->traits & BLOCK_IS_PACK || half_load(&block->store) == 0)
		return facts->traits;
	uint64_t threshold = word_load(&store->threshold);

	return threshold != 0 && half_load(&entry->length) > threshold
	               ? facts->traits | BLOCK_IS_LARGE
	               : facts->traits & ~(uint32_t)BLOCK_IS_LARGE;
}

/*
 * Kept values stay readable when every frame is pinned, cannot be spilled, or could be had only
 * after a long wait. A search in vain reads every header, so it is not made for each borrow.
 */
static int thaw(struct session *session, const struct block_facts *block, uint64_t ghost_key,
                struct hold *hold)
{
	enum { THAW_PAUSE = 256 };
	const wp_env *env = session_env(session);
	const struct draft draft = {present_traits(env, block), ghost_key, .serial = block->serial};

	if (session->thaw_pause > 0 && word_load(&catalog_of(env)->is_full)) {
		session->thaw_pause--;
		return thaw_privately(session, block, hold);
	}
	bool was_hasty = session->is_hasty;

	session->is_hasty = true;
	int error = take_frame(session, &draft, hold);

	session->is_hasty = was_hasty;
	session->thaw_pause = error == WP_CACHE_FULL ? THAW_PAUSE : 0;
	if (error != 0)
		return error == LOOK_AGAIN ? error : thaw_privately(session, block, hold);
	half_store(&hold->frame->block, block->ref);
	error = extent_thaw(session, block, hold->bytes, view_page_size(hold->view));
	if (error == 0) {
		pin_and_release(session, hold);
		return 0;
	}
	supply_drop_page(hold->view, hold->frame);
	*hold = (struct hold){0};
	return error;
}

/* The block had no frame a moment ago. 0 if it has an extent, which it then keeps. */
static int explain_absence(struct session *session, const struct block_facts *facts)
{
	const wp_env *env = session_env(session);
	const struct block *block = node_at(env, facts->ref);

	if (half_load(&block->extent_size) != 0 && block_is_still_there(env, facts))
		return 0;
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	if (!block_is_still_there(env, facts))
		error = LOOK_AGAIN;
	else if (half_load(&block->extent_size) == 0)
		error = session_damage(session, "a value has neither a frame nor an extent");
	blocks_unlock(session);
	return error;
}

static bool try_pin(struct session *session, struct frame *frame, uint64_t state, struct hold *hold)
{
	if (frame == NULL || state_phase(state) != PHASE_READY ||
	    !pin_try(session, pin_count(session), frame, frame_ref(hold->view, frame), state))
		return false;
	hold->frame = frame;
	hold->bytes = frame_page(hold->view, frame);
	return true;
}

static OUT_OF_LINE int hold_slowly(struct session *session, const struct block_facts *block,
                                   uint64_t ghost_key, enum hold_mode mode, struct hold *hold)
{
	file_id id = value_file(block->traits & CLASS_MASK);
	struct wait wait = {0};
	struct frame *frame;
	uint64_t state;

	hold->view = class_of_file(session_env(session), id);
	if (hold->view == NULL)
		return FAILURE(EIO, "%s", wp_errmsg());
	for (;;) {
		int error =
		        table_find_surely(session, hold->view, id, block->serial, &frame, &state);

		if (error != 0 || try_pin(session, frame, state, hold))
			return error;
		if (frame == NULL)
			break;
		error = session_wait_briefly(session, &wait, state_owner(state), "a value");
		if (error != 0)
			return error;
	}
	int error = explain_absence(session, block);

	if (error != 0)
		return error;
	return mode == HOLD_IN_CACHE ? thaw(session, block, ghost_key, hold)
	                             : thaw_privately(session, block, hold);
}

int hold_block(struct session *session, const struct block_facts *block, uint64_t ghost_key,
               enum hold_mode mode, struct hold *hold)
{
	uint64_t state = 0;

	*hold = (struct hold){
	        .view = mapped_view(session_env(session), block->traits & CLASS_MASK)};
	struct frame *frame = LIKELY(hold->view != NULL)
	                              ? table_find(hold->view, value_file(view_class(hold->view)),
	                                           block->serial, &state)
	                              : NULL;

	int error = LIKELY(try_pin(session, frame, state, hold))
	                    ? 0
	                    : hold_slowly(session, block, ghost_key, mode, hold);

	if (LIKELY(error != 0 || hold->frame == NULL ||
	           half_load(&hold->frame->block) == block->ref))
		return error;
	hold_release(session, hold);
	return session_damage(session, "a value leads to another's frame");
}
