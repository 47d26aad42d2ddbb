#include "mpool/catalog/block.h"

#include "mpool/catalog/index.h"
#include "mpool/page/class.h"
#include "mpool/page/table.h"
#include "mpool/policy/evict.h"
#include "mpool/tier/segment.h"

struct block *block_find(const wp_env *env, node_ref ref, uint64_t serial)
{
	struct block *block = node_at(env, ref);

	return serial != 0 && word_load(&block->serial) == serial ? block : NULL;
}

int block_create(const wp_env *env, node_ref store, uint64_t serial, uint32_t traits,
                 uint32_t length, struct block **block)
{
	void *node;
	int error = node_allocate(env, NODE_BLOCK, &node);

	if (error != 0)
		return error;
	*block = node;
	half_store(&(*block)->store, store);
	half_store(&(*block)->traits, traits);
	half_store(&(*block)->length, length);
	catalog_set_word(env, &(*block)->serial, serial);
	if (traits & BLOCK_IS_KEPT)
		catalog_add_word(env, &catalog_of(env)->kept_blocks, 1);
	return 0;
}

void block_discard(const wp_env *env, struct block *block)
{
	os_half *garbage = &catalog_of(env)->garbage;

	catalog_set(env, &block->entry, half_load(garbage));
	catalog_set(env, garbage, ref_of(env, block));
}

bool pack_is_open(const wp_env *env, const struct block *pack)
{
	const struct store_node *store = node_in(env, &pack->store);

	return half_load(&pack->traits) & BLOCK_IS_PACK &&
	       half_load(&store->open_pack) == ref_of(env, pack);
}

void pack_lose(const wp_env *env, struct block *pack, uint32_t bytes)
{
	catalog_add(env, &pack->live, -(int64_t)bytes);
	if (half_load(&pack->live) == 0 && !pack_is_open(env, pack))
		block_discard(env, pack);
}

void pack_seal(const wp_env *env, struct block *pack)
{
	struct store_node *store = node_in(env, &pack->store);

	if (!pack_is_open(env, pack))
		return;
	catalog_set(env, &store->open_pack, 0);
	pack_lose(env, pack, 0);
}

/* Frees what the slot has left of a value that it did not publish. */
static void discard_pending(const wp_env *env, unsigned slot)
{
	os_half *pending = &catalog_of(env)->pending[slot];
	struct entry *entry = node_in(env, pending);

	if (half_load(pending) == 0)
		return;
	block_discard(env, node_in(env, &entry->block));
	entry_free(env, entry);
	catalog_set(env, pending, 0);
}

static void drop_frame(struct session *session, const struct block_facts *gone)
{
	const struct class_view *view =
	        mapped_view(session_env(session), gone->traits & CLASS_MASK);

	if (!(gone->traits & BLOCK_IS_COPY) && view != NULL)
		evict_orphan(session, view, value_file(view_class(view)), gone->serial);
}

static void free_first_garbage(struct session *session)
{
	const wp_env *env = session_env(session);
	struct catalog *catalog = catalog_of(env);
	struct block *block = node_in(env, &catalog->garbage);
	struct block_facts facts = block_facts_of(env, half_load(&catalog->garbage));
	bool was_compressed = half_load(&block->extent_size) != 0;

	if (facts.serial == 0) {
		catalog_set(env, &catalog->garbage, 0); /* the region is damaged, and it may loop */
		return;
	}
	extent_free_pieces(env, block);
	if (facts.next != 0)
		catalog_set(env, &((struct block *)node_at(env, facts.next))->entry,
		            half_load(&block->entry));
	catalog_set(env, &catalog->garbage,
	            facts.next != 0 ? facts.next : half_load(&block->entry));
	if (facts.traits & BLOCK_IS_KEPT)
		catalog_add_word(env, &catalog->kept_blocks, -1);
	catalog_set_word(env, &block->serial, 0);
	node_free(env, NODE_BLOCK, block);
	catalog_commit(env);
	if (facts.traits & BLOCK_IS_KEPT && !was_compressed)
		count_events(session, NULL, COUNT_COMPRESSIONS_AVOIDED, 1);
	drop_frame(session, &facts);
}

static void collect_garbage(struct session *session)
{
	const wp_env *env = session_env(session);

	catalog_commit(env);
	for (uint32_t left = nodes_at_most(env);
	     left > 0 && half_load(&catalog_of(env)->garbage) != 0; left--)
		free_first_garbage(session);
}

/* If we die before the end, the cleaner sets `has_orphans` again. */
static void collect_orphans(const wp_env *env)
{
	struct catalog *catalog = catalog_of(env);

	if (!word_acquire(&catalog->has_orphans) || !word_swap(&catalog->has_orphans, true, false))
		return;
	for (unsigned word = 0; word < REGION_SLOTS / 64; word++) {
		for (uint64_t bits = word_acquire(&catalog->orphans[word]); bits != 0;
		     bits &= bits - 1) {
			discard_pending(env, word * 64 + (unsigned)__builtin_ctzll(bits));
			catalog_commit(env);
			word_clear_bits(&catalog->orphans[word], bits & -bits);
			CRASH_POINT(orphan_collected);
		}
	}
}

int blocks_lock(struct session *session)
{
	wp_env *env = session_env(session);

	classes_map(env); /* the frames of one that cannot be mapped are evicted in their turn */
	int error = catalog_lock(session);

	if (error != 0)
		return error;
	collect_orphans(env);
	collect_garbage(session);
	return 0;
}

void blocks_unlock(struct session *session)
{
	collect_garbage(session);
	catalog_unlock(session_env(session));
}
