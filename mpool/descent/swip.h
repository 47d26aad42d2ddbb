/*
 * Swips: a word for each child slot of a wired page, in a vector in the heap.
 *
 * All of it is hints. A swip is believed only if the frame that it names has the child's key, so it
 * does not matter whose vector it was read from, or when. No death needs any repair.
 */
#ifndef MPOOL_DESCENT_SWIP_H
#define MPOOL_DESCENT_SWIP_H

#include "mpool/file/heap.h"
#include "mpool/page/frame.h"

/* One for every 16 bytes of a page, which is the least that a key and a page number take. */
enum { SWIP_TAG_BITS = 2, SWIP_SPACING_SHIFT = 4, SWIPS_MAX = 4096 };

static inline size_t swip_count(const struct class_view *view)
{
	return smaller(view_page_size(view) >> SWIP_SPACING_SHIFT, SWIPS_MAX);
}

static inline uint32_t swip_vector_size(const struct class_view *view)
{
	return (uint32_t)(sizeof(struct swip_vector) + swip_count(view) * sizeof(os_half));
}

/* NULL if there is none. The parent's word has other uses too, and may hold anything. */
static inline struct swip_vector *swip_vector_at(const wp_env *env, const struct class_view *view,
                                                 uint32_t offset)
{
	return heap_at(env, offset, swip_vector_size(view));
}

/* As table_find(), but NULL only means that the swip is of no help. */
static ALWAYS_INLINE struct frame *swip_follow(const wp_file *file, const struct frame *parent,
                                               size_t slot, uint64_t pgno, uint64_t *state)
{
	const struct class_view *view = &file->view;
	const struct swip_vector *vector =
	        swip_vector_at(file->env, view, half_load(&parent->swips));

	if (UNLIKELY(vector == NULL || slot >= swip_count(view)))
		return NULL;
	struct frame *child = view_frame(view, half_load(&vector->swips[slot]) >> SWIP_TAG_BITS);

	if (UNLIKELY(child == NULL))
		return NULL;
	*state = word_acquire(&child->state);
	return LIKELY(frame_has_key(child, file->id, pgno)) ? child : NULL;
}

/* `child` may be NULL, for one that is not in the cache. */
wp_swip swip_tag_of(const struct frame *child);

/* Stores nothing that would stay the same, and nothing unless the parent is wired. */
void swip_mend(struct session *session, const struct class_view *view, struct frame *parent,
               size_t slot, const struct frame *child);

#endif
