#include "mpool/page/change.h"

#include "mpool/file/unwritten.h"
#include "mpool/policy/supply.h"

/* A thread keeps an UNDO frame between writes, unless it is larger than this. */
enum { IDLE_UNDO_SHIFT_MAX = 16 };

static int undo_take(struct session *session, const struct class_view *view, struct frame **undo)
{
	uint32_t *idle = &session->idle_undo[view_class(view)];

	if (LIKELY(*idle != 0)) {
		*undo = &view->frames[*idle];
		*idle = 0;
		return 0;
	}
	int error = supply_outside_budget(session, view, undo);

	if (error != 0)
		return error;
	frame_enter(*undo, PHASE_UNDO, 0);
	CRASH_POINT(undo_taken);
	return 0;
}

static void undo_return(struct session *session, const struct class_view *view, uint32_t index)
{
	uint32_t *idle = &session->idle_undo[view_class(view)];

	if (LIKELY(*idle == 0 && view->shift <= IDLE_UNDO_SHIFT_MAX))
		*idle = index;
	else
		supply_return(view, &view->frames[index]);
}

int change_begin(struct session *session, const struct class_view *view, struct frame *frame,
                 uint32_t offset, uint32_t length)
{
	uint64_t dirty = state_dirty(word_load(&frame->state));

	if (dirty) {
		struct frame *undo;
		int error = undo_take(session, view, &undo);

		if (error != 0)
			return error;
		memcpy(frame_page(view, undo), frame_page(view, frame) + offset, length);
		word_store(&undo->pgno, offset);
		half_store(&undo->saved, length);
		half_store(&frame->undo, frame_index(view, undo));
		CRASH_POINT(undo_saved); /* the page is untouched: a cleaner only frees the word */
	} else {
		unwritten_note(session_env(session));
	}
	frame_enter(frame, PHASE_MODIFYING, dirty);
	CRASH_POINT(change_begun);
	return 0;
}

static uint32_t undo_index(const struct frame *frame)
{
	return state_dirty(word_load(&frame->state)) ? half_load(&frame->undo) : 0;
}

void change_roll_forward(const wp_env *env, const struct class_view *view, struct frame *frame)
{
	struct file_record *record = record_of(env, word_load(&frame->file));

	if (record != NULL)
		word_raise(&record->length,
		           (word_load(&frame->pgno) << view->shift) + half_load(&frame->end));
	CRASH_POINT(file_lengthened);
	frame_release_as(frame, PHASE_READY, STATE_DIRTY);
}

void change_commit(struct session *session, const wp_file *file, struct frame *frame, uint32_t end)
{
	const struct class_view *view = &file->view;
	uint64_t start = word_load(&frame->pgno) << view->shift;
	uint32_t undo = undo_index(frame);

	CRASH_POINT(change_made);
	if (LIKELY(start + end <= word_load(&file->record->length))) {
		frame_release_as(frame, PHASE_READY, STATE_DIRTY);
	} else {
		half_store(&frame->end,
		           file->filter != NULL ? (uint32_t)view_page_size(view) : end);
		CRASH_POINT(end_noted);
		frame_enter(frame, PHASE_COMMITTED, STATE_DIRTY);
		CRASH_POINT(change_committed);
		change_roll_forward(file->env, view, frame);
	}
	if (undo != 0)
		undo_return(session, view, undo);
}

const char *change_old_page(const struct class_view *view, const struct frame *frame)
{
	return frame_page(view, &view->frames[undo_index(frame)]);
}

static bool undo_is_whole(const struct class_view *view, const struct frame *undo)
{
	return undo != NULL && state_phase(word_load(&undo->state)) == PHASE_UNDO &&
	       word_load(&undo->pgno) <= view_page_size(view) &&
	       half_load(&undo->saved) <= view_page_size(view) - word_load(&undo->pgno);
}

void change_roll_back(const struct class_view *view, struct frame *frame)
{
	const struct frame *undo = view_frame(view, undo_index(frame));

	if (!undo_is_whole(view, undo)) {
		supply_drop_page(view, frame);
		return;
	}
	memcpy(frame_page(view, frame) + word_load(&undo->pgno), frame_page(view, undo),
	       half_load(&undo->saved));
	CRASH_POINT(page_restored); /* a cleaner restores it again */
	frame_release(frame);
}

void change_abandon(struct session *session, const struct class_view *view, struct frame *frame)
{
	uint32_t undo = undo_index(frame);

	change_roll_back(view, frame);
	if (undo != 0)
		undo_return(session, view, undo);
}

void change_drop_idle_undo(struct session *session)
{
	FOR_EACH_CLASS (view, session_env(session)) {
		uint32_t *idle = &session->idle_undo[view_class(view)];

		if (*idle != 0)
			supply_return(view, &view->frames[*idle]);
		*idle = 0;
	}
}
