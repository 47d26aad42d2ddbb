/* Size classes: creating, mapping and growing their areas. Each has its own range of addresses. */
#ifndef MPOOL_PAGE_CLASS_H
#define MPOOL_PAGE_CLASS_H

#include "mpool/handles.h"

/* Under table_lock. Does nothing but map it if it exists. */
int class_create(wp_env *env, unsigned class);

/* Maps those that others have created since the last call. */
int classes_map(wp_env *env);
void classes_unmap(wp_env *env);

/* Maps it if need be. NULL, with a message, if that fails. */
const struct class_view *class_of_file(wp_env *env, file_id id);

/* Adds a vacant frame, which is in no ring, and which anyone may take first. */
int class_grow(wp_env *env, const struct class_view *view, struct frame **frame);

/* Makes room in the large-value zone's ring for every frame, and one more. */
int class_prepare_zone(const wp_env *env, const struct class_view *view);

static inline const struct area *class_pages(const wp_env *env, const struct class_view *view)
{
	return &env->class_areas[view_class(view)][AREA_PAGES];
}

static inline uint64_t class_hint_blocks(const struct class_view *view)
{
	return word_acquire(&view->shared->ready[AREA_HINTS]) / sizeof(struct hint_block);
}

#endif
