#include "mpool/policy/compact.h"

#include <errno.h>

#include "mpool/descent/wire.h"
#include "mpool/file/cut.h"
#include "mpool/file/writeback.h"
#include "mpool/page/pin.h"
#include "mpool/page/table.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/evict.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/spare.h"
#include "mpool/policy/supply.h"
#include "mpool/store/eviction.h"

enum {
	MOVE_TRIES = 4,     /* for a page that others keep changing */
	FULLNESS_STEPS = 8, /* by which groups are ranked */
	FAILURES_MAX = 8    /* to write a page back, or to prepare values */
};

struct compaction {
	struct session *session;
	const struct class_view *view;
	unsigned failures;
};

static bool succeeds(struct compaction *compaction, int error)
{
	if (error != 0 && error != EAGAIN)
		compaction->failures += error == WP_TIMEOUT ? FAILURES_MAX : 1;
	return error == 0;
}

/* Whether the frame may be moved for as long as it stays in `*state`. */
static bool make_movable(struct compaction *compaction, struct frame *frame, uint64_t *state)
{
	struct session *session = compaction->session;
	const struct class_view *view = compaction->view;
	bool may_try = compaction->failures < FAILURES_MAX;

	*state = word_acquire(&frame->state);
	if (state_phase(*state) != PHASE_READY || word_load(&frame->file) & KEY_DISPLACED ||
	    pin_find_holder(session_env(session), frame, frame_ref(view, frame), 0) != 0)
		return false;
	if (word_load(&frame->file) & KEY_VALUE)
		return may_try &&
		       succeeds(compaction, value_prepare_move(session, view, frame, *state));
	if (state_dirty(*state) && may_try &&
	    succeeds(compaction, writeback_page(session, view, frame)))
		*state = word_acquire(&frame->state);
	return state_phase(*state) == PHASE_READY && !state_dirty(*state) &&
	       !(word_load(&frame->file) & (KEY_VALUE | KEY_DISPLACED));
}

static void copy_frame(const struct class_view *view, struct frame *to, const struct frame *from)
{
	memcpy(frame_page(view, to), frame_page(view, from), view_page_size(view));
	word_store(&to->sharers, 0);
	half_store(&to->block, half_load(&from->block));
	half_store(&to->needs_extent, half_load(&from->needs_extent));
	word_store(&to->seen, word_load(&from->seen));
	byte_store(&to->warmth, byte_load(&from->warmth));
	byte_store(&to->priority, byte_load(&from->priority));
	byte_store(&to->laps, byte_load(&from->laps));
	byte_store(&to->was_spared, byte_load(&from->was_spared));
	word_store(&to->pgno, word_load(&from->pgno));
	word_release(&to->file, word_load(&from->file));
	CRASH_POINT(page_copied);
	frame_enter(to, PHASE_COPY, 0);
	CRASH_POINT(copy_completed);
}

/*
 * A cutter reads the headers from the lowest up, and may have passed the copy before that had its
 * key. Pairs with taking the gate: either it finds the key, or we find the gate shut.
 */
static bool may_escape_a_cut(const wp_env *env, const struct frame *copy)
{
	fence_full();
	const struct file_record *record = record_of(env, word_load(&copy->file));

	return record != NULL && cut_is_under_way(record);
}

/* One of them may have passed the copy too, and is yet to come to the original. */
static void warn_purgers(const wp_env *env, const struct frame *original)
{
	struct file_record *record = record_of(env, word_load(&original->file));

	if (record != NULL)
		word_add(&record->moves, 1);
	CRASH_POINT(move_announced); /* a purger looks once more than it need */
}

/* Releases both. `from` is SEIZED, and `to` was spare. */
static int move(struct session *session, const struct class_view *view, struct frame *from,
                struct frame *to)
{
	copy_frame(view, to, from);
	int error = may_escape_a_cut(session_env(session), to)
	                    ? EAGAIN
	                    : table_insert_behind(session, view, from, to);

	if (error == 0)
		error = budget_set_charged(session, view, to, true);
	if (error != 0) {
		supply_drop_page(view, to);
		frame_release(from);
		return error;
	}
	warn_purgers(session_env(session), from);
	wire_hand_over(from, to);
	frame_empty(from);
	ring_hand_over(view, from, to);
	frame_release(to);
	error = supply_unchain(session, view, from);
	if (error != 0)
		return error;
	error = budget_set_charged(session, view, from, false);
	supply_return(view, from);
	return error;
}

void compact_recover(const struct class_view *view, struct frame *copy)
{
	owner_id mover = state_owner(word_load(&copy->state));

	FOR_EACH_FRAME (original, view) {
		uint64_t state = word_acquire(&original->state);

		if (original == copy || state_owner(state) != mover ||
		    !frame_has_key(original, word_load(&copy->file), word_load(&copy->pgno)))
			continue;
		if (state_phase(state) == PHASE_SEIZED) {
			supply_drop_page(view, copy);
			return;
		}
		frame_empty(original);
	}
	frame_release(copy);
}

/* It was movable in `state`. */
static bool try_seize_movable(struct compaction *compaction, struct frame *frame, uint64_t state)
{
	for (int tries = 1; !evict_try_seize(compaction->session, compaction->view, frame, state);
	     tries++)
		if (tries == MOVE_TRIES || !make_movable(compaction, frame, &state))
			return false;
	return true;
}

/* Takes the next spare frame from `*low` up, which must lie below `high`. */
static bool take_lowest_spare(const struct compaction *compaction, struct frame **low,
                              const struct frame *high)
{
	for (; *low < high; ++*low) {
		int error = spare_take_this(compaction->session, compaction->view, *low);

		if (error != LOOK_AGAIN)
			return error == 0;
	}
	return false;
}

/* A low frame is taken only for a page that can move, since it may have to be given memory. */
void compact_class(struct session *session, const struct class_view *view)
{
	struct compaction compaction = {session, view, 0};
	struct frame *low = view->frames + 1;
	uint64_t state;

	for (struct frame *high = view->frames + view_frame_count(view); high > low; high--) {
		while (low < high && !state_is_vacant(word_load(&low->state)))
			low++;
		if (low == high || !make_movable(&compaction, high, &state))
			continue;
		if (!take_lowest_spare(&compaction, &low, high))
			return;
		if (!try_seize_movable(&compaction, high, state))
			supply_return(view, low);
		else if (move(session, view, high, low++) == WP_TIMEOUT)
			return;
	}
}

/* Evicts nothing if it sees that something would stay. */
static bool clear_group(struct session *session, const struct class_view *view, struct frame *first,
                        uint32_t size)
{
	for (struct frame *frame = first; frame < first + size; frame++) {
		uint64_t state = word_acquire(&frame->state);

		if (!state_is_ahead(state) && !state_is_vacant(state))
			return false;
	}
	for (struct frame *frame = first; frame < first + size; frame++)
		evict_if_unused(session, view, frame);
	return spare_census(first, size).vacant == size;
}

static uint64_t count_empty_groups(const struct class_view *view, uint32_t size)
{
	uint64_t count = 0;

	FOR_EACH_GROUP (first, view, size) {
		struct census census = spare_census(first, size);

		count += census.vacant == size && census.with_memory != 0;
	}
	return count;
}

bool compact_by_evicting(struct session *session, const struct class_view *view, uint64_t frames)
{
	uint32_t size = spare_group_size(session_env(session), view);
	uint32_t step = (size + FULLNESS_STEPS - 1) / FULLNESS_STEPS;
	uint64_t wanted = frames / size, at_first = count_empty_groups(view, size);
	uint64_t empty = at_first;

	for (uint32_t least = 1; least < size && empty < wanted; least += step) {
		FOR_EACH_GROUP (first, view, size) {
			uint32_t used = size - spare_census(first, size).vacant;

			if (empty < wanted && used >= least && used < smaller(least + step, size))
				empty += clear_group(session, view, first, size);
		}
	}
	return empty > at_first;
}
