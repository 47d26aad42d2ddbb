/* A bucket is one word: from the low end, the first frame, the lock's owner and a version. */
#include "mpool/page/table.h"

#include "mpool/env/session.h"

enum { BUCKET_OWNER_SHIFT = 32, BUCKET_VERSION_SHIFT = BUCKET_OWNER_SHIFT + OWNER_BITS };

/* Looking pages up beats reading every header while the file is this many times smaller. */
enum { LOOKUP_ADVANTAGE = 4 };

static owner_id bucket_owner(uint64_t word)
{
	return word >> BUCKET_OWNER_SHIFT & OWNER_MASK;
}

static uint32_t bucket_first(const os_word *bucket)
{
	return (uint32_t)word_load(bucket);
}

static int bucket_lock(struct session *session, const struct class_view *view, os_word *bucket)
{
	struct wait wait = {0};

	word_store(&session->slot->bucket,
	           (uint64_t)view_class(view) << 32 | (uint64_t)(bucket - view->buckets));
	CRASH_POINT(bucket_named);
	for (;;) {
		uint64_t word = word_load(bucket);

		if (bucket_owner(word) != 0) {
			int error = session_wait_briefly(session, &wait, bucket_owner(word),
			                                 "a bucket of the page table");

			if (error != 0)
				return error;
		} else if (word_swap(bucket, word,
		                     word | (uint64_t)session->owner << BUCKET_OWNER_SHIFT)) {
			CRASH_POINT(bucket_locked); /* the slot tells the cleaner which */
			return 0;
		}
	}
}

static void bucket_unlock(os_word *bucket, uint32_t first)
{
	uint64_t version = (word_load(bucket) >> BUCKET_VERSION_SHIFT) + 1;

	word_release(bucket, version << BUCKET_VERSION_SHIFT | first);
	CRASH_POINT(bucket_unlocked);
}

/* Gives up after as many steps as there are frames, which only a damaged chain needs. */
static struct frame *chain_find(const struct class_view *view, uint32_t first, file_id id,
                                uint64_t pgno)
{
	struct frame *frame = view_frame(view, first);

	for (uint32_t left = view_frame_count(view); frame != NULL && left > 0; left--) {
		if (frame_has_key(frame, id, pgno))
			return frame;
		frame = view_frame(view, half_acquire(&frame->next));
	}
	return NULL;
}

int table_find_surely(struct session *session, const struct class_view *view, file_id id,
                      uint64_t pgno, struct frame **frame, uint64_t *state)
{
	os_word *bucket = table_bucket(view, id, pgno);
	int error = bucket_lock(session, view, bucket);

	if (error != 0)
		return error;
	*frame = chain_find(view, bucket_first(bucket), id, pgno);
	*state = *frame != NULL ? word_acquire(&(*frame)->state) : 0;
	bucket_unlock(bucket, bucket_first(bucket));
	return 0;
}

int table_insert(struct session *session, const struct class_view *view, struct frame *frame,
                 file_id id, uint64_t pgno, struct frame **rival)
{
	os_word *bucket = table_bucket(view, id, pgno);
	int error = bucket_lock(session, view, bucket);

	if (error != 0)
		return error;
	uint32_t first = bucket_first(bucket);

	*rival = chain_find(view, first, id, pgno);
	if (*rival == NULL) {
		half_store(&frame->next, first);
		word_store(&frame->pgno, pgno);
		CRASH_POINT(key_half_set); /* with no file it is still no key */
		word_release(&frame->file, id);
		CRASH_POINT(key_set); /* its next user finds it in no chain, which is as good */
		first = frame_index(view, frame);
	}
	bucket_unlock(bucket, first);
	return 0;
}

static void chain_skip(const struct class_view *view, uint32_t first, const struct frame *frame)
{
	struct frame *before = view_frame(view, first);

	for (uint32_t left = view_frame_count(view); before != NULL && left > 0; left--) {
		struct frame *next = view_frame(view, half_load(&before->next));

		if (next == frame) {
			half_release(&before->next, half_load(&frame->next));
			CRASH_POINT(frame_unchained);
			return;
		}
		before = next;
	}
}

int table_remove(struct session *session, const struct class_view *view, struct frame *frame)
{
	file_id id = word_load(&frame->file) & ~(KEY_DEAD | KEY_DISPLACED);

	if (id == 0)
		return 0;
	os_word *bucket = table_bucket(view, id, word_load(&frame->pgno));
	int error = bucket_lock(session, view, bucket);

	if (error != 0)
		return error;
	uint32_t first = bucket_first(bucket);

	if (first == frame_index(view, frame))
		first = half_load(&frame->next);
	else
		chain_skip(view, first, frame);
	bucket_unlock(bucket, first);
	word_release(&frame->file, 0);
	CRASH_POINT(key_cleared);
	return 0;
}

int table_insert_behind(struct session *session, const struct class_view *view,
                        struct frame *original, struct frame *copy)
{
	os_word *bucket = table_bucket(view, word_load(&copy->file), word_load(&copy->pgno));
	int error = bucket_lock(session, view, bucket);

	if (error != 0)
		return error;
	half_store(&copy->next, half_load(&original->next));
	half_release(&original->next, frame_index(view, copy));
	CRASH_POINT(copy_chained);
	bucket_unlock(bucket, bucket_first(bucket));
	return 0;
}

/* The frame cannot get another key before we unlock, since it must first leave this chain. */
int table_revoke(struct session *session, const struct class_view *view, struct frame *frame,
                 uint64_t state)
{
	file_id id = word_acquire(&frame->file);
	os_word *bucket = table_bucket(view, id, word_load(&frame->pgno));

	if (id == 0 || id & KEY_DEAD)
		return 0;
	int error = bucket_lock(session, view, bucket);

	if (error != 0)
		return error;
	if (word_swap(&frame->state, state, state + STATE_VERSION_STEP)) {
		CRASH_POINT(owner_warned); /* the next who wants the page revokes it again */
		word_release(&frame->file, id | KEY_DEAD);
		CRASH_POINT(key_revoked);
	}
	bucket_unlock(bucket, bucket_first(bucket));
	return 0;
}

/* False if a chain changed under us, so that a page may have been missed. */
static bool visit_by_lookup(const struct class_view *view, file_id id, uint64_t pages,
                            void (*visit)(struct frame *, void *), void *context)
{
	for (uint64_t pgno = 0; pgno < pages; pgno++) {
		const os_word *bucket = table_bucket(view, id, pgno);
		uint64_t word = word_acquire(bucket);
		struct frame *frame = chain_find(view, (uint32_t)word, id, pgno);

		fence_loads();
		if (bucket_owner(word) != 0 || word_load(bucket) != word)
			return false;
		if (frame != NULL)
			visit(frame, context);
	}
	return true;
}

void table_visit_file(const struct class_view *view, file_id id, uint64_t length,
                      void (*visit)(struct frame *, void *), void *context)
{
	uint64_t pages = (length >> view->shift) + 1;

	if (pages < view_frame_count(view) / LOOKUP_ADVANTAGE &&
	    visit_by_lookup(view, id, pages, visit, context))
		return;
	FOR_EACH_FRAME (frame, view)
		if (word_load(&frame->file) == id)
			visit(frame, context);
}

void table_unlock_after(wp_env *env, unsigned dead_slot)
{
	uint64_t intent = word_load(&env_slot(env, dead_slot)->bucket);

	FOR_EACH_CLASS (view, env) {
		os_word *bucket = &view->buckets[intent & view->bucket_mask];

		if (view_class(view) == intent >> 32 &&
		    bucket_owner(word_load(bucket)) == dead_slot + 1)
			bucket_unlock(bucket, bucket_first(bucket));
	}
}

static const char *chain_fault(const struct class_view *view, const os_word *bucket)
{
	uint32_t index = bucket_first(bucket);

	for (uint32_t steps = 0; index != 0; steps++) {
		const struct frame *frame = view_frame(view, index);

		if (frame == NULL || steps == view_frame_count(view))
			return "a chain of the page table loops or leads nowhere";
		file_id id = word_load(&frame->file) & ~(KEY_DEAD | KEY_DISPLACED);

		if (id == 0 || table_bucket(view, id, word_load(&frame->pgno)) != bucket)
			return "a frame is in the wrong chain of the page table";
		index = half_load(&frame->next);
	}
	return NULL;
}

static int verify_chain(struct session *session, const struct class_view *view, os_word *bucket)
{
	int error = bucket_lock(session, view, bucket);

	if (error != 0)
		return error;
	const char *fault = chain_fault(view, bucket);

	bucket_unlock(bucket, bucket_first(bucket));
	return fault == NULL ? 0 : session_damage(session, fault);
}

static int verify_entry(struct session *session, const struct class_view *view, struct frame *frame)
{
	uint64_t state = word_acquire(&frame->state);
	uint64_t pgno = word_load(&frame->pgno);
	file_id id = word_load(&frame->file);
	os_word *bucket = table_bucket(view, id, pgno);

	if ((state_phase(state) != PHASE_READY && !state_is_ahead(state)) || id & KEY_DISPLACED)
		return 0;
	int error = bucket_lock(session, view, bucket);

	if (error != 0)
		return error;
	bool is_astray = chain_find(view, bucket_first(bucket), id, pgno) != frame &&
	                 frame_is_unchanged(frame, state);

	bucket_unlock(bucket, bucket_first(bucket));
	return is_astray ? session_damage(session, "a page is cached twice, or cannot be found")
	                 : 0;
}

int table_verify(struct session *session, const struct class_view *view)
{
	int error = 0;

	for (uint64_t i = 0; error == 0 && i <= view->bucket_mask; i++)
		if (bucket_first(&view->buckets[i]) != 0 ||
		    bucket_owner(word_load(&view->buckets[i])) != 0)
			error = verify_chain(session, view, &view->buckets[i]);
	FOR_EACH_FRAME (frame, view)
		if (error == 0)
			error = verify_entry(session, view, frame);
	return error;
}
