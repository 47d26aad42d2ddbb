#include "mpool/file/unwritten.h"

#include "mpool/catalog/catalog.h"
#include "mpool/file/cut.h"
#include "mpool/page/class.h"
#include "mpool/page/frame.h"

/* A step that is under way may yet be rolled back, and bring values back. */
static bool may_keep_values(wp_env *env)
{
	if (catalog_map(env) != 0)
		return true;
	if (!catalog_is_mapped(env))
		return false;
	const struct catalog *catalog = catalog_of(env);

	return word_acquire(&catalog->kept_blocks) != 0 || word_acquire(&catalog->lock) != 0 ||
	       word_acquire(&catalog->kept_blocks) != 0;
}

static bool may_lose_anything(wp_env *env)
{
	if (classes_map(env) != 0 || may_keep_values(env))
		return true;
	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			uint64_t state = word_acquire(&frame->state);
			enum phase phase = state_phase(state);

			if (state_dirty(state) || phase == PHASE_CLAIMED ||
			    phase == PHASE_LOADING || phase == PHASE_MODIFYING)
				return true;
		}
	}
	for (unsigned index = 0; index < file_limit(env); index++) {
		const struct file_record *record = record_at(env, index);

		if (word_load(&record->id) != 0 &&
		    (cut_is_under_way(record) || word_acquire(&record->is_syncing) ||
		     word_load(&record->sync_error) != 0))
			return true;
	}
	return false;
}

/* A writer that the search misses finds our mark in unwritten_note(), and replaces it. */
void unwritten_review(struct session *session)
{
	wp_env *env = session_env(session);
	os_word *unwritten = &env->region.preamble->unwritten;
	uint64_t seen = word_acquire(unwritten), mark = UNWRITTEN_CHECKING + session->owner;

	if (seen == UNWRITTEN_NONE || !word_swap(unwritten, seen, mark))
		return;
	CRASH_POINT(unwritten_doubted); /* the mark means "may" */
	word_swap(unwritten, mark, may_lose_anything(env) ? UNWRITTEN_MAYBE : UNWRITTEN_NONE);
	CRASH_POINT(unwritten_decided);
}
