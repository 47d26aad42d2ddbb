#include "mpool/page/access.h"

#include <inttypes.h>

#include "mpool/ahead/flight.h"
#include "mpool/ahead/prefetch.h"
#include "mpool/file/handle.h"
#include "mpool/page/change.h"
#include "mpool/page/table.h"
#include "os/error.h"
#include "region/member.h"

int access_wait(struct access *access, const struct obstacle *obstacle)
{
	wp_env *env = access->file->env;

	if (access->vouching != NULL && half_acquire(access->vouching) != access->vouched)
		return EAGAIN;
	if (!(access->flags & WP_NOWAIT))
		return session_wait_for_page(access->session, &access->wait, obstacle,
		                             access->file->record, access->pgno);
	if (wait_clear_if_dead(&env->region, obstacle->owner, env_timeout(env)))
		return 0;
	return FAILURE(EAGAIN, "%s: page %" PRIu64 " is held by process %ld",
	               file_name(access->file), access->pgno,
	               owner_pid(&env->region, obstacle->owner));
}

static int refuse_self_conflict(const struct access *access)
{
	return FAILURE(EDEADLK,
	               "%s: this thread already has page %" PRIu64 " pinned, and only shared pins "
	               "can be held together; put it back first, or use wp_upgrade()",
	               file_name(access->file), access->pgno);
}

static int wait_for_owner(struct access *access, struct frame *frame, uint64_t state)
{
	const struct obstacle owner = {state_owner(state), &frame->state, state, &frame->sleepers};

	if (!frame_is_unchanged(frame, state))
		return LOOK_AGAIN;
	if (owner.owner == access->session->owner)
		return refuse_self_conflict(access);
	int error = access_wait(access, &owner);

	return error != 0 ? error : LOOK_AGAIN;
}

static int share(struct access *access, struct frame *frame, uint64_t state)
{
	struct session *session = access->session;
	uint32_t ref = frame_ref(&access->file->view, frame);

	if (state_phase(state) == PHASE_READY)
		return pin_try(session, pin_count(session), frame, ref, state) ? 0 : LOOK_AGAIN;

	/* The owner waits for our earlier pin, which also keeps the key as it is. */
	if (pins_in_slot(session->slot, ref) != 0 &&
	    frame_has_key(frame, access->file->id, access->pgno)) {
		pin_push(session, pin_count(session), ref);
		return 0;
	}
	return wait_for_owner(access, frame, state);
}

/* From CLAIMED to MODIFYING. New readers wait meanwhile. Releases the frame on failure. */
static int drain_and_begin(struct access *access, struct frame *frame)
{
	const struct class_view *view = &access->file->view;
	struct session *session = access->session;
	bool is_settling = access->flags & ACCESS_SETTLE;
	int error = 0;

	CRASH_POINT(frame_claimed);
	while (error == 0 && word_load(&frame->sharers) != 0) {
		struct obstacle reader = {
		        .owner = pin_find_holder(access->file->env, frame, frame_ref(view, frame),
		                                 is_settling ? 0 : session->owner)};

		if (reader.owner == 0)
			break;
		if (UNLIKELY(is_settling) && (error = access_displace(access, frame)) != 0)
			return error;
		error = access_wait(access, &reader);
	}
	if (error == 0)
		error = change_begin(session, view, frame, access->offset, access->length);
	if (error != 0) {
		frame_release(frame);
		return error;
	}
	word_store(&frame->sharers, 0);
	CRASH_POINT(sharers_cleared);
	return 0;
}

static int claim(struct access *access, struct frame *frame, uint64_t state)
{
	struct session *session = access->session;

	if (pin_count(session) != 0 && !(access->flags & ACCESS_SETTLE) &&
	    pins_in_slot(session->slot, frame_ref(&access->file->view, frame)) != 0)
		return refuse_self_conflict(access);
	if (state_phase(state) != PHASE_READY)
		return wait_for_owner(access, frame, state);
	if (!frame_try_own(frame, state, PHASE_CLAIMED, session->owner))
		return LOOK_AGAIN;
	return drain_and_begin(access, frame);
}

/* A page past the end is in the table only while someone creates it; it does not exist yet. */
static int check_existence(const struct access *access)
{
	const wp_file *file = access->file;
	uint64_t length = word_acquire(&file->record->length);

	if (word_load(&file->record->id) != file->id)
		return file_refuse_stale(file);
	if (access->flags & ACCESS_EXTEND ||
	    (length != 0 && access->pgno <= (length - 1) >> file->view.shift))
		return 0;
	return file_refuse_past_end(file, access->pgno, length);
}

/*
 * An appender leaves a page to the live thread that has created it. While it is LOADING that thread
 * may still give it up, and it would become a hole if the file grew past it.
 */
static int pass_over(struct access *access, struct frame *frame, uint64_t state)
{
	wp_env *env = access->file->env;
	enum phase phase = state_phase(state);

	if (phase == PHASE_LOADING || phase == PHASE_LANDING || phase == PHASE_FREE)
		return wait_for_owner(access, frame, state);
	if (wait_clear_if_dead(&env->region, state_owner(state), env_timeout(env)))
		return LOOK_AGAIN;
	return frame_is_unchanged(frame, state) ? EEXIST : LOOK_AGAIN;
}

static int access_resident(struct access *access, struct frame *frame, uint64_t state)
{
	if (access->flags & ACCESS_APPEND)
		return pass_over(access, frame, state);
	if (UNLIKELY(state_is_prefetched(state)))
		return flight_join(access, frame, state);
	int error = access->flags & WP_WRITE ? claim(access, frame, state)
	                                     : share(access, frame, state);

	if (error == 0) {
		access->frame = frame;
		count_hit(access->session, access->file);
	}
	return error;
}

/* Before the page is waited for, or held. */
static void consider_reading_ahead(const struct access *access, bool is_absent)
{
	const wp_file *file = access->file;

	if (file->read_ahead != 0 && !(access->flags & (ACCESS_REPLACE | ACCESS_APPEND)) &&
	    access->pgno < word_load(&file->record->length) >> file->view.shift)
		stream_note_access(access->session, file, access->pgno, is_absent);
}

/*
 * A writer waits for the frame's header, and then for the bytes that it saves. Both are likely to
 * be in another processor's cache, so ask for them together. A wrong guess costs only the lines.
 */
static void prefetch_for_change(const struct access *access)
{
	enum { BYTES_MAX = 4096 };
	const struct class_view *view = &access->file->view;
	uint32_t index = (uint32_t)word_load(table_bucket(view, access->file->id, access->pgno));
	const struct frame *frame = view_frame(view, index);

	if (frame == NULL)
		return;
	const char *bytes = frame_page(view, frame) + access->offset;

	prefetch_for_store(frame);
	for (uint32_t at = 0; at < access->length && at < BYTES_MAX; at += CACHE_LINE)
		__builtin_prefetch(bytes + at);
}

int access_page(struct access *access)
{
	const wp_file *file = access->file;
	struct frame *rival = NULL;
	int error;

	if (access->flags & WP_WRITE)
		prefetch_for_change(access);
	do {
		uint64_t state = 0;
		struct frame *frame = table_find(&file->view, file->id, access->pgno, &state);

		if (frame == NULL && rival != NULL) {
			state = word_acquire(&rival->state);
			frame = frame_has_key(rival, file->id, access->pgno) ? rival : NULL;
		}
		error = frame != NULL && state_phase(state) == PHASE_READY
		                ? 0
		                : check_existence(access);
		if (error == 0 && (frame == NULL || state_is_prefetched(state)))
			consider_reading_ahead(access, frame == NULL);
		if (error == 0)
			error = frame != NULL ? access_resident(access, frame, state)
			                      : access_miss(access, &rival);
	} while (error == LOOK_AGAIN);
	return error;
}

static int upgrade_once(struct access *access, struct frame *frame)
{
	wp_env *env = access->file->env;
	uint64_t state = word_acquire(&frame->state);

	if (state_phase(state) == PHASE_READY)
		return frame_try_own(frame, state, PHASE_CLAIMED, access->session->owner)
		               ? drain_and_begin(access, frame)
		               : LOOK_AGAIN;
	if (state_phase(state) != PHASE_CLAIMED)
		return wait_for_owner(access, frame, state); /* it will see our pin, and back off */
	if (wait_clear_if_dead(&env->region, state_owner(state), env_timeout(env)))
		return LOOK_AGAIN;
	return FAILURE(WP_CONFLICT,
	               "%s: process %ld already waits to write page %" PRIu64
	               "; put the page back and start again",
	               file_name(access->file), owner_pid(&env->region, state_owner(state)),
	               access->pgno);
}

int access_upgrade(struct access *access)
{
	int error;

	if (pins_in_slot(access->session->slot, frame_ref(&access->file->view, access->frame)) != 1)
		return refuse_self_conflict(access);
	do
		error = upgrade_once(access, access->frame);
	while (error == LOOK_AGAIN);
	return error;
}
