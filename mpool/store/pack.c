#include "mpool/store/pack.h"

#include "mpool/page/frame.h"
#include "mpool/store/lookup.h"

enum { PACK_CLASS = PACK_SHIFT - SHIFT_MIN };

static struct block *open_pack(const wp_store *store)
{
	return half_load(&store->node->open_pack) != 0
	               ? node_in(store->env, &store->node->open_pack)
	               : NULL;
}

static struct frame *open_frame(const wp_store *store)
{
	const struct class_view *view = mapped_view(store->env, PACK_CLASS);

	return view != NULL ? view_frame(view, half_load(&store->node->open_frame)) : NULL;
}

bool pack_has_room(const wp_store *store, uint32_t size)
{
	const struct block *pack = open_pack(store);
	const struct frame *frame = open_frame(store);

	return pack != NULL && half_load(&pack->length) <= PACK_SIZE - size && frame != NULL &&
	       frame_has_key(frame, value_file(PACK_CLASS), word_load(&pack->serial));
}

void pack_add(const wp_store *store, struct entry *entry, const struct query *query,
              const void *value, size_t length)
{
	const wp_env *env = store->env;
	struct block *pack = open_pack(store);
	uint32_t offset = half_load(&pack->length), size = item_size(query->key_length, length);
	char *bytes = frame_page(&env->views[PACK_CLASS], open_frame(store)) + offset;
	const struct item item = {ref_of(env, entry), (uint16_t)query->key_length,
	                          (uint16_t)length};

	memset(bytes + size - ITEM_ALIGNMENT, 0, ITEM_ALIGNMENT);
	memcpy(bytes, &item, sizeof item);
	if (length != 0)
		memcpy(bytes + sizeof item, value, length);
	memcpy(bytes + sizeof item + length, query->key, query->key_length);
	catalog_add(env, &pack->length, size);
	catalog_add(env, &pack->live, size);
	catalog_set(env, &entry->block, ref_of(env, pack));
	catalog_set(env, &entry->shape,
	            SHAPE_IS_PACKED | offset << SHAPE_OFFSET_SHIFT |
	                    (uint32_t)length << SHAPE_VALUE_SHIFT | (uint32_t)query->key_length);
}

struct entry *pack_next_entry(const wp_env *env, const struct block *pack, const char *bytes,
                              uint32_t *offset)
{
	uint64_t end = smaller(half_load(&pack->length), PACK_SIZE);
	struct item item;

	for (uint32_t size; *offset + sizeof item <= end; *offset += size) {
		memcpy(&item, bytes + *offset, sizeof item);
		struct entry *entry = node_at(env, item.entry);

		size = item_size(item.key_length, item.value_length);
		if (size > ITEM_SIZE_MAX || *offset + size > end)
			break;
		if (half_load(&entry->block) == ref_of(env, pack) &&
		    shape_offset(half_load(&entry->shape)) == *offset)
			return entry;
	}
	return NULL;
}

uint64_t pack_ghost_key(const wp_env *env, const struct block *pack, const char *bytes)
{
	uint64_t least = UINT64_MAX;
	uint32_t offset = 0;

	for (struct entry *entry; (entry = pack_next_entry(env, pack, bytes, &offset)) != NULL;) {
		uint32_t shape = half_load(&entry->shape);

		least = smaller(least, half_load(&entry->tag));
		offset += item_size(shape_key_length(shape), shape_value_length(shape));
	}
	return least != UINT64_MAX ? ghost_key_of_tag((uint32_t)least) : 0;
}

/* A kept pack returns as itself. */
uint64_t pack_next_ghost_key(const wp_store *store, const struct query *first)
{
	const wp_env *env = store->env;

	if (store->keeps)
		return 0;
	if (!pack_has_room(store, 0))
		return ghost_key_of_tag(query_tag(first));
	return pack_ghost_key(env, open_pack(store),
	                      frame_page(&env->views[PACK_CLASS], open_frame(store)));
}

void pack_close_if_idle(const wp_store *store)
{
	if (word_load(&store->node->values) == 0 && open_pack(store) != NULL)
		pack_seal(store->env, open_pack(store));
}

/* Under the catalog's lock. */
static int install(const wp_store *store, const struct hold *hold, const struct draft *draft,
                   struct block_facts *sealed)
{
	const wp_env *env = store->env;
	struct block *last = open_pack(store), *pack;
	int error = hold_adopt(env, hold, store->ref, draft, &pack);

	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	if (last != NULL) {
		*sealed = block_facts_of(env, ref_of(env, last));
		pack_seal(env, last);
	}
	catalog_set(env, &store->node->open_pack, ref_of(env, pack));
	catalog_set(env, &store->node->open_frame, frame_index(hold->view, hold->frame));
	return 0;
}

int pack_renew(struct session *session, const wp_store *store, uint32_t size, uint64_t ghost_key,
               struct block_facts *sealed)
{
	struct draft draft = {.traits = PACK_CLASS | BLOCK_IS_PACK |
	                                (store->keeps ? BLOCK_IS_KEPT : 0),
	                      .ghost_key = ghost_key};
	bool is_needed = false;
	struct hold hold;
	int error = hold_new(session, &draft, &hold);

	*sealed = (struct block_facts){0};
	if (error != 0)
		return error;
	error = blocks_lock(session);
	if (error == 0) {
		is_needed = store_is_there(store) && !pack_has_room(store, size);
		error = is_needed ? install(store, &hold, &draft, sealed) : 0;
		blocks_unlock(session);
	}
	hold_finish_new(session, &hold, &draft, is_needed && error == 0);
	return error;
}

/* Under the catalog's lock. Returns the size of an item for which there was no room, or 0. */
static uint32_t move_items(const wp_store *store, struct block *pack, const char *bytes)
{
	const wp_env *env = store->env;
	uint32_t offset = 0;

	for (struct entry *entry; (entry = pack_next_entry(env, pack, bytes, &offset)) != NULL;) {
		struct item item;

		memcpy(&item, bytes + offset, sizeof item);
		const char *value = bytes + offset + sizeof item;
		const struct query query = {.key = value + item.value_length,
		                            .key_length = item.key_length};
		uint32_t size = item_size(item.key_length, item.value_length);

		if (!pack_has_room(store, size))
			return size;
		index_hold(env, entry);
		pack_add(store, entry, &query, value, item.value_length);
		pack_lose(env, pack, size);
		catalog_commit(env);
		offset += size;
	}
	return 0;
}

/* Exact under the catalog's lock. */
static struct block *find_sparse(const wp_env *env, const struct block_facts *facts)
{
	struct block *pack = block_find(env, facts->ref, facts->serial);

	return pack != NULL && !pack_is_open(env, pack) &&
	                       half_load(&pack->live) < half_load(&pack->length) / 2
	               ? pack
	               : NULL;
}

static int renew_to_repack(struct session *session, const wp_store *store, uint32_t size,
                           struct block_facts *sealed)
{
	session->is_repacking = store->keeps;
	int error = pack_renew(session, store, size, 0, sealed);

	session->is_repacking = false;
	return error;
}

/* One new pack is enough, unless others fill it. Gives the pack that it sealed, if any. */
static struct block_facts repack(struct session *session, const wp_store *store,
                                 const struct block_facts *facts)
{
	enum { TRIES = 3 };
	struct block_facts sealed = {0};
	struct hold hold;

	if (hold_block(session, facts, 0, HOLD_IN_PASSING, &hold) != 0)
		return sealed;
	for (int tries = 1; blocks_lock(session) == 0; tries++) {
		struct block *pack = store_is_there(store) ? find_sparse(store->env, facts) : NULL;
		uint32_t size = pack != NULL ? move_items(store, pack, hold.bytes) : 0;

		blocks_unlock(session);
		if (size == 0 || tries == TRIES ||
		    renew_to_repack(session, store, size, &sealed) != 0)
			break;
	}
	hold_finish_old(session, &hold, facts);
	return sealed;
}

/* The pack that is sealed meanwhile may have lost most of its items while it was open. */
void pack_compact_if_sparse(struct session *session, const wp_store *store,
                            const struct block_facts *facts)
{
	enum { PACKS_MAX = 4 };
	struct block_facts next = *facts;

	for (int i = 0; i < PACKS_MAX && find_sparse(store->env, &next) != NULL; i++)
		next = repack(session, store, &next);
}
