#include "mpool/ahead/flight.h"

#include <errno.h>
#include <inttypes.h>

#include "mpool/ahead/prefetch.h"
#include "mpool/ahead/reader.h"
#include "mpool/file/cut.h"
#include "mpool/file/handle.h"
#include "mpool/page/table.h"
#include "mpool/policy/policy.h"
#include "mpool/policy/supply.h"
#include "os/clock.h"
#include "os/error.h"
#include "region/member.h"

/* A process that sees to its reads beats about once in NAP, however slow its device is. */
#define NAP MILLISECOND
#define STOPPED_AFTER (50 * MILLISECOND)
enum { SPIN_ROUNDS = 64 };

static unsigned issuer_of(uint64_t state)
{
	return (state >> STATE_OWNER_SHIFT & OWNER_MASK) % REGION_PROCESSES;
}

static bool leave_landing(const struct class_view *view, struct frame *frame, uint64_t landing,
                          enum phase phase)
{
	if (!word_swap(&frame->state, landing, state_after(landing, phase, 0, 0))) {
		supply_drop_page(view, frame);
		return false;
	}
	CRASH_POINT(landing_left);
	frame_wake_sleepers(frame);
	return true;
}

int flight_claim(struct session *session, const wp_file *file, uint64_t pgno)
{
	const struct class_view *view = &file->view;
	struct frame *frame, *rival = NULL;
	int error = supply_frame(session, view, false, &frame);

	if (error != 0)
		return error;
	frame_enter(frame, PHASE_LANDING, 0);
	CRASH_POINT(claim_begun);
	uint64_t landing = word_load(&frame->state);

	error = table_insert(session, view, frame, file->id, pgno, &rival);
	if (error != 0 || rival != NULL) {
		supply_return(view, frame);
		return error;
	}
	fence_full(); /* pairs with taking the gate, as for a miss */
	if (cut_is_under_way(file->record) ||
	    pgno << view->shift >= word_acquire(&file->record->length)) {
		supply_drop_page(view, frame);
		return EAGAIN;
	}
	policy_admit_unused(file, frame);
	leave_landing(view, frame, landing, PHASE_WANTED);
	return 0;
}

bool flight_find_wanted(const wp_file *file, uint64_t pgno, struct flight *flight)
{
	flight->frame = table_find(&file->view, file->id, pgno, &flight->state);
	return flight->frame != NULL && state_phase(flight->state) == PHASE_WANTED;
}

bool flight_start(const wp_env *env, struct flight *flight)
{
	uint64_t wanted = flight->state;

	flight->state = state_after(wanted, PHASE_IN_FLIGHT, 0, env->region.process);
	if (!word_swap(&flight->frame->state, wanted, flight->state))
		return false;
	CRASH_POINT(flight_started);
	return true;
}

/* It is counted before anyone can have it, so that whoever has finds it counted. */
void flight_land(struct session *session, const wp_file *file, const struct flight *flight,
                 const void *bytes, size_t valid)
{
	const struct class_view *view = &file->view;
	char *page = frame_page(view, flight->frame);

	if (!frame_try_own(flight->frame, flight->state, PHASE_LANDING, session->owner))
		return;
	CRASH_POINT(landing_begun);
	memcpy(page, bytes, valid);
	memset(page + valid, 0, view_page_size(view) - valid);
	count_events(session, file->record, COUNT_PAGES_READ, 1);
	count_events(session, file->record, COUNT_PAGES_PREFETCHED, 1);
	leave_landing(view, flight->frame,
	              state_after(flight->state, PHASE_LANDING, 0, session->owner), PHASE_LANDED);
}

void flight_abandon(struct session *session, const struct class_view *view,
                    const struct flight *flight)
{
	if (session != NULL)
		flight_cancel(session, view, flight->frame, flight->state);
	else
		word_swap(&flight->frame->state, flight->state,
		          state_after(flight->state, PHASE_WANTED, 0, 0));
}

/* This may be a background thread, so the frame can be revoked for as long as it has its key. */
int flight_cancel(struct session *session, const struct class_view *view, struct frame *frame,
                  uint64_t state)
{
	if (state_phase(state) == PHASE_LANDING)
		return table_revoke(session, view, frame, state);
	if (frame_try_own(frame, state, PHASE_LANDING, session->owner)) {
		word_release(&frame->file, word_load(&frame->file) | KEY_DEAD);
		CRASH_POINT(claim_cancelled);
		supply_drop_page(view, frame);
	}
	return 0;
}

/* The thread remembers a pulse that stands still, so only the first of many pages waits for it. */
static bool is_worth_waiting(struct access *access, unsigned process)
{
	wp_env *env = access->file->env;
	struct pulse_watch *watch = &access->session->watches[process % PULSE_WATCHES];
	uint32_t pulse = half_load(&env->pool->pulses[process]);
	uint64_t now = os_now();

	if (access->flight_awaited_since == 0)
		access->flight_awaited_since = now;
	if (watch->since == 0 || watch->process != process || watch->pulse != pulse)
		*watch = (struct pulse_watch){process, pulse, now};
	if ((now - watch->since >= NAP || access->flags & WP_NOWAIT) &&
	    process_is_dead(&env->region, process)) {
		region_try_reap(&env->region);
		return false;
	}
	return now - watch->since < STOPPED_AFTER &&
	       now - access->flight_awaited_since < env_timeout(env);
}

static void nap_on(struct frame *frame, uint64_t state)
{
	byte_store(&frame->sleepers, 1);
	fence_full(); /* pairs with the swap in leave_landing() */
	os_wait(&frame->state, state, NAP);
}

/*
 * LOOK_AGAIN after a while, or 0 if the caller should rather read the page itself. This process's
 * own read stands in for the caller's, so it is neither counted as a wait nor refused to WP_NOWAIT.
 */
static int await_landing(struct access *access, struct frame *frame, uint64_t state)
{
	wp_env *env = access->file->env;
	bool is_landing = state_phase(state) == PHASE_LANDING;
	int process = is_landing ? slot_process(&env->region, state_owner(state) - 1)
	                         : (int)issuer_of(state);

	if (is_landing && access->flight_spins++ < SPIN_ROUNDS) {
		spin_pause();
		return LOOK_AGAIN;
	}
	bool is_first = access->flight_awaited_since == 0;

	if (process < 0 || !is_worth_waiting(access, (unsigned)process))
		return 0;
	if ((unsigned)process == env->region.process) {
		if (is_landing ||
		    !reader_help(access->session, &(struct flight){frame, state}, NAP))
			nap_on(frame, state);
		return LOOK_AGAIN;
	}
	if (access->flags & WP_NOWAIT)
		return FAILURE(EAGAIN, "%s: page %" PRIu64 " is being read by another process",
		               file_name(access->file), access->pgno);
	if (is_first)
		count_events(access->session, access->file->record, COUNT_WAITS, 1);
	nap_on(frame, state);
	return LOOK_AGAIN;
}

int flight_join(struct access *access, struct frame *frame, uint64_t state)
{
	struct session *session = access->session;
	enum phase phase = state_phase(state);

	if (!frame_is_unchanged(frame, state))
		return LOOK_AGAIN;
	if (phase == PHASE_WANTED)
		reader_hurry(session);
	if ((phase == PHASE_IN_FLIGHT || phase == PHASE_LANDING) &&
	    !(access->flags & ACCESS_REPLACE)) {
		int error = await_landing(access, frame, state);

		if (error != 0)
			return error;
	}
	if (phase == PHASE_LANDING) {
		int error = table_revoke(session, &access->file->view, frame, state);

		return error != 0 ? error : LOOK_AGAIN;
	}
	if (!frame_try_own(frame, state, PHASE_LOADING, session->owner))
		return LOOK_AGAIN;
	CRASH_POINT(claim_taken);
	prefetch_note_use(session, access->file, access->pgno);
	if (phase != PHASE_LANDED)
		count_events(session, access->file->record, COUNT_READS_TAKEN_OVER, 1);
	return access_adopt(access, frame, phase == PHASE_LANDED);
}

/* The cleaner takes the frame in the name of one of the dead, so that the next can finish. */
void flight_recover(const struct class_view *view, struct frame *frame, const struct dead *dead)
{
	uint64_t state = word_acquire(&frame->state);

	if (state_phase(state) != PHASE_IN_FLIGHT || !bitmap_has(dead->processes, issuer_of(state)))
		return;
	for (unsigned word = 0; word < REGION_SLOTS / 64; word++) {
		if (dead->slots[word] == 0)
			continue;
		owner_id proxy = word * 64 + (unsigned)__builtin_ctzll(dead->slots[word]) + 1;

		if (frame_try_own(frame, state, PHASE_LOADING, proxy)) {
			CRASH_POINT(cleaner_took_claim);
			supply_drop_page(view, frame);
		}
		return;
	}
	flight_abandon(NULL, view, &(struct flight){frame, state});
}
