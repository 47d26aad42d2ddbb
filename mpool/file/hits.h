/* Hits are counted in the thread's own slot, also for each file, and summed when asked for. */
#ifndef MPOOL_FILE_HITS_H
#define MPOOL_FILE_HITS_H

#include "mpool/handles.h"

int count_far_hit(struct session *session, const wp_file *file);

/* Returns 0, so that a hit can end with it. */
static ALWAYS_INLINE int count_hit(struct session *session, const wp_file *file)
{
	word_bump(&session->slot->events[COUNT_HITS], 1);
	if (UNLIKELY(file_index(file->id) >= NEAR_FILES))
		return count_far_hit(session, file);
	word_bump(&session->slot->near_hits[file_index(file->id)], 1);
	return 0;
}

/* Of all the files that have ever had this record. */
uint64_t hits_of_record(const wp_env *env, unsigned index);

#endif
