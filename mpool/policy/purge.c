/*
 * Emptying the frames of a file, or of a block, whatever the policy thinks of them. A file's clean
 * pages may be purged for being stale, so none may get away by being moved meanwhile.
 */
#include "mpool/ahead/flight.h"
#include "mpool/env/session.h"
#include "mpool/page/class.h"
#include "mpool/page/pin.h"
#include "mpool/page/table.h"
#include "mpool/policy/evict.h"
#include "mpool/policy/supply.h"
#include "mpool/tier/copies.h"

/* A trimmer may seize the page first, and then let it be. */
enum { SEIZE_TRIES = 3 };

struct purge {
	struct session *session;
	const struct class_view *view;
	file_id id;
	uint64_t clean_dropped, *dirty_dropped;
	bool has_given_up; /* waiting for a trimmer */
};

/* A background thread may move the frame on to its next phase under us. */
static void purge_unused(struct purge *purge, struct frame *frame)
{
	uint64_t state;
	bool had_landed = false;

	while (state_is_prefetched(state = word_acquire(&frame->state)) &&
	       word_load(&frame->file) == purge->id) {
		had_landed = state_phase(state) == PHASE_LANDED;
		if (flight_cancel(purge->session, purge->view, frame, state) != 0)
			break;
	}
	purge->clean_dropped += had_landed;
}

/* The frame's state, once no trimmer holds it with a page of the file. */
static uint64_t await_trimmer(struct purge *purge, const struct frame *frame)
{
	const os_word *trim_lock = &session_env(purge->session)->pool->trim_lock;
	struct wait wait = {0};

	for (;;) {
		uint64_t state = word_acquire(&frame->state);
		owner_id owner = state_owner(state);

		if (owner == 0 || purge->has_given_up || word_acquire(&frame->file) != purge->id)
			return state;
		if (owner == (word_acquire(trim_lock) & OWNER_MASK) &&
		    owner != purge->session->owner)
			purge->has_given_up =
			        session_wait_briefly(purge->session, &wait, owner,
			                             "a page that is being moved") != 0;
		else if (frame_is_unchanged(frame, state))
			return state;
	}
}

static void purge_frame(struct frame *frame, void *context)
{
	struct purge *purge = context;

	for (int attempt = 0; attempt < SEIZE_TRIES; attempt++) {
		uint64_t state = await_trimmer(purge, frame);
		uint64_t *dropped =
		        state_dirty(state) ? purge->dirty_dropped : &purge->clean_dropped;

		if (state_is_prefetched(state)) {
			purge_unused(purge, frame);
			return;
		}
		if (dropped == NULL || state_phase(state) != PHASE_READY ||
		    word_load(&frame->file) != purge->id)
			return;
		if (evict_try_seize(purge->session, purge->view, frame, state)) {
			supply_drop_page(purge->view, frame);
			++*dropped;
			return;
		}
	}
}

static uint64_t moves_of(const struct file_record *record)
{
	fence_loads();
	return record != NULL ? word_acquire(&record->moves) : 0;
}

uint64_t evict_file(struct session *session, file_id id, uint64_t length, uint64_t *dirty_dropped)
{
	struct purge purge = {session, class_of_file(session_env(session), id), .id = id};
	struct file_record *record = record_of(session_env(session), id);
	uint64_t moves;

	purge.dirty_dropped = dirty_dropped;
	copies_forget(record);
	if (purge.view == NULL)
		return 0;
	do {
		moves = moves_of(record);
		table_visit_file(purge.view, id, length, purge_frame, &purge);
	} while (moves_of(record) != moves);
	return purge.clean_dropped;
}

/* One that is pinned goes when its borrowers have done, before anything that is still wanted. */
void evict_orphan(struct session *session, const struct class_view *view, file_id id,
                  uint64_t serial)
{
	uint64_t state;
	struct frame *frame = table_find(view, id, serial, &state);

	if (frame == NULL || state_phase(state) != PHASE_READY)
		return;

	/* Seizing it in vain would change its state under an evictor that has it pinned. */
	if (pin_find_holder(session_env(session), frame, frame_ref(view, frame), 0) == 0 &&
	    evict_try_seize(session, view, frame, state))
		supply_drop_page(view, frame);
	else if (frame_has_key(frame, id, serial))
		policy_note_use(session, view, frame, WP_EVICT, false);
}
