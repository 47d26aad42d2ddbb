/*
 * Listing and clearing, a bucket at a time. Buckets are taken in the order of their tags read
 * backwards, in which each covers one range and a split only halves it. So no key is passed over or
 * met twice, however the index grows meanwhile.
 */
#include <stdlib.h>

#include "mpool/policy/trim.h"
#include "mpool/store/lookup.h"
#include "mpool/tier/mover.h"
#include "os/error.h"

/* A tag of the bucket that comes next. */
struct cursor {
	uint32_t tag;
	bool has_ended;
};

/* Adds one to the low `depth` bits, from the high end. */
static void advance(struct cursor *cursor, unsigned depth)
{
	uint32_t bit = UINT32_C(1) << (depth - 1);

	for (; cursor->tag & bit; bit >>= 1)
		cursor->tag &= ~bit;
	cursor->tag |= bit;
	cursor->has_ended = bit == 0;
}

static bool belongs_to(const wp_env *env, const struct entry *entry, node_ref store)
{
	return half_load(&((const struct block *)node_in(env, &entry->block))->store) == store;
}

/* Under the catalog's lock. */
static void empty_bucket(struct session *session, node_ref store, struct cursor *cursor)
{
	const wp_env *env = session_env(session);
	uint32_t bucket = index_sight(env, cursor->tag).bucket;
	node_ref ref = half_load(&bucket_at(env, bucket)->first);

	for (uint32_t left = nodes_at_most(env); ref != 0 && left > 0; left--) {
		struct entry *entry = node_at(env, ref);

		ref = half_load(&entry->next);
		if (!belongs_to(env, entry, store))
			continue;
		index_remove(env, entry);
		catalog_commit(env);
		count_events(session, NULL, COUNT_VALUES_DELETED, 1);
	}
	advance(cursor, index_depth(env, bucket));
}

int store_empty(struct session *session, node_ref ref, uint64_t serial)
{
	enum { BUCKETS_AT_A_TIME = 16 };
	const wp_env *env = session_env(session);
	const struct store_node *node = node_at(env, ref);

	for (struct cursor cursor = {0}; !cursor.has_ended;) {
		int error = blocks_lock(session);

		if (error != 0)
			return error;
		bool is_there = word_load(&node->serial) == serial;

		cursor.has_ended = !is_there || word_load(&node->values) == 0;
		for (int i = 0; i < BUCKETS_AT_A_TIME && !cursor.has_ended; i++)
			empty_bucket(session, ref, &cursor);
		if (is_there && cursor.has_ended && half_load(&node->open_pack) != 0)
			pack_seal(env, node_in(env, &node->open_pack));
		blocks_unlock(session);
	}
	tier_tidy_if_due(session);
	trim_if_due(session);
	return 0;
}

int wp_store_clear(wp_store *store)
{
	struct session *session;
	int error = store_enter_call("wp_store_clear", store, &session);

	if (error != 0)
		return error;
	if (!store_is_there(store))
		return store_refuse_stale(store);
	return store_blame(store, store_empty(session, store->ref, store->serial));
}

struct listed {
	struct finding finding;
	unsigned char key[WP_KEY_MAX];
};

struct listing {
	struct session *session;
	const wp_store *store;
	struct listed *keys; /* those of one bucket */
	size_t count, capacity;
	unsigned depth;
};

/* Under the catalog's lock. Counts, without keeping, those for which there is no room. */
static void gather(struct listing *listing, uint32_t tag)
{
	const wp_env *env = listing->store->env;
	uint32_t bucket = index_sight(env, tag).bucket;
	const os_half *link = &bucket_at(env, bucket)->first;

	listing->count = 0;
	listing->depth = index_depth(env, bucket);
	for (uint32_t left = nodes_at_most(env); half_load(link) != 0 && left > 0; left--) {
		const struct keyed_entry *keyed = node_in(env, link);

		link = &keyed->entry.next;
		if (!belongs_to(env, &keyed->entry, listing->store->ref) ||
		    listing->count++ >= listing->capacity)
			continue;
		struct listed *listed = &listing->keys[listing->count - 1];

		index_describe(env, &keyed->entry, &listed->finding);
		if (!(listed->finding.shape & SHAPE_IS_PACKED))
			memcpy(listed->key, keyed->key,
			       smaller(shape_key_length(listed->finding.shape), WP_KEY_MAX));
	}
}

static int unpack_key(struct session *session, struct listed *listed)
{
	const struct finding *finding = &listed->finding;
	size_t offset = shape_offset(finding->shape) + sizeof(struct item) + finding->length;
	size_t length = shape_key_length(finding->shape);
	struct hold hold;

	if (length > WP_KEY_MAX)
		return session_damage(session, "a key is longer than any can be");
	if (!(finding->shape & SHAPE_IS_PACKED))
		return 0;
	int error = hold_block(session, &finding->block, 0, HOLD_IN_PASSING, &hold);

	if (error != 0)
		return error;
	if (offset + length <= view_page_size(hold.view))
		memcpy(listed->key, hold.bytes + offset, length);
	else
		error = session_damage(session, "an item lies outside its pack");
	hold_release(session, &hold);
	return error;
}

static int read_bucket(struct listing *listing, uint32_t tag)
{
	int error = blocks_lock(listing->session);

	if (error != 0)
		return error;
	error = store_is_there(listing->store) ? 0 : ESTALE;
	if (error == 0)
		gather(listing, tag);
	blocks_unlock(listing->session);
	if (error == 0 && listing->count > listing->capacity) {
		free(listing->keys);
		listing->capacity = 2 * listing->count;
		listing->keys = malloc(listing->capacity * sizeof *listing->keys);
		return listing->keys != NULL ? LOOK_AGAIN : OUT_OF_MEMORY();
	}
	for (size_t i = 0; error == 0 && i < listing->count; i++)
		error = unpack_key(listing->session, &listing->keys[i]);
	return error;
}

int wp_store_list(wp_store *store,
                  int (*visit)(const void *key, size_t key_len, size_t value_len, void *arg),
                  void *arg)
{
	struct listing listing = {.store = store};
	int result = store_enter_call("wp_store_list", store, &listing.session);

	if (result == 0 && visit == NULL)
		return FAILURE(EINVAL, "wp_store_list: `visit` is NULL");
	for (struct cursor cursor = {0}; result == 0 && !cursor.has_ended;) {
		struct retry retry = {0};

		do
			result = read_bucket(&listing, cursor.tag);
		while (should_retry(listing.session, &retry, &result));
		if (result != 0) {
			result = result == ESTALE ? store_refuse_stale(store)
			                          : store_blame(store, result);
			break;
		}
		for (size_t i = 0; result == 0 && i < listing.count; i++)
			result = visit(listing.keys[i].key,
			               shape_key_length(listing.keys[i].finding.shape),
			               listing.keys[i].finding.length, arg);
		advance(&cursor, listing.depth);
	}
	free(listing.keys);
	return result;
}
