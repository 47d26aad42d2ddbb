/*
 * How long a page lasts under a clock hand. All of it is hints.
 *
 * 1. A use raises `warmth`, up to WARMTH_MAX. The hand clears it, and leaves the page one lap in
 *    credit however many uses there were, so a page that was busy and is finished goes soon.
 * 2. A page that is used after an idle lap gains more, since its uses lie further apart than a lap.
 * 3. An idle lap spends one.
 */
#ifndef MPOOL_POLICY_WARMTH_H
#define MPOOL_POLICY_WARMTH_H

#include "mpool/handles.h"

enum { LAPS_FOR_USE = 1, LAPS_FOR_RETURN = 2, LAPS_SAVED_MAX = 7 };

/* `laps` holds the credit, and this if the last lap was idle. */
enum { WAS_IDLE = 0x80 };

static inline unsigned frame_credit(const struct frame *frame)
{
	return byte_load(&frame->laps) % WAS_IDLE;
}

/* As users see it. At 0 the hand takes the page. */
static inline unsigned frame_warmth(const struct frame *frame)
{
	return (unsigned)smaller(byte_load(&frame->warmth) + frame_credit(frame), WARMTH_MAX);
}

/* The hand passes. Returns whether the page has been used since it last did. */
static inline bool warmth_end_lap(struct frame *frame, unsigned extra_laps)
{
	unsigned credit = frame_credit(frame);

	if (byte_load(&frame->warmth) == 0) {
		byte_store(&frame->laps, WAS_IDLE | (credit > 0 ? credit - 1 : 0));
		return false;
	}
	if (byte_load(&frame->laps) & WAS_IDLE)
		credit += LAPS_FOR_RETURN;
	byte_store(&frame->laps, (unsigned)smaller(larger(credit, LAPS_FOR_USE + extra_laps),
	                                           LAPS_SAVED_MAX + extra_laps));
	byte_store(&frame->warmth, 0);
	return true;
}

#endif
