/*
 * Setting and deleting. A new value's frames are filled first, and one step of the catalog then
 * puts its entry in place of the old, provided that the key's bucket is still as the lookup found
 * it.
 */
#include <inttypes.h>

#include "mpool/page/pin.h"
#include "mpool/policy/trim.h"
#include "mpool/store/lookup.h"
#include "mpool/store/pack.h"
#include "mpool/tier/mover.h"
#include "os/error.h"

/* A block of a chain takes at most this share of the cache. */
enum { CHAIN_SHARE = 8 };

enum form { FORM_NONE, FORM_PACKED, FORM_WHOLE, FORM_CHAINED };

struct change {
	struct session *session;
	wp_store *store;
	struct query query;
	const char *value;
	uint32_t length;
	bool only_if_absent;
	enum form form;     /* FORM_NONE deletes */
	struct draft draft; /* FORM_PACKED: only the ghost of the pack that it needs */
	struct hold hold;   /* FORM_WHOLE */
};

static os_half *pending_of(const struct change *change)
{
	return &catalog_of(change->store->env)->pending[change->session->owner - 1];
}

/* Under the catalog's lock. The entry is then in no chain, and leads to the value's first block. */
static int create_keyed(struct change *change, const struct hold *hold, struct entry **entry,
                        struct block **block)
{
	const wp_env *env = change->store->env;
	int error = entry_create(env, &change->query, change->length, entry);

	if (error == 0)
		error = hold_adopt(env, hold, change->store->ref, &change->draft, block);
	if (error != 0)
		return error;
	half_store(&(*block)->entry, ref_of(env, *entry));
	catalog_set(env, &(*entry)->block, ref_of(env, *block));
	return 0;
}

static int create_packed(struct change *change, struct entry **entry)
{
	void *node;

	if (!pack_has_room(change->store, item_size(change->query.key_length, change->length))) {
		change->draft.ghost_key = pack_next_ghost_key(change->store, &change->query);
		return ENOBUFS;
	}
	int error = node_allocate(change->store->env, NODE_ENTRY, &node);

	if (error != 0)
		return error;
	*entry = node;
	half_store(&(*entry)->tag, query_tag(&change->query));
	pack_add(change->store, *entry, &change->query, change->value, change->length);
	return 0;
}

static int create_entry(struct change *change, struct entry **entry)
{
	const wp_env *env = change->store->env;
	struct block *block;

	switch (change->form) {
	case FORM_PACKED:
		return create_packed(change, entry);
	case FORM_WHOLE:
		return create_keyed(change, &change->hold, entry, &block);
	case FORM_CHAINED:
		*entry = node_in(env, pending_of(change));
		catalog_set(env, pending_of(change), 0);
		return 0;
	default:
		*entry = NULL;
		return 0;
	}
}

/* Under the catalog's lock. ENOBUFS asks for a new pack. */
static int replace(struct change *change, const struct finding *old)
{
	const wp_env *env = change->store->env;
	struct entry *entry;

	if (!store_is_there(change->store))
		return ESTALE;
	if (!index_is_unchanged(env, query_tag(&change->query), old->sighting))
		return LOOK_AGAIN;
	if (old->entry != 0 ? change->only_if_absent : change->form == FORM_NONE)
		return old->entry != 0 ? EEXIST : WP_NOTFOUND;
	int error = create_entry(change, &entry);

	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	if (old->entry != 0)
		index_remove(env, node_at(env, old->entry));
	if (entry != NULL)
		index_link(env, entry);
	else
		pack_close_if_idle(change->store);
	catalog_commit(env);
	count_events(change->session, NULL, COUNT_VALUES_DELETED, old->entry != 0);
	count_events(change->session, NULL, COUNT_VALUES_SET, entry != NULL);
	index_grow(env);
	return 0;
}

static int renew_pack(const struct change *change)
{
	struct block_facts sealed;
	int error = pack_renew(change->session, change->store,
	                       item_size(change->query.key_length, change->length),
	                       change->draft.ghost_key, &sealed);

	if (error != 0)
		return error;
	pack_compact_if_sparse(change->session, change->store, &sealed);
	return LOOK_AGAIN;
}

static int try_publish(struct change *change)
{
	struct session *session = change->session;
	struct lookup old;
	int error = lookup_key(session, &change->query, HOLD_IN_PASSING, &old);

	if (error != 0)
		return error;
	error = blocks_lock(session);
	if (error == 0) {
		error = replace(change, &old.finding);
		blocks_unlock(session);
	}
	if (old.pack.bytes != NULL) {
		hold_finish_old(session, &old.pack, &old.finding.block);
		if (error == 0)
			pack_compact_if_sparse(session, change->store, &old.finding.block);
	}
	return error == ENOBUFS ? renew_pack(change) : error;
}

static int publish(struct change *change)
{
	struct retry retry = {0};
	int error;

	do
		error = try_publish(change);
	while (should_retry(change->session, &retry, &error));
	return error;
}

static int set_whole(struct change *change)
{
	change->draft.bytes = change->value;
	change->draft.length = change->length;
	change->draft.ghost_key = ghost_key_of_tag(query_tag(&change->query));
	int error = hold_new(change->session, &change->draft, &change->hold);

	if (error != 0)
		return error;
	error = publish(change);
	hold_finish_new(change->session, &change->hold, &change->draft, error == 0);
	return error;
}

/* `last` is NULL for the first. */
static int chain_block(struct change *change, const struct hold *hold, struct block **last)
{
	const wp_env *env = change->store->env;
	struct entry *entry;
	struct block *block;
	int error = blocks_lock(change->session);

	if (error != 0)
		return error;
	error = *last == NULL ? create_keyed(change, hold, &entry, &block)
	                      : hold_adopt(env, hold, change->store->ref, &change->draft, &block);
	if (error != 0) {
		catalog_abort(env);
	} else if (*last == NULL) {
		catalog_set(env, pending_of(change), ref_of(env, entry));
	} else {
		half_store(&block->entry, half_load(pending_of(change)));
		catalog_set(env, &(*last)->next, ref_of(env, block));
	}
	blocks_unlock(change->session);
	if (error == 0)
		*last = block;
	return error;
}

/* Kept blocks may be frozen at once. Others stay pinned, or the value would evict its own start. */
static int make_chain(struct change *change)
{
	size_t size = class_page_size(change->draft.traits & CLASS_MASK);
	struct block *last = NULL;

	for (uint32_t done = 0; done < change->length; done += change->draft.length) {
		struct hold hold;

		change->draft.bytes = change->value + done;
		change->draft.length = (uint32_t)smaller(size, change->length - done);
		int error = hold_new(change->session, &change->draft, &hold);

		if (error != 0)
			return error;
		error = chain_block(change, &hold, &last);
		if (error != 0 || change->store->keeps)
			hold_finish_new(change->session, &hold, &change->draft, error == 0);
		if (error != 0)
			return error;
	}
	return 0;
}

static int set_chained(struct change *change)
{
	struct session *session = change->session;
	const wp_env *env = change->store->env;
	uint32_t position = pin_count(session);
	bool needs_turn =
	        !change->store->keeps && change->length > env_cache_size(env) / CHAIN_SHARE;
	int error = needs_turn ? claim_take_turn(session) : 0;

	if (error == 0)
		error = make_chain(change);
	if (error == 0)
		error = publish(change);
	pin_pop_to(session, position);
	claim_end_turn(session);
	if (error == 0)
		return 0;
	struct first_error failure = {0};

	first_error_note(&failure, error);
	catalog_orphan(env, session->owner - 1);
	if (blocks_lock(session) == 0)
		blocks_unlock(session);
	return first_error_report(&failure);
}

static unsigned shift_for(uint64_t bytes)
{
	return bytes <= 1 << SHIFT_MIN ? SHIFT_MIN : 64 - (unsigned)__builtin_clzll(bytes - 1);
}

/* A frame is no smaller than the key, which is kept outside the budget. */
static int choose_form(struct change *change)
{
	const wp_store *store = change->store;
	uint64_t cache_size = env_cache_size(store->env),
	         threshold = word_load(&store->node->threshold);
	unsigned shift = shift_for(larger(change->length, change->query.key_length));
	bool is_large = threshold != 0 && change->length > threshold;

	change->form = FORM_WHOLE;
	if (!is_large && item_size(change->query.key_length, change->length) <= ITEM_SIZE_MAX) {
		change->form = FORM_PACKED;
	} else if (shift > SHIFT_MAX || UINT64_C(1) << shift > cache_size / 2) {
		change->form = FORM_CHAINED;
		shift = (unsigned)smaller(shift_for(cache_size / CHAIN_SHARE / 2 + 1), SHIFT_MAX);
	}
	change->draft.traits = (shift - SHIFT_MIN) | (store->keeps ? BLOCK_IS_KEPT : 0) |
	                       (is_large ? BLOCK_IS_LARGE : 0);
	if (!store->keeps && change->length > cache_size >> shift << shift)
		return FAILURE(WP_CACHE_FULL,
		               "a value of %" PRIu32 " bytes does not fit cache_size (%" PRIu64
		               "); raise that, or use a store with keep",
		               change->length, cache_size);
	return 0;
}

/* Saves making a value that will be refused, and lets one that replaces a hot one be hot. */
static int look_before(struct change *change)
{
	struct finding old;
	int error = store_is_there(change->store)
	                    ? index_find(change->session, &change->query, 0, &old)
	                    : ESTALE;

	if (error != 0 || old.entry == 0 || old.shape & SHAPE_IS_PACKED)
		return error;
	change->draft.is_hot = block_is_hot(change->store->env, &old.block);
	return change->only_if_absent ? EEXIST : 0;
}

/*
 * It is copied under the catalog's lock, and its memory may be filled on demand: from a disk, or by
 * a thread of wp_map_open() that needs that lock.
 */
static int set_packed(struct change *change)
{
	const volatile char *value = change->value;

	if (change->length != 0) {
		(void)value[0];
		(void)value[change->length - 1];
	}
	return publish(change);
}

static int set_in_form(struct change *change)
{
	int error = choose_form(change);

	if (error != 0 || change->form == FORM_PACKED)
		return error != 0 ? error : set_packed(change);
	error = look_before(change);
	if (error != 0)
		return error;
	return change->form == FORM_WHOLE ? set_whole(change) : set_chained(change);
}

static int finish(const struct change *change, int error)
{
	const wp_store *store = change->store;

	if (store->keeps)
		tier_tidy_if_due(change->session);
	if (error == 0)
		trim_if_due(change->session);
	if (error == ESTALE)
		return store_refuse_stale(store);
	if (error == EEXIST || error == WP_NOTFOUND)
		return FAILURE(error, "store %s: the key has %s", store->name,
		               error == EEXIST ? "a value already" : "no value");
	return store_blame(store, error);
}

static int set(const char *call, struct change *change, const void *key, size_t key_length,
               size_t length)
{
	int error = store_enter_key_call(call, change->store, key, key_length, &change->session,
	                                 &change->query);

	if (error != 0)
		return error;
	change->length = (uint32_t)length;
	if (change->value == NULL && length != 0)
		error = FAILURE(EINVAL, "%s: `value` is NULL", call);
	else if (length > WP_VALUE_MAX)
		error = FAILURE(EFBIG, "%s: the value has %zu bytes, and may have at most %d", call,
		                length, WP_VALUE_MAX);
	else
		error = set_in_form(change);
	claim_end(change->session, &change->query);
	return finish(change, error);
}

int wp_store_set(wp_store *store, const void *key, size_t key_len, const void *value,
                 size_t value_len)
{
	return set("wp_store_set", &(struct change){.store = store, .value = value}, key, key_len,
	           value_len);
}

int wp_store_add(wp_store *store, const void *key, size_t key_len, const void *value,
                 size_t value_len)
{
	return set("wp_store_add",
	           &(struct change){.store = store, .value = value, .only_if_absent = true}, key,
	           key_len, value_len);
}

int wp_store_delete(wp_store *store, const void *key, size_t key_len)
{
	struct change change = {.store = store};
	int error = store_enter_key_call("wp_store_delete", store, key, key_len, &change.session,
	                                 &change.query);

	return error != 0 ? error : finish(&change, publish(&change));
}
