/* Getting at a block's bytes: in its frame, in a new one, or failing that in private memory. */
#ifndef MPOOL_STORE_HOLD_H
#define MPOOL_STORE_HOLD_H

#include "mpool/catalog/block.h"
#include "mpool/policy/policy.h"

/* Zeroed, it holds nothing. A thread lets go of its holds in the reverse order. */
struct hold {
	char *bytes;
	const struct class_view *view;
	struct frame *frame; /* pinned on top of the stack; or NULL, and `bytes` is from malloc() */
	bool was_miss;
};

enum hold_mode {
	HOLD_IN_CACHE,  /* a block that has only its extent gets a frame again */
	HOLD_IN_PASSING /* it does not */
};

/* `ghost_key` names it to the policy. LOOK_AGAIN if the block has gone. */
int hold_block(struct session *session, const struct block_facts *block, uint64_t ghost_key,
               enum hold_mode mode, struct hold *hold);
void hold_release(struct session *session, struct hold *hold);

static inline void hold_note_use(struct session *session, const struct hold *hold)
{
	if (hold->frame != NULL && byte_load(&hold->frame->warmth) != WARMTH_MAX)
		policy_note_use(session, hold->view, hold->frame, 0, hold->was_miss);
}

/* What a new block is to be. */
struct draft {
	uint32_t traits;
	uint64_t ghost_key; /* or 0 for its serial */
	bool is_hot;        /* it replaces one that was */
	const void *bytes;
	uint32_t length;
	uint64_t serial; /* the outcome */
};

/* Holds a frame with these bytes, which is an orphan until hold_adopt(). */
int hold_new(struct session *session, struct draft *draft, struct hold *hold);

/* Under the catalog's lock: makes the frame's block. */
int hold_adopt(const wp_env *env, const struct hold *hold, node_ref store,
               const struct draft *draft, struct block **block);

/* Lets go of a new frame, and frees it at once unless it was adopted. */
void hold_finish_new(struct session *session, struct hold *hold, const struct draft *draft,
                     bool is_adopted);

/* Lets go of a block that may have gone meanwhile, and if so frees its frame at once. */
void hold_finish_old(struct session *session, struct hold *hold, const struct block_facts *block);

bool block_is_hot(const wp_env *env, const struct block_facts *block);

#endif
