/* Lending values. A borrow is a pin like a page's. That of a private copy names no frame. */
#include <stdlib.h>

#include "mpool/page/pin.h"
#include "mpool/store/lookup.h"
#include "os/error.h"

static int next_block(struct session *session, struct block_facts *block)
{
	const wp_env *env = session_env(session);
	const struct block_facts next = block_facts_of(env, block->next);

	if (block_is_still_there(env, block)) { /* a value's blocks are freed from the first on */
		*block = next;
		return 0;
	}
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	if (block_find(env, block->ref, block->serial) != NULL)
		*block = block_facts_of(env, block->next);
	else
		error = LOOK_AGAIN;
	blocks_unlock(session);
	return error;
}

static int copy_blocks(struct session *session, const struct finding *finding, struct hold *whole)
{
	struct block_facts block = finding->block;
	/* A longer one would push out all else, and then its own start. */
	enum hold_mode mode = finding->length <= env_cache_size(session_env(session)) / 2
	                              ? HOLD_IN_CACHE
	                              : HOLD_IN_PASSING;

	for (size_t done = 0;;) {
		struct hold part;
		int error = hold_block(session, &block, 0, mode, &part);

		if (error != 0)
			return error;
		bool fits = block.length != 0 && block.length <= view_page_size(part.view) &&
		            block.length <= finding->length - done;

		if (fits)
			memcpy(whole->bytes + done, part.bytes, block.length);
		whole->was_miss |= part.was_miss;
		hold_note_use(session, &part);
		hold_release(session, &part);
		done += block.length;
		if (!fits || (block.next == 0) != (done == finding->length))
			return session_damage(session, "a value's blocks do not add up");
		error = block.next != 0 ? next_block(session, &block) : 0;
		if (error != 0 || done == finding->length)
			return error;
	}
}

static OUT_OF_LINE int assemble(struct session *session, const struct finding *finding,
                                struct hold *whole)
{
	if (finding->length > WP_VALUE_MAX)
		return session_damage(session, "a value is longer than any can be");
	*whole = (struct hold){.bytes = malloc(finding->length + 1)};
	int error = whole->bytes != NULL ? copy_blocks(session, finding, whole) : OUT_OF_MEMORY();

	if (error != 0)
		hold_release(session, whole);
	return error;
}

static int hold_value(struct session *session, const struct query *query, struct hold *hold,
                      size_t *offset, size_t *length)
{
	struct lookup lookup;
	const struct finding *finding = &lookup.finding;
	int error = lookup_key(session, query, HOLD_IN_CACHE, &lookup);

	if (UNLIKELY(error != 0 || finding->entry == 0 || lookup.is_damaged))
		return error != 0 ? error : lookup.is_damaged ? WP_DAMAGED : WP_NOTFOUND;
	*length = finding->length;
	*offset = 0;
	if (finding->shape & SHAPE_IS_PACKED) {
		*hold = lookup.pack;
		*offset = shape_offset(finding->shape) + sizeof(struct item);
		return 0;
	}
	if (UNLIKELY(finding->block.next != 0))
		return assemble(session, finding, hold);
	if (UNLIKELY(*length != finding->block.length ||
	             *length > class_page_size(finding->block.traits & CLASS_MASK)))
		return session_damage(session, "a value does not fit its block");
	return hold_block(session, &finding->block, ghost_key_of_tag(finding->tag), HOLD_IN_CACHE,
	                  hold);
}

static OUT_OF_LINE int refuse_borrow(struct session *session, const wp_store *store, int error)
{
	if (error != WP_NOTFOUND)
		return store_blame(store, error);
	if (!store_is_there(store))
		return store_refuse_stale(store);
	count_events(session, NULL, COUNT_MISSES, 1);
	return FAILURE(WP_NOTFOUND, "store %s: the key has no value", store->name);
}

int wp_store_borrow(wp_store *store, const void *key, size_t key_len, const void **value,
                    size_t *value_len)
{
	struct session *session;
	struct retry retry = {0};
	struct query query;
	struct hold hold = {0};
	size_t offset = 0, length = 0;
	int error = store_enter_key_call("wp_store_borrow", store, key, key_len, &session, &query);

	if (UNLIKELY(error != 0 || value == NULL))
		return error != 0 ? error : FAILURE(EINVAL, "wp_store_borrow: `value` is NULL");
	uint32_t position = pin_count(session);

	if (UNLIKELY(position >= USER_PINS))
		return FAILURE(ENOBUFS, "store %s: this thread holds %d pins, which is the limit",
		               store->name, USER_PINS);
	do
		error = hold_value(session, &query, &hold, &offset, &length);
	while (UNLIKELY(error == LOOK_AGAIN) && should_retry(session, &retry, &error));
	if (UNLIKELY(error != 0))
		return refuse_borrow(session, store, error);
	struct pin *pin = &session->pins[position];

	if (UNLIKELY(hold.frame == NULL))
		pin_push(session, position, 0);
	pin->frame = hold.frame;
	pin->flags = hold.frame != NULL ? 0 : PIN_IS_COPY | (unsigned)offset;
	*value = pin->page = hold.bytes + offset;
	word_release(&pin->file, (uintptr_t)store);
	if (value_len != NULL)
		*value_len = length;
	hold_note_use(session, &hold);
	count_events(session, NULL, hold.was_miss ? COUNT_MISSES : COUNT_HITS, 1);
	return 0;
}

int wp_store_release(wp_store *store, const void *value)
{
	struct session *session;
	int error = store_enter_call("wp_store_release", store, &session);

	if (UNLIKELY(error != 0))
		return error;
	for (uint32_t position = pin_count(session); position-- > 0;) {
		const struct pin *pin = &session->pins[position];

		if (pin->page == value && word_load(&pin->file) == (uintptr_t)store) {
			pin_free_copy(pin);
			pin_remove(session, position);
			return 0;
		}
	}
	return FAILURE(
	        EINVAL,
	        "store %s: wp_store_release: the value is not borrowed by this thread through "
	        "this handle; it was released already, or borrowed by another thread or before "
	        "a fork",
	        store->name);
}
