/*
 * The policy names candidates. After too many that cannot be had, every header is tried in turn,
 * so that no fault of the hints can make the cache seem full.
 */
#include "mpool/policy/evict.h"

#include <stdio.h>

#include "mpool/ahead/flight.h"
#include "mpool/descent/wire.h"
#include "mpool/env/session.h"
#include "mpool/file/writeback.h"
#include "mpool/file/writer.h"
#include "mpool/page/class.h"
#include "mpool/page/pin.h"
#include "mpool/page/table.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/ghost.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/supply.h"
#include "mpool/store/eviction.h"
#include "mpool/tier/copies.h"
#include "os/clock.h"
#include "os/error.h"
#include "region/member.h"

enum {
	REFUSALS_MAX = 64,      /* candidates, before the headers are searched */
	DIRTY_SKIPS_MAX = 4,    /* in search of a clean victim */
	WRITE_FAILURES_MAX = 8, /* before the file that failed last is left alone */
	SWEEP_INTERVAL = 64     /* caches of misses, after which strays are looked for anyway */
};

#define PROBE_INTERVAL (10 * MILLISECOND)

struct search {
	struct session *session;
	unsigned dirty_skips;
	unsigned write_failures, freeze_failures;
	file_id failed_file;
	bool met_other_pin, met_other_work, met_wired, may_take_wired;
	bool has_timed_out, skips_values;
	char *cause; /* why the last page could not be written, or ""; MESSAGE_SIZE bytes */

	uint64_t refused; /* bytes of the charged frames that the last pass over the headers met */
};

/* A dead process's pins would otherwise stay until the cache is full of them. */
static void note_holder(struct search *search, owner_id holder, bool is_working)
{
	struct session *session = search->session;
	wp_env *env = session_env(session);

	if (holder == session->owner || holder - 1 >= region_slot_limit(&env->region))
		return;
	search->met_other_pin = true;
	if (is_working || word_load(&env_slot(env, holder - 1)->writing) != 0)
		search->met_other_work = true;
	if (os_now() >= session->next_probe) {
		session->next_probe = os_now() + PROBE_INTERVAL;
		if (owner_is_dead(&env->region, holder))
			region_try_reap(&env->region);
	}
}

static bool is_pinned(struct search *search, const struct class_view *view,
                      const struct frame *frame)
{
	owner_id holder =
	        pin_find_holder(session_env(search->session), frame, frame_ref(view, frame), 0);

	if (holder != 0)
		note_holder(search, holder, false);
	return holder != 0;
}

static bool try_write_back(struct search *search, const struct class_view *view,
                           struct frame *frame)
{
	file_id id = word_load(&frame->file);

	if (search->write_failures >= WRITE_FAILURES_MAX && id == search->failed_file)
		return false;
	writer_rouse(session_env(search->session));
	int error = writeback_page(search->session, view, frame);

	if (error == 0)
		return true;
	if (error != WP_NEEDS_HOOK) { /* that costs little to find, and the next page may not */
		search->write_failures++;
		search->failed_file = id;
	}
	snprintf(search->cause, MESSAGE_SIZE, "%s", wp_errmsg());
	return false;
}

bool evict_try_seize(struct session *session, const struct class_view *view, struct frame *frame,
                     uint64_t state)
{
	if (!frame_try_own(frame, state, PHASE_SEIZED, session->owner))
		return false;
	CRASH_POINT(victim_seized);
	if (pin_find_holder(session_env(session), frame, frame_ref(view, frame), 0) == 0)
		return true;
	frame_release(frame);
	return false;
}

static bool try_evict_values(struct search *search, const struct candidate *victim, uint64_t state)
{
	struct session *session = search->session;
	struct frame *frame = victim->frame;
	bool needs_extent = half_load(&frame->needs_extent) != EXTENT_NOT_NEEDED;
	uint64_t ghost_key;

	if (search->skips_values || (needs_extent && search->freeze_failures >= WRITE_FAILURES_MAX))
		return false;
	int error = value_prepare_eviction(session, victim->view, frame, state, &ghost_key);

	/* With no extent to write, it waited for the catalog, as every other value would. */
	if (error == WP_TIMEOUT) {
		search->has_timed_out = true;
		search->skips_values = !needs_extent;
	}
	if (error != 0 && error != EAGAIN) {
		search->freeze_failures += error == WP_TIMEOUT ? WRITE_FAILURES_MAX : 1;
		snprintf(search->cause, MESSAGE_SIZE, "%s", wp_errmsg());
		return false;
	}
	if (error != 0 || !evict_try_seize(session, victim->view, frame, state)) {
		search->met_other_work = true;
		return false;
	}
	file_id id = word_load(&frame->file);

	frame_empty(frame);
	count_events(session, NULL, COUNT_CLEAN_EVICTIONS, 1);
	if (victim->band <= BAND_HOT && ghost_key != 0)
		ghost_leave(session_env(session), victim->view, id, ghost_key, victim->band,
		            word_load(&frame->seen));
	return true;
}

static bool try_evict_page(struct search *search, const struct candidate *victim, uint64_t state)
{
	struct session *session = search->session;
	struct frame *frame = victim->frame;
	bool was_dirty = state_dirty(state);
	file_id id = word_load(&frame->file);
	uint64_t pgno = word_load(&frame->pgno);

	prefetch_for_store(table_bucket(victim->view, id, pgno));
	ghost_prefetch(victim->view, id, pgno);
	if (is_pinned(search, victim->view, frame))
		return false;
	if (id & KEY_VALUE)
		return try_evict_values(search, victim, state);
	if (was_dirty) {
		if (!try_write_back(search, victim->view, frame))
			return false;
		state = word_acquire(&frame->state);
		if (word_load(&frame->file) & KEY_VALUE) {
			search->met_other_work =
			        true; /* it was evicted, and the frame used again */
			return false;
		}
	}
	if (state_phase(state) == PHASE_READY && !state_dirty(state) &&
	    record_has_copies(record_of(session_env(session), id)))
		copy_make(session, victim->view, frame, state);
	if (state_phase(state) != PHASE_READY || state_dirty(state) ||
	    !evict_try_seize(session, victim->view, frame, state)) {
		search->met_other_work = true;
		return false;
	}
	id = word_load(&frame->file); /* only now is the key certain */
	unwire(victim->view, frame);
	frame_empty(frame);
	count_event(session, id, was_dirty ? COUNT_DIRTY_EVICTIONS : COUNT_CLEAN_EVICTIONS);
	if (victim->band <= BAND_HOT)
		ghost_leave(session_env(session), victim->view, id, word_load(&frame->pgno),
		            victim->band, word_load(&frame->seen));
	return true;
}

/* It leaves no ghost, since nobody has wanted it. */
static bool try_evict_unused(struct search *search, struct frame *frame, uint64_t state)
{
	if (!frame_try_own(frame, state, PHASE_LOADING, search->session->owner)) {
		search->met_other_work = true;
		return false;
	}
	CRASH_POINT(unused_victim_taken);
	if (state_phase(state) == PHASE_LANDED)
		count_event(search->session, word_load(&frame->file), COUNT_CLEAN_EVICTIONS);
	frame_empty(frame);
	return true;
}

static bool try_take(struct search *search, const struct candidate *victim)
{
	struct frame *frame = victim->frame;
	uint64_t state = word_acquire(&frame->state);

	if (!byte_load(&frame->is_charged))
		return false;
	if (UNLIKELY(byte_load(&frame->is_wired)) && !search->may_take_wired) {
		search->met_wired = true;
		return false;
	}
	if (state_phase(state) == PHASE_READY)
		return try_evict_page(search, victim, state);
	if (state_is_ahead(state))
		return try_evict_unused(search, frame, state);
	if (!state_is_vacant(state)) {
		note_holder(search, state_owner(state),
		            state_phase(state) != PHASE_MODIFYING &&
		                    state_phase(state) != PHASE_CLAIMED);
		return false;
	}
	if (!frame_try_own(frame, state, PHASE_FREE, search->session->owner)) {
		search->met_other_work = true;
		return false;
	}
	CRASH_POINT(vacant_victim_taken);
	return true;
}

void evict_if_unused(struct session *session, const struct class_view *view, struct frame *frame)
{
	uint64_t state = word_acquire(&frame->state);

	if (!state_is_ahead(state) ||
	    !try_evict_unused(&(struct search){.session = session}, frame, state))
		return;
	budget_set_charged(session, view, frame, false); /* or it stays charged, as is allowed */
	supply_return(view, frame);
}

/* Each dirty page is passed over once, so that it is not kept for ever. */
static bool should_spare(struct search *search, const struct candidate *victim)
{
	struct frame *frame = victim->frame;

	if (victim->band == BAND_DOOMED || !state_dirty(word_load(&frame->state)) ||
	    byte_load(&frame->was_spared) || search->dirty_skips == DIRTY_SKIPS_MAX)
		return false;
	search->dirty_skips++;
	byte_store(&frame->was_spared, true);
	return true;
}

/* A page that is held goes to HOT, where it is out of the way. An empty frame's owner places it. */
static void requeue(const struct candidate *victim)
{
	uint64_t state = word_acquire(&victim->frame->state);
	enum phase phase = state_phase(state);

	if (state_is_vacant(state))
		supply_queue_vacant(victim->view, victim->frame);
	else if (phase != PHASE_FREE && phase != PHASE_UNDO && phase != PHASE_TRIMMING)
		ring_place(victim->view, victim->frame,
		           victim->band == BAND_LARGE                                  ? BAND_LARGE
		           : victim->band == BAND_DOOMED || state_is_prefetched(state) ? BAND_COOL
		                                                                       : BAND_HOT);
}

static bool search_rings(struct search *search, const struct class_view *only,
                         struct candidate *victim)
{
	for (int refusals = 0; refusals < REFUSALS_MAX; refusals++) {
		if (!policy_next_victim(search->session, only, victim))
			return false;
		if (should_spare(search, victim))
			ring_place(victim->view, victim->frame, victim->band);
		else if (try_take(search, victim))
			return true;
		else
			requeue(victim);
	}
	return false;
}

static bool search_headers(struct search *search, const struct class_view *only,
                           struct candidate *victim)
{
	search->refused = 0;
	FOR_EACH_CLASS (view, session_env(search->session)) {
		if (only != NULL && view->shift != only->shift)
			continue;
		FOR_EACH_FRAME (frame, view) {
			if (!byte_load(&frame->is_charged))
				continue;
			*victim = (struct candidate){view, frame, BAND_DOOMED};
			if (try_take(search, victim))
				return true;
			search->refused += byte_load(&frame->is_charged) ? view_page_size(view) : 0;
		}
	}
	return false;
}

static bool search_wired(struct search *search, const struct class_view *only,
                         struct candidate *victim)
{
	search->may_take_wired = search->met_wired && !search->met_other_work;
	return search->may_take_wired && search_headers(search, only, victim);
}

static void sweep_if_due(const wp_env *env)
{
	uint64_t clock = word_load(&env->pool->clock);

	FOR_EACH_CLASS (view, env) {
		uint64_t swept_at = word_load(&view->shared->swept_at);

		if ((ring_has_many_strays(view) ||
		     (clock > swept_at &&
		      (clock - swept_at) / SWEEP_INTERVAL > env_cache_size(env))) &&
		    word_swap(&view->shared->swept_at, swept_at, clock))
			ring_sweep(view);
	}
}

/* After a search in vain: whether another is worth while. */
static bool pause_for_others(struct search *search, uint64_t *started, bool may_wait)
{
	wp_env *env = session_env(search->session);
	uint64_t timeout = session_timeout(search->session);

	if (search->has_timed_out || (!search->met_other_pin && !search->met_other_work))
		return false;
	if (*started == 0) {
		*started = os_now();
		region_reap(&env->region, timeout);
		return true;
	}
	uint64_t waited = os_now() - *started;

	if (!may_wait || waited > timeout || (!search->met_other_work && waited > PIN_PATIENCE))
		return false;
	os_sleep(20 * MICROSECOND + waited / 16);
	region_try_reap(&env->region);
	return true;
}

static int refuse_full(const struct search *search, bool may_wait)
{
	if (search->has_timed_out)
		return FAILURE(WP_TIMEOUT, "no frame can be emptied: %s", search->cause);
	if (!may_wait && search->met_other_work)
		return FAILURE(
		        EAGAIN,
		        "every frame is pinned, or is being read or written by another thread");
	if (search->cause[0] != '\0')
		return FAILURE(WP_CACHE_FULL, "every frame is pinned or cannot be written back: %s",
		               search->cause);
	return FAILURE(WP_CACHE_FULL,
	               "every frame that would do is pinned; put pages back, or raise "
	               "cache_size; `warmpool stat -p` shows who holds them");
}

int evict_one(struct session *session, const struct class_view *only, uint64_t allowed,
              bool may_wait, struct candidate *victim)
{
	wp_env *env = session_env(session);
	char cause[MESSAGE_SIZE];
	struct search search;
	uint64_t started = 0;

	do {
		bool sees_all = classes_map(env) == 0; /* otherwise the choice is narrower */

		sweep_if_due(env);
		cause[0] = '\0';
		search = (struct search){session, .cause = cause};
		if (search_rings(&search, only, victim) || search_headers(&search, only, victim) ||
		    search_wired(&search, only, victim))
			return supply_unchain(session, victim->view, victim->frame);
		if (sees_all && search.refused <= allowed)
			return LOOK_AGAIN;
	} while (pause_for_others(&search, &started, may_wait));
	return refuse_full(&search, may_wait);
}
