#include "mpool/descent/wire.h"

#include "mpool/file/records.h"
#include "mpool/page/table.h"

enum { WIRED_SHARE = 4 };

/* A recount that raced with an unwiring may have left it below zero. */
static uint64_t wired_count(const struct class_view *view)
{
	uint64_t count = word_load(&view->shared->wired);

	return count <= INDEX_MASK ? count : 0;
}

static bool would_fit(const wp_env *env, uint64_t more)
{
	FOR_EACH_CLASS (view, env)
		more += wired_count(view) << view->shift;
	return more <= env_cache_size(env) / WIRED_SHARE;
}

bool wire_has_room(const wp_env *env, const struct class_view *view)
{
	return would_fit(env, view_page_size(view));
}

bool wire(struct session *session, const struct class_view *view, struct frame *frame)
{
	const wp_env *env = session_env(session);

	if (byte_load(&frame->is_wired) || word_load(&frame->file) & (KEY_VALUE | KEY_DISPLACED))
		return false;
	if (wire_has_room(env, view)) {
		word_add(&view->shared->wired, 1);
		CRASH_POINT(wiring_counted);
		if (would_fit(env, 0) && byte_swap(&frame->is_wired, false, true)) {
			CRASH_POINT(page_wired);
			return true;
		}
		word_add(&view->shared->wired, UINT64_MAX);
	}
	count_events(session, NULL, COUNT_WIRINGS_DECLINED, !byte_load(&frame->is_wired));
	return false;
}

void unwire_slowly(const struct class_view *view, struct frame *frame)
{
	if (!byte_swap(&frame->is_wired, true, false))
		return;
	CRASH_POINT(page_unwired);
	word_add(&view->shared->wired, UINT64_MAX);
}

void wire_hand_over(struct frame *from, struct frame *to)
{
	if (byte_swap(&from->is_wired, true, false))
		byte_store(&to->is_wired, true);
}

static bool is_open(const wp_env *env, file_id id)
{
	const struct file_record *record = record_of(env, id);

	return record != NULL && record_count_openers(record) != 0;
}

void wire_review(const wp_env *env, const struct class_view *view, struct frame *frame)
{
	if (!is_open(env, word_load(&frame->file)) || !would_fit(env, 0))
		unwire(view, frame);
}

static void unwire_visited(struct frame *frame, void *view)
{
	unwire(view, frame);
}

void wires_review_file(const wp_env *env, file_id id)
{
	const struct class_view *view = &env->views[file_class(id)];

	if (wired_count(view) != 0 && !is_open(env, id))
		table_visit_file(view, id, word_load(&record_at(env, file_index(id))->length),
		                 unwire_visited, (void *)view);
}

void wires_recover(const wp_env *env, const struct class_view *view)
{
	uint64_t count = 0;

	if (word_load(&view->shared->wired) == 0)
		return;
	FOR_EACH_FRAME (frame, view) {
		if (byte_load(&frame->is_wired) && !is_open(env, word_load(&frame->file)))
			unwire(view, frame);
		count += byte_load(&frame->is_wired) != 0;
	}
	word_store(&view->shared->wired, count);
}
