#include "mpool/file/heap.h"

#include "os/crash.h"
#include "region/area.h"

enum { HEAP_STEP = 16 << 10 };

int heap_allocate(wp_env *env, uint32_t size, uint32_t *offset)
{
	for (;;) {
		uint64_t used = word_acquire(&env->pool->heap_used);
		uint64_t start = used != 0 ? used : CACHE_LINE;
		int error = area_extend(&env->region, &env->heap,
		                        (start + size + HEAP_STEP - 1) / HEAP_STEP * HEAP_STEP, 0);

		if (error != 0)
			return error;
		if (word_swap(&env->pool->heap_used, used, start + size)) {
			CRASH_POINT(heap_allocated); /* these few bytes are lost */
			*offset = (uint32_t)start;
			return 0;
		}
	}
}
