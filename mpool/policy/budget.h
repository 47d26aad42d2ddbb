/*
 * The budget: how many bytes of frames are charged against cache_size.
 *
 * It is one word, which holds both the total and a lock. A frame's `is_charged` changes only under
 * that lock, so the total can be counted again from the headers if the lock's owner dies.
 */
#ifndef MPOOL_POLICY_BUDGET_H
#define MPOOL_POLICY_BUDGET_H

#include "mpool/handles.h"

static inline uint64_t budget_used(const wp_env *env)
{
	return word_load(&env->pool->budget) >> OWNER_BITS;
}

/* The caller owns the frame. Charging may overdraw the budget. */
int budget_set_charged(struct session *session, const struct class_view *view, struct frame *frame,
                       bool is_charged);

void budget_recover(wp_env *env, const struct dead *dead);
int budget_verify(struct session *session);

#endif
