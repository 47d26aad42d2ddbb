/*
 * Frames of pages that are read ahead: WANTED, IN_FLIGHT, LANDING, LANDED.
 *
 * 1. Such a frame is a claim, not a lock. Anyone may take it, to use the page, to read it without
 *    waiting or to evict it. The read goes to private memory, and lands only if the state word is
 *    still the one with which it started.
 * 2. LANDING has an owner, since bytes are being stored, but may be a background thread's when its
 *    process is stopped. So its key can be revoked, and the page read into another frame. The owner
 *    therefore leaves it by compare-and-swap.
 * 3. The page is claimed before it is read, so nobody can change it on disk in between.
 */
#ifndef MPOOL_AHEAD_FLIGHT_H
#define MPOOL_AHEAD_FLIGHT_H

#include "mpool/page/access.h"

struct flight {
	struct frame *frame;
	uint64_t state;
};

/* Leaves the page WANTED, unless it is cached or being cut off. Waits for no pin. */
int flight_claim(struct session *session, const wp_file *file, uint64_t pgno);

/* The page's frame, if it is WANTED. */
bool flight_find_wanted(const wp_file *file, uint64_t pgno, struct flight *flight);
bool flight_start(const wp_env *env, struct flight *flight);

/* Copies `valid` bytes in, unless the claim has been taken. */
void flight_land(struct session *session, const wp_file *file, const struct flight *flight,
                 const void *bytes, size_t valid);

/* After a read that failed. `session` may be NULL. */
void flight_abandon(struct session *session, const struct class_view *view,
                    const struct flight *flight);

/* Takes the page out of the cache, if the frame is still in `state`, which is one of the four. */
int flight_cancel(struct session *session, const struct class_view *view, struct frame *frame,
                  uint64_t state);

/* As access_page(), or LOOK_AGAIN, for a frame in one of the four. */
int flight_join(struct access *access, struct frame *frame, uint64_t state);

/* For the cleaner. */
void flight_recover(const struct class_view *view, struct frame *frame, const struct dead *dead);

static inline bool state_is_prefetched(uint64_t state)
{
	return state_is_ahead(state) || state_phase(state) == PHASE_LANDING;
}

static inline void flight_pulse(const wp_env *env)
{
	os_half *pulse = &env->pool->pulses[env->region.process];

	half_store(pulse, half_load(pulse) + 1);
}

#endif
