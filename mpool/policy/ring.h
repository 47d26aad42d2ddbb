/*
 * Rings: for each size class and band, its frames in the order in which they came.
 *
 * 1. They take no lock, and are only hints. An entry counts only while its frame's header names the
 *    same band and turn, so moving a frame needs no search, and leaves a hole.
 * 2. A race or a death can lose an entry. A sweep of the headers puts such strays back.
 */
#ifndef MPOOL_POLICY_RING_H
#define MPOOL_POLICY_RING_H

#include "mpool/handles.h"

/* Puts the frame at the back of the band, wherever it was. */
void ring_place(const struct class_view *view, struct frame *frame, enum band band);
void ring_leave(const struct class_view *view, struct frame *frame);

/* `to` takes the place of `from`. The caller owns both. */
void ring_hand_over(const struct class_view *view, struct frame *from, struct frame *to);

/* The frame in front, or NULL. It stays there until ring_advance() succeeds for its turn. */
struct frame *ring_front(const struct class_view *view, enum band band, uint64_t *turn);
bool ring_advance(const struct class_view *view, enum band band, uint64_t turn);

/* Visits at most `count` frames, and leaves them where they are. False as soon as `visit` is. */
bool ring_visit_front(const struct class_view *view, enum band band, uint64_t count,
                      bool (*visit)(struct frame *, void *), void *context);

/* Where it is or last was; BANDS if it never was anywhere. */
enum band frame_band(const struct frame *frame);

uint64_t ring_length(const struct class_view *view, enum band band);

/* Whether enough entries have gone missing to pay for a sweep. */
bool ring_has_many_strays(const struct class_view *view);
void ring_sweep(const struct class_view *view);

#endif
