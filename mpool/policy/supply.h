/*
 * Where empty frames come from, and go back to. Those handed out are owned, FREE and in no chain.
 *
 * 1. A frame is charged to the budget before it holds a page.
 * 2. Whoever overdraws the budget evicts until it is whole again, or until the debt is paid, and
 *    only then uses the frame. So small pages cannot take the room being made for a large one.
 * 3. A region that cannot grow is a smaller cache, not an error.
 */
#ifndef MPOOL_POLICY_SUPPLY_H
#define MPOOL_POLICY_SUPPLY_H

#include "mpool/handles.h"

int supply_frame(struct session *session, const struct class_view *view, bool may_wait,
                 struct frame **frame);
int supply_outside_budget(struct session *session, const struct class_view *view,
                          struct frame **frame);

/* Overdraws the budget, for a caller that is about to free a frame that nobody could evict. */
int supply_on_credit(struct session *session, const struct class_view *view, struct frame **frame);

/* Releases an owned frame that holds no page; the second first gives up the page it holds. */
void supply_return(const struct class_view *view, struct frame *frame);
void supply_drop_page(const struct class_view *view, struct frame *frame);

void supply_queue_vacant(const struct class_view *view, struct frame *frame);

/* Takes an owned, empty frame out of its chain, or on failure releases it. */
int supply_unchain(struct session *session, const struct class_view *view, struct frame *frame);

/* Takes an empty frame that nobody owns, if it is within the budget or outside it as stated. */
bool supply_try_own(struct session *session, struct frame *frame, bool is_charged);

/* Evicts down to cache_size. Fails as evict_one() does without `may_wait`. */
int supply_pay_overdraft(struct session *session);

#endif
