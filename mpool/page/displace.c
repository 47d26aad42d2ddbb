/*
 * Settling a commit into a page that readers have pinned. They keep the frame, under a key that
 * nobody looks for, and the page gets another.
 *
 * 1. Only a clean page is displaced, or a sync that is under way would miss its last change.
 * 2. None is while a thread saves it, whose old image could land on top of the new one.
 */
#include "mpool/file/writeback.h"
#include "mpool/page/access.h"
#include "mpool/policy/policy.h"

/* Most pins are put back within this many looks, which costs less than a write. */
enum { LOOKS_BEFORE_DISPLACING = 32 };

static bool is_being_saved(const wp_env *env, uint32_t ref)
{
	for (unsigned number = 0; number < region_slot_limit(&env->region); number++) {
		const struct slot *slot = env_slot(env, number);

		if (pins_in_slot(slot, ref) != 0 && word_acquire(&slot->is_saving))
			return true;
	}
	return false;
}

int access_displace(struct access *access, struct frame *frame)
{
	const struct class_view *view = &access->file->view;
	struct session *session = access->session;

	if (access->wait.rounds < LOOKS_BEFORE_DISPLACING ||
	    is_being_saved(access->file->env, frame_ref(view, frame)))
		return 0;
	if (state_dirty(word_load(&frame->state))) {
		frame_release(frame);
		int error = writeback_page(session, view, frame);

		return error != 0 ? error : LOOK_AGAIN;
	}
	word_release(&frame->file, access->file->id | KEY_DISPLACED);
	CRASH_POINT(page_displaced); /* the cleaner releases it, and it is evicted in its turn */
	policy_note_use(session, view, frame, WP_EVICT, false);
	frame_release(frame);
	count_events(session, NULL, COUNT_PAGES_DISPLACED, 1);
	return LOOK_AGAIN;
}
