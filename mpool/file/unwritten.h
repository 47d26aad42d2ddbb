/*
 * The preamble's "may hold unwritten pages", which keeps a region from being rebuilt. It also
 * covers kept values, cuts that are under way, and failed syncs.
 */
#ifndef MPOOL_FILE_UNWRITTEN_H
#define MPOOL_FILE_UNWRITTEN_H

#include "mpool/handles.h"
#include "os/crash.h"

/* Call after a full barrier, and before making anything that a rebuild of the region would lose. */
static inline void unwritten_note(const wp_env *env)
{
	os_word *unwritten = &env->region.preamble->unwritten;

	if (UNLIKELY(word_load(unwritten) != UNWRITTEN_MAYBE)) {
		word_release(unwritten, UNWRITTEN_MAYBE);
		CRASH_POINT(unwritten_noted);
	}
}

/* Takes it back, if it is no longer so. */
void unwritten_review(struct session *session);

#endif
