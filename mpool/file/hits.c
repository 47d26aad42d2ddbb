#include "mpool/file/hits.h"

#include "mpool/file/heap.h"
#include "os/crash.h"

enum { FAR_BLOCK_SIZE = FAR_BLOCK_FILES * sizeof(os_word) };

static os_word *far_counter(const wp_env *env, const struct slot *slot, unsigned index)
{
	os_word *block = heap_at(env, half_acquire(&slot->far_hits[index / FAR_BLOCK_FILES]),
	                         FAR_BLOCK_SIZE);

	return block != NULL ? &block[index % FAR_BLOCK_FILES] : NULL;
}

int count_far_hit(struct session *session, const wp_file *file)
{
	unsigned index = file_index(file->id);
	os_word *counter = far_counter(file->env, session->slot, index);
	uint32_t offset;

	if (counter == NULL && heap_allocate(file->env, FAR_BLOCK_SIZE, &offset) == 0) {
		half_release(&session->slot->far_hits[index / FAR_BLOCK_FILES], offset);
		CRASH_POINT(far_hits_added);
		counter = far_counter(file->env, session->slot, index);
	}
	if (counter != NULL)
		word_bump(counter, 1);
	else
		word_add(&file->record->events[COUNT_HITS], 1);
	return 0;
}

uint64_t hits_of_record(const wp_env *env, unsigned index)
{
	uint64_t hits = word_load(&record_at(env, index)->events[COUNT_HITS]);

	for (unsigned number = 0; number < region_slot_limit(&env->region); number++) {
		const struct slot *slot = env_slot(env, number);
		const os_word *counter = index < NEAR_FILES ? &slot->near_hits[index]
		                                            : far_counter(env, slot, index);

		hits += counter != NULL ? word_load(counter) : 0;
	}
	return hits;
}
