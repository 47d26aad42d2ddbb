/*
 * The hash table of a size class: chains of frames, which readers follow without a lock.
 *
 * 1. A frame is in its key's chain before it holds the page, and only its COPY shares its key.
 * 2. A chain changes by single stores under its bucket's lock, so it is whole after any death.
 * 3. A reader may be led astray by a frame that moves to another chain. It then reports a miss,
 *    which table_insert() corrects.
 */
#ifndef MPOOL_PAGE_TABLE_H
#define MPOOL_PAGE_TABLE_H

#include "mpool/page/frame.h"

enum { LOCK_FREE_STEPS = 64 };

/* Neighbouring pages get neighbouring buckets, so a file that fits the table has no collisions. */
static inline os_word *table_bucket(const struct class_view *view, file_id id, uint64_t pgno)
{
	const uint64_t spread_ids = UINT64_C(0xd6e8feb86659fd93);
	const uint64_t golden_ratio = UINT64_C(0x9e3779b97f4a7c15);
	uint64_t start = (id * spread_ids + (pgno >> view->bucket_bits)) * golden_ratio >> 32;

	return &view->buckets[(start + pgno) & view->bucket_mask];
}

/* The key is that of `state` only if the caller then finds the state unchanged. */
static ALWAYS_INLINE struct frame *table_find(const struct class_view *view, file_id id,
                                              uint64_t pgno, uint64_t *state)
{
	uint32_t index = (uint32_t)word_acquire(table_bucket(view, id, pgno));

	for (int step = 0; step < LOCK_FREE_STEPS; step++) {
		if (UNLIKELY(index - 1 >= view_frame_count(view)))
			break;
		struct frame *frame = &view->frames[index];

		*state = word_acquire(&frame->state);
		if (LIKELY(frame_has_key(frame, id, pgno)))
			return frame;
		index = half_acquire(&frame->next);
	}
	return NULL;
}

/* As table_find(), but NULL is certain. */
int table_find_surely(struct session *session, const struct class_view *view, file_id id,
                      uint64_t pgno, struct frame **frame, uint64_t *state);

/* Gives an owned frame, which is in no chain, this key; or returns the frame that has it. */
int table_insert(struct session *session, const struct class_view *view, struct frame *frame,
                 file_id id, uint64_t pgno, struct frame **rival);

/* Takes an owned, empty frame out of the chain that it may still be in. */
int table_remove(struct session *session, const struct class_view *view, struct frame *frame);

/* The caller owns both, which have the same key. The copy is found once the original is emptied. */
int table_insert_behind(struct session *session, const struct class_view *view,
                        struct frame *original, struct frame *copy);

/*
 * Takes the key from a frame that another thread owns in `state`, and advances the version, by
 * which that owner finds out. Does nothing if the state has changed.
 */
int table_revoke(struct session *session, const struct class_view *view, struct frame *frame,
                 uint64_t state);

/* Visits every frame that holds a page of the file throughout; some perhaps twice. */
void table_visit_file(const struct class_view *view, file_id id, uint64_t length,
                      void (*visit)(struct frame *, void *), void *context);

/* For the cleaner. */
void table_unlock_after(wp_env *env, unsigned dead_slot);

/* Checks the chains, and that each page is in its own exactly once. */
int table_verify(struct session *session, const struct class_view *view);

#endif
