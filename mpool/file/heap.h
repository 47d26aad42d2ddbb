/* The heap: small things whose size varies. Nothing is freed; its users reuse what they have. */
#ifndef MPOOL_FILE_HEAP_H
#define MPOOL_FILE_HEAP_H

#include "mpool/handles.h"

/* The bytes are zero. `size` is a multiple of CACHE_LINE, and the offset is never 0. */
int heap_allocate(wp_env *env, uint32_t size, uint32_t *offset);

/* NULL for offset 0, and for what a damaged region may hold. */
static inline void *heap_at(const wp_env *env, uint32_t offset, uint32_t size)
{
	if (offset == 0 || offset % CACHE_LINE != 0 ||
	    (uint64_t)offset + size > word_acquire(&env->pool->heap_ready))
		return NULL;
	return env->heap.base + offset;
}

#endif
