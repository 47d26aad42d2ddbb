#include "mpool/policy/policy.h"

#include "mpool/descent/wire.h"
#include "mpool/page/class.h"
#include "mpool/page/frame.h"
#include "mpool/policy/bands.h"
#include "mpool/policy/ghost.h"
#include "mpool/policy/warmth.h"

enum {
	TARGET_PERCENT_MIN = 2,
	TARGET_PERCENT_FIRST = 10,
	TARGET_PERCENT_MAX = 50,
	NEAR_MISS_PERCENT =
	        10,         /* of the cache, evicted since: a little more room would have kept it */
	BURST_PERCENT = 30, /* of COOL's target, missed since admission */
	GHOST_REACH = 3,    /* caches */
	TARGET_STEP = 2,    /* pages, for each near miss */
	DUEL_STEPS = 4,
	QUIET_HITS = 256, /* without a miss, after which no use is part of a burst */
	LAPS_MAX = 20     /* of the hand, for one victim, however fast others warm the pages */
};

static const struct treatment {
	unsigned most_warmth;
	unsigned first_laps, extra_laps; /* of credit: on getting the priority, and for a use */
	enum band band;                  /* BANDS: wherever the rules put it */
} treatments[PRIORITIES] = {
        [PRIORITY_VERY_LOW] = {0, 0, 0, BAND_DOOMED},
        [PRIORITY_LOW] = {0, 0, 0, BAND_COOL},
        [PRIORITY_DEFAULT] = {WARMTH_MAX, 0, 0, BANDS},
        [PRIORITY_HIGH] = {WARMTH_MAX, 1, 3, BAND_HOT},
        [PRIORITY_VERY_HIGH] = {WARMTH_MAX, 10, 10, BAND_HOT},
};

static const struct treatment *treatment_of(const struct frame *frame)
{
	return &treatments[byte_load(&frame->priority) % PRIORITIES];
}

uint64_t policy_cool_target(const wp_env *env)
{
	uint64_t target = word_load(&env->pool->cool_target), size = capacity(env);
	uint64_t least = percent(size, TARGET_PERCENT_MIN),
	         most = percent(size, TARGET_PERCENT_MAX);

	if (target == 0)
		return percent(size, TARGET_PERCENT_FIRST);
	return target < least ? least : target > most ? most : target;
}

struct front {
	struct candidate candidate;
	uint64_t turn;
};

/* The clock stands still during a miss, so all that the hand passes in it are of one age. */
static bool goes_before(const struct frame *frame, const struct frame *other)
{
	uint64_t seen = word_load(&frame->seen), other_seen = word_load(&other->seen);

	return seen != other_seen ? seen < other_seen : frame_credit(frame) < frame_credit(other);
}

/* Of the classes' fronts in this band, the one that has waited longest. */
static bool find_front(const wp_env *env, const struct class_view *only, enum band band,
                       struct front *front)
{
	bool is_found = false;

	FOR_EACH_CLASS (view, env) {
		uint64_t turn;
		struct frame *frame = only == NULL || view->shift == only->shift
		                              ? ring_front(view, band, &turn)
		                              : NULL;

		if (frame != NULL && (!is_found || goes_before(frame, front->candidate.frame))) {
			*front = (struct front){{view, frame, band}, turn};
			is_found = true;
		}
	}
	return is_found;
}

static bool take_front(struct session *session, const struct front *front)
{
	const struct candidate *candidate = &front->candidate;

	if (!ring_advance(candidate->view, candidate->band, front->turn))
		return false;
	file_id id = word_load(&candidate->frame->file);
	struct file_record *record = record_of(session_env(session), id);

	if (record != NULL || (id & (KEY_VALUE | KEY_DEAD)) == KEY_VALUE)
		count_events(session, record, COUNT_HAND_STEPS, 1);
	return true;
}

/* A large value's miss does not move the clock, which measures the life of the rest. */
static uint64_t tick_in_zone(const wp_env *env)
{
	return word_add(&env->pool->zone_clock, 1) + 1;
}

/*
 * Classes take turns under the hand by the age of their fronts. If an idle page kept its age there,
 * its class would be lapped alone until the page had spent all its credit.
 */
static bool shares_the_hand(const wp_env *env, const struct class_view *view)
{
	FOR_EACH_CLASS (other, env)
		if (other->shift != view->shift && ring_length(other, BAND_HOT) != 0)
			return true;
	return false;
}

/* A warm page at the front of a band goes on. */
static void pass_on(struct session *session, const struct candidate *candidate)
{
	struct frame *frame = candidate->frame;
	const wp_env *env = session_env(session);
	bool is_wired = byte_load(&frame->is_wired), was_used = true;

	if (UNLIKELY(is_wired))
		wire_review(session_env(session), candidate->view, frame);
	if (candidate->band != BAND_HOT && candidate->band != BAND_LARGE) {
		byte_store(&frame->warmth, 0);
		count_event(session, word_load(&frame->file), COUNT_PROMOTIONS);
	} else {
		was_used = warmth_end_lap(frame, treatment_of(frame)->extra_laps);
	}
	byte_store(&frame->was_spared, false);
	if (candidate->band == BAND_LARGE)
		word_store(&frame->seen, tick_in_zone(env));
	else if (was_used || is_wired || shares_the_hand(env, candidate->view))
		word_store(&frame->seen, word_load(&env->pool->clock));
	CRASH_POINT(page_cooled);
	ring_place(candidate->view, frame, candidate->band == BAND_LARGE ? BAND_LARGE : BAND_HOT);
}

static bool is_warm(const struct frame *frame)
{
	return (frame_warmth(frame) > 0 || byte_load(&frame->is_wired)) &&
	       state_phase(word_load(&frame->state)) != PHASE_FREE;
}

static bool find_next_front(const wp_env *env, const struct class_view *only, bool skips_hot,
                            struct front *front)
{
	uint64_t cool = band_bytes(env, BAND_COOL);
	enum band first = skips_hot || cool >= policy_cool_target(env) ? BAND_COOL : BAND_HOT;
	bool has_zone = word_load(&env->pool->has_zone);

	return find_front(env, only, BAND_DOOMED, front) ||
	       (has_zone && cool + band_bytes(env, BAND_HOT) <= small_floor(env) &&
	        find_front(env, only, BAND_LARGE, front)) ||
	       find_front(env, only, first, front) ||
	       (!skips_hot &&
	        find_front(env, only, first == BAND_COOL ? BAND_HOT : BAND_COOL, front)) ||
	       (has_zone && find_front(env, only, BAND_LARGE, front));
}

/* Wired pages never cool, so a lap of HOT that meets no others sends the hand elsewhere. */
bool policy_next_victim(struct session *session, const struct class_view *only,
                        struct candidate *candidate)
{
	const wp_env *env = session_env(session);
	uint64_t wired_run = 0; /* in bytes */
	bool skips_hot = false;
	struct front front;

	for (uint64_t steps = 0; find_next_front(env, only, skips_hot, &front); steps++) {
		if (!take_front(session, &front))
			continue;
		*candidate = front.candidate;
		if (!is_warm(candidate->frame) ||
		    steps / LAPS_MAX > view_frame_count(candidate->view))
			return true;
		pass_on(session, candidate);
		wired_run = byte_load(&candidate->frame->is_wired)
		                    ? wired_run + view_page_size(candidate->view)
		                    : 0;
		skips_hot |= wired_run != 0 && wired_run > band_bytes(env, BAND_HOT);
	}
	return false;
}

/* Returns whether the ghost is still in reach. */
static bool learn_from_ghost(const wp_env *env, const struct class_view *view,
                             const struct ghost *ghost)
{
	uint64_t size = capacity(env), step = TARGET_STEP * view_page_size(view);

	if (ghost->evicted_since < percent(size, NEAR_MISS_PERCENT)) {
		uint64_t target = policy_cool_target(env);

		word_store(&env->pool->cool_target, ghost->band == BAND_COOL ? target + step
		                                    : target > step          ? target - step
		                                                             : 1);
		CRASH_POINT(target_moved);
	}
	return (ghost->band == BAND_COOL ? ghost->evicted_since : ghost->missed_since) <
	       GHOST_REACH * size;
}

static bool wins_duel(struct session *session, const struct class_view *view,
                      const struct ghost *ghost)
{
	const wp_env *env = session_env(session);
	struct front front;

	if (band_bytes(env, BAND_HOT) + policy_cool_target(env) + view_page_size(view) <
	    capacity(env))
		return true;
	for (int step = 0; find_front(env, NULL, BAND_HOT, &front); step++) {
		const struct frame *rival = front.candidate.frame;

		if (!is_warm(rival))
			return word_load(&env->pool->clock) - word_load(&rival->seen) > ghost->idle;
		if (step == DUEL_STEPS)
			return false;
		if (take_front(session, &front))
			pass_on(session, &front.candidate);
	}
	return true;
}

struct admission policy_note_miss(struct session *session, const struct newcomer *newcomer,
                                  unsigned flags)
{
	const wp_env *env = session_env(session);
	const struct class_view *view = newcomer->view;
	size_t size = view_page_size(view);
	struct ghost ghost;

	if (newcomer->is_large && class_prepare_zone(env, view) == 0)
		return (struct admission){BAND_LARGE, 0};
	ghost_prefetch(view, newcomer->id, newcomer->key);
	session->clock_seen = word_add(&env->pool->clock, size) + size;
	session->hits_then = word_load(&session->slot->events[COUNT_HITS]);
	CRASH_POINT(clock_advanced);
	if (flags & (WP_SCAN | WP_EVICT))
		return (struct admission){BAND_COOL, 0};
	if (ghost_take(env, view, newcomer->id, newcomer->key, &ghost) &&
	    learn_from_ghost(env, view, &ghost)) {
		count_events(session, newcomer->record, COUNT_GHOST_HITS, 1);
		if (wins_duel(session, view, &ghost))
			return (struct admission){BAND_HOT,
			                          ghost.band == BAND_HOT ? LAPS_FOR_RETURN : 0};
	}
	bool is_filling = session->clock_seen + policy_cool_target(env) <= capacity(env);

	return (struct admission){is_filling ? BAND_HOT : BAND_COOL, 0};
}

static void set_hints(struct frame *frame, enum priority priority, unsigned laps, uint64_t seen)
{
	const struct treatment *treatment = &treatments[priority];

	byte_store(&frame->priority, priority);
	byte_store(&frame->warmth, 0);
	byte_store(&frame->laps, treatment->most_warmth != 0 ? treatment->first_laps + laps : 0);
	byte_store(&frame->was_spared, false);
	word_store(&frame->seen, seen);
}

static enum band band_for(const struct newcomer *newcomer, enum band by_the_rules)
{
	enum band band = treatments[newcomer->priority].band;

	return band == BANDS || (by_the_rules == BAND_LARGE && band != BAND_DOOMED) ? by_the_rules
	                                                                            : band;
}

static uint64_t admission_time(const struct session *session, enum band band)
{
	return band == BAND_LARGE ? tick_in_zone(session_env(session)) : session->clock_seen;
}

void policy_admit(struct session *session, const struct newcomer *newcomer, struct frame *frame,
                  struct admission admission)
{
	set_hints(frame, newcomer->priority, admission.laps,
	          admission_time(session, admission.band));
	ring_place(newcomer->view, frame, band_for(newcomer, admission.band));
}

void policy_admit_unused(const wp_file *file, struct frame *frame)
{
	set_hints(frame, PRIORITY_LOW, 0, word_load(&file->env->pool->clock));
	ring_place(&file->view, frame, BAND_COOL);
}

/* In COOL it keeps its place, so that those behind it are not brought nearer to the front. */
void policy_admit_used(struct session *session, const struct newcomer *newcomer,
                       struct frame *frame, struct admission admission)
{
	enum band band = band_for(newcomer, admission.band);

	set_hints(frame, newcomer->priority, admission.laps,
	          admission_time(session, admission.band));
	if (band != frame_band(frame))
		ring_place(newcomer->view, frame, band);
}

static void move_to(const struct class_view *view, struct frame *frame, enum band band)
{
	if (band != BANDS && frame_band(frame) != band &&
	    (frame_band(frame) != BAND_LARGE || band == BAND_DOOMED))
		ring_place(view, frame, band);
}

static void keep_hot(const struct class_view *view, struct frame *frame)
{
	if (byte_load(&frame->warmth) != WARMTH_MAX)
		byte_store(&frame->warmth, WARMTH_MAX);
	move_to(view, frame, BAND_HOT);
}

static void chill(const struct class_view *view, struct frame *frame, enum band band)
{
	if (frame_warmth(frame) != 0) {
		byte_store(&frame->warmth, 0);
		byte_store(&frame->laps, 0);
	}
	move_to(view, frame, band);
}

static void set_priority(const struct class_view *view, struct frame *frame, unsigned flag)
{
	unsigned priority = (unsigned)__builtin_ctz(flag / WP_PRIORITY_VERY_LOW);
	const struct treatment *treatment = &treatments[priority];

	if (byte_load(&frame->priority) != priority) {
		byte_store(&frame->priority, priority);
		byte_store(&frame->laps, treatment->first_laps);
		if (frame_band(frame) == BAND_DOOMED && treatment->band == BANDS)
			ring_place(view, frame, BAND_COOL);
	}
	if (treatment->most_warmth == 0)
		chill(view, frame, treatment->band);
	else
		move_to(view, frame, treatment->band);
}

/* Each thread counts only its own hits, since a shared count would be a store on every one. */
static bool is_in_burst(struct session *session, const struct frame *frame)
{
	const wp_env *env = session_env(session);
	uint64_t clock = word_load(&env->pool->clock);
	uint64_t hits = word_load(&session->slot->events[COUNT_HITS]);
	uint64_t target = policy_cool_target(env),
	         first = percent(capacity(env), TARGET_PERCENT_FIRST);

	if (clock != session->clock_seen) {
		session->clock_seen = clock;
		session->hits_then = hits;
	}
	return hits - session->hits_then < QUIET_HITS &&
	       clock - word_load(&frame->seen) <
	               percent(target < first ? target : first, BURST_PERCENT);
}

void policy_note_use(struct session *session, const struct class_view *view, struct frame *frame,
                     unsigned flags, bool was_miss)
{
	if (flags & PRIORITY_FLAGS)
		set_priority(view, frame, flags & PRIORITY_FLAGS);
	if (flags & WP_EVICT)
		chill(view, frame, BAND_DOOMED);
	if (flags & WP_KEEP_HOT)
		keep_hot(view, frame);
	if (UNLIKELY(flags & WP_WIRE) && wire(session, view, frame))
		keep_hot(view, frame);
	if (UNLIKELY(flags & (WP_UNWIRE | WP_EVICT)))
		unwire(view, frame);
	if (flags & HINT_FLAGS & ~(unsigned)WP_WIRE || was_miss)
		return;
	unsigned warmth = byte_load(&frame->warmth);

	if (warmth < treatment_of(frame)->most_warmth &&
	    !(frame_band(frame) == BAND_COOL && is_in_burst(session, frame))) {
		byte_store(&frame->warmth, warmth + 1);
		CRASH_POINT(page_warmed);
	}
}
