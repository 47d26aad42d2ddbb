/* The calls that peek. A peek is a frame and its state word, which vouches for the bytes. */
#include <inttypes.h>

#include "mpool/descent/swip.h"
#include "mpool/descent/wire.h"
#include "mpool/env/session.h"
#include "mpool/file/handle.h"
#include "mpool/page/peek.h"
#include "mpool/page/pin.h"
#include "mpool/version/quick.h"
#include "os/error.h"

enum { PEEK_FLAGS = WP_NOWAIT | WP_SCAN | WP_WIRE, PIN_TRIES = 4 };

static ALWAYS_INLINE void lend(const wp_file *file, const struct frame *frame, uint64_t state,
                               wp_peek *peek)
{
	*peek = (wp_peek){frame_page(&file->view, frame), frame, {state, 0}};
}

int wp_peek_is_valid(const wp_peek *peek)
{
	return peek != NULL && peek->private_frame != NULL &&
	       frame_is_unchanged(peek->private_frame, peek->private_words[0]);
}

/*
 * Under the pin the state is the page's own, unless a writer already waits. The get may run a
 * hook, after which `latest_session` is another or none.
 */
static int peek_by_pinning(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags, wp_peek *peek)
{
	struct session *session;
	void *page;
	int error = session_get(file->env, &session);

	if (error == 0)
		error = wp_get(file, txn, pgno, flags, &page);
	if (error != 0)
		return error;
	const struct frame *frame = session->pins[pin_count(session) - 1].frame;
	uint64_t state = frame != NULL ? word_acquire(&frame->state) : 0;

	if (state_phase(state) == PHASE_READY) {
		note_peek(session, &file->view, frame);
		lend(file, frame, state, peek);
	}
	error = wp_put(file, page, 0);
	return error != 0 || state_phase(state) == PHASE_READY ? error : LOOK_AGAIN;
}

static OUT_OF_LINE int peek_slowly(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags,
                                   wp_peek *peek)
{
	int error = LOOK_AGAIN;

	if (peek == NULL || file == NULL)
		return FAILURE(EINVAL, "wp_peek_begin or wp_peek_child: `file` or `peek` is NULL");
	*peek = (wp_peek){0};
	if (check_known_flags("wp_peek_begin or wp_peek_child", flags, PEEK_FLAGS) != 0)
		return EINVAL;
	for (int tries = 0; error == LOOK_AGAIN && tries < PIN_TRIES; tries++)
		error = peek_by_pinning(file, txn, pgno, flags, peek);
	if (error != LOOK_AGAIN)
		return error;
	return FAILURE(EAGAIN,
	               "%s: page %" PRIu64 " would not stay still for a peek; pin it instead",
	               file_name(file), pgno);
}

static ALWAYS_INLINE bool may_peek_quickly(const struct session *session, const wp_file *file,
                                           const wp_txn *txn, unsigned flags, const wp_peek *peek)
{
	return file != NULL && peek != NULL && (flags & ~(unsigned)(WP_WIRE | WP_NOWAIT)) == 0 &&
	       session_env(session) == file->env &&
	       (txn == NULL || (file->is_multiversion && txn->env == file->env));
}

/* Finds the page by a swip of `parent`, which may be NULL, or else in the table. */
static ALWAYS_INLINE struct frame *find(struct session *session, const wp_file *file,
                                        struct frame *parent, size_t slot, uint64_t pgno,
                                        uint64_t *state)
{
	struct frame *frame = parent != NULL ? swip_follow(file, parent, slot, pgno, state) : NULL;

	if (frame != NULL)
		return frame;
	frame = table_find(&file->view, file->id, pgno, state);
	if (parent != NULL && frame != NULL)
		swip_mend(session, &file->view, parent, slot, frame);
	return frame;
}

/* On a multiversion file, the chain vouches that the frame was the right one in this state. */
static ALWAYS_INLINE int peek_at(struct session *session, wp_file *file, wp_txn *txn,
                                 struct frame *parent, size_t slot, uint64_t pgno, unsigned flags,
                                 wp_peek *peek)
{
	struct glimpse glimpse = {0};
	uint64_t state = 0;

	if (file->is_multiversion && UNLIKELY(!base_may_be_right(file, txn, pgno, &glimpse)))
		return peek_slowly(file, txn, pgno, flags, peek);

	struct frame *frame = find(session, file, parent, slot, pgno, &state);

	if (UNLIKELY(frame == NULL || state_phase(state) != PHASE_READY ||
	             (flags & WP_WIRE && !byte_load(&frame->is_wired) &&
	              wire_has_room(file->env, &file->view))))
		return peek_slowly(file, txn, pgno, flags, peek);
	note_peek(session, &file->view, frame);
	if (UNLIKELY(word_acquire(&frame->state) != state) ||
	    (file->is_multiversion && UNLIKELY(!base_was_right(file, txn, glimpse))))
		return peek_slowly(file, txn, pgno, flags, peek);
	lend(file, frame, state, peek);
	return finish_read(session, file, frame);
}

int wp_peek_begin(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags, wp_peek *peek)
{
	struct session *session = latest_session;

	if (UNLIKELY(!may_peek_quickly(session, file, txn, flags, peek)))
		return peek_slowly(file, txn, pgno, flags, peek);
	return peek_at(session, file, txn, NULL, 0, pgno, flags, peek);
}

/* NULL unless the peek is of this file's class, as one of another file need not be. */
static ALWAYS_INLINE struct frame *parent_of(const wp_file *file, const wp_peek *peek)
{
	size_t index = ((uintptr_t)peek->private_frame - (uintptr_t)file->view.frames) /
	               sizeof(struct frame);

	return index - 1 < view_frame_count(&file->view) ? &file->view.frames[index] : NULL;
}

int wp_peek_child(wp_file *file, wp_txn *txn, size_t slot, uint64_t pgno, unsigned flags,
                  wp_peek *peek)
{
	struct session *session = latest_session;

	if (UNLIKELY(peek != NULL &&
	             (peek->private_frame == NULL ||
	              !frame_is_unchanged(peek->private_frame, peek->private_words[0]))))
		return EAGAIN;
	if (UNLIKELY(!may_peek_quickly(session, file, txn, flags, peek)))
		return peek_slowly(file, txn, pgno, flags, peek);
	return peek_at(session, file, txn, parent_of(file, peek), slot, pgno, flags, peek);
}

int wp_peek_swip(wp_file *file, const wp_peek *parent, size_t slot, uint64_t pgno, unsigned flags,
                 wp_swip *state)
{
	struct session *session;
	uint64_t seen;

	if (parent == NULL || state == NULL)
		return FAILURE(EINVAL, "wp_peek_swip: `parent` or `state` is NULL");
	if (check_known_flags("wp_peek_swip", flags, WP_PREFETCH) != 0)
		return EINVAL;
	int error = file_enter_call("wp_peek_swip", file, NULL, false, &session);

	if (error != 0)
		return error;
	struct frame *owner = parent_of(file, parent);
	const struct frame *child = find(session, file, owner, slot, pgno, &seen);

	*state = swip_tag_of(child);
	if (*state == WP_SWIP_COLD && flags & WP_PREFETCH) {
		error = wp_prefetch(file, pgno, 1);
		child = table_find(&file->view, file->id, pgno, &seen);
	}
	if (owner != NULL)
		swip_mend(session, &file->view, owner, slot, child);
	return error;
}
