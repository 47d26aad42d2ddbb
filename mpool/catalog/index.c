#include "mpool/catalog/index.h"

enum { LOCK_FREE_TRIES = 4, LOCK_FREE_STEPS = 64, SPLIT_CHAIN_MAX = JOURNAL_SIZE - 8 };

static uint32_t bucket_count(const wp_env *env)
{
	return half_acquire(&catalog_of(env)->bucket_count);
}

/* The greatest power of two that is not above it. */
static uint32_t round_down(uint32_t count)
{
	return UINT32_C(1) << (31 - __builtin_clz(count | 1));
}

static uint32_t bucket_for(const wp_env *env, uint32_t tag)
{
	uint32_t count = bucket_count(env), half = round_down(count);
	uint32_t number = tag & (2 * half - 1);

	return number < count ? number : number - half;
}

struct sighting index_sight(const wp_env *env, uint32_t tag)
{
	uint32_t bucket = bucket_for(env, tag);

	return (struct sighting){bucket, half_acquire(&bucket_at(env, bucket)->version)};
}

bool index_is_unchanged(const wp_env *env, uint32_t tag, struct sighting sighting)
{
	fence_loads();
	return bucket_for(env, tag) == sighting.bucket &&
	       half_load(&bucket_at(env, sighting.bucket)->version) == sighting.version;
}

unsigned index_depth(const wp_env *env, uint32_t bucket)
{
	uint32_t count = bucket_count(env), half = round_down(count);

	return (unsigned)__builtin_ctz(half) + (bucket >= half || bucket < count - half);
}

void index_describe(const wp_env *env, const struct entry *entry, struct finding *finding)
{
	finding->entry = ref_of(env, entry);
	finding->tag = half_load(&entry->tag);
	finding->shape = half_load(&entry->shape);
	finding->length = finding->shape & SHAPE_IS_PACKED
	                          ? shape_value_length(finding->shape)
	                          : half_load(&((const struct keyed_entry *)entry)->length);
	finding->block = block_facts_of(env, half_load(&entry->block));
}

static bool matches(const wp_env *env, const struct entry *entry, const struct query *query)
{
	uint32_t shape = half_load(&entry->shape);
	const struct block *block = node_in(env, &entry->block);

	return shape_key_length(shape) == query->key_length &&
	       half_load(&block->store) == query->store &&
	       (shape & SHAPE_IS_PACKED || equal_racing(((const struct keyed_entry *)entry)->key,
	                                                query->key, query->key_length));
}

/* False if the chain does not end within `steps`. */
static bool walk(const wp_env *env, const struct query *query, unsigned skip, uint32_t steps,
                 struct finding *finding)
{
	finding->sighting = index_sight(env, query_tag(query));
	finding->entry = 0;
	for (node_ref ref = half_acquire(&bucket_at(env, finding->sighting.bucket)->first);
	     ref != 0;) {
		const struct entry *entry = node_at(env, ref);

		if (half_load(&entry->tag) == query_tag(query) && matches(env, entry, query) &&
		    skip-- == 0) {
			index_describe(env, entry, finding);
			break;
		}
		if (steps-- == 0)
			return false;
		ref = half_acquire(&entry->next);
	}
	return true;
}

bool index_search(const wp_env *env, const struct query *query, unsigned skip,
                  struct finding *finding)
{
	walk(env, query, skip, nodes_at_most(env), finding);
	return finding->entry != 0;
}

int index_find(struct session *session, const struct query *query, unsigned skip,
               struct finding *finding)
{
	const wp_env *env = session_env(session);

	for (int attempt = 0; attempt < LOCK_FREE_TRIES; attempt++)
		if (LIKELY(walk(env, query, skip, LOCK_FREE_STEPS, finding) &&
		           finding->sighting.version % 2 == 0 &&
		           index_is_unchanged(env, query_tag(query), finding->sighting)))
			return 0;
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	index_search(env, query, skip, finding);
	blocks_unlock(session);
	return 0;
}

enum node_kind entry_kind(uint32_t shape)
{
	size_t size =
	        offsetof(struct keyed_entry, key) + smaller(shape_key_length(shape), WP_KEY_MAX);

	return (enum node_kind)(shape & SHAPE_IS_PACKED ? NODE_ENTRY
	                                                : NODE_ENTRY + (size - 1) / NODE_UNIT);
}

int entry_create(const wp_env *env, const struct query *query, uint32_t length,
                 struct entry **entry)
{
	void *node;
	int error = node_allocate(env, entry_kind((uint32_t)query->key_length), &node);

	if (error != 0)
		return error;
	struct keyed_entry *keyed = node;

	*entry = &keyed->entry;
	half_store(&keyed->entry.tag, query_tag(query));
	half_store(&keyed->entry.shape, (uint32_t)query->key_length);
	half_store(&keyed->length, length);
	copy_racing(keyed->key, query->key, query->key_length);
	return 0;
}

void entry_free(const wp_env *env, struct entry *entry)
{
	catalog_set(env, &entry->block, 0);
	node_free(env, entry_kind(half_load(&entry->shape)), entry);
}

void index_hold(const wp_env *env, const struct entry *entry)
{
	catalog_hold_bucket(env, bucket_for(env, half_load(&entry->tag)));
}

static void count_in_store(const wp_env *env, const struct entry *entry, int64_t sign)
{
	const struct block *block = node_in(env, &entry->block);
	struct store_node *store = node_in(env, &block->store);
	struct finding finding;

	catalog_add_word(env, &catalog_of(env)->entries, sign);
	if (half_load(&block->store) == 0)
		return;
	index_describe(env, entry, &finding);
	catalog_add_word(env, &store->values, sign);
	catalog_add_word(env, &store->value_bytes, sign * finding.length);
}

void index_link(const wp_env *env, struct entry *entry)
{
	os_half *first = &bucket_at(env, bucket_for(env, half_load(&entry->tag)))->first;

	index_hold(env, entry);
	catalog_set(env, &entry->next, half_load(first));
	catalog_set(env, first, ref_of(env, entry));
	count_in_store(env, entry, 1);
}

void index_remove(const wp_env *env, struct entry *entry)
{
	os_half *link = &bucket_at(env, bucket_for(env, half_load(&entry->tag)))->first;
	struct block *block = node_in(env, &entry->block);
	uint32_t shape = half_load(&entry->shape);

	for (uint32_t left = nodes_at_most(env); half_load(link) != ref_of(env, entry); left--) {
		if (half_load(link) == 0 || left == 0)
			return;
		link = &((struct entry *)node_in(env, link))->next;
	}
	index_hold(env, entry);
	catalog_set(env, link, half_load(&entry->next));
	count_in_store(env, entry, -1);
	entry_free(env, entry);
	if (shape & SHAPE_IS_PACKED)
		pack_lose(env, block,
		          item_size(shape_key_length(shape), shape_value_length(shape)));
	else
		block_discard(env, block);
}

/* Deals the chain out between the two buckets. False if it is too long for the journal. */
static bool split(const wp_env *env, uint32_t low, uint32_t high)
{
	os_half *ends[] = {&bucket_at(env, low)->first, &bucket_at(env, high)->first};
	unsigned steps = 0;

	for (node_ref ref = half_load(ends[0]); ref != 0; steps++) {
		struct entry *entry = node_at(env, ref);
		os_half **end = &ends[(half_load(&entry->tag) & (high - low)) != 0];

		if (steps == SPLIT_CHAIN_MAX)
			return false;
		catalog_set(env, *end, ref);
		*end = &entry->next;
		ref = half_load(&entry->next);
	}
	catalog_set(env, ends[0], 0);
	catalog_set(env, ends[1], 0);
	return true;
}

void index_grow(const wp_env *env)
{
	struct catalog *catalog = catalog_of(env);
	uint32_t count = bucket_count(env), low = count - round_down(count);

	catalog_commit(env);
	if (word_load(&catalog->entries) <= count ||
	    catalog_extend(env, CATALOG_INDEX, ((size_t)count + 1) * sizeof(struct bucket)) != 0)
		return;
	catalog_hold_bucket(env, low);
	catalog_hold_bucket(env, count);
	catalog_set(env, &catalog->bucket_count, count + 1);
	if (split(env, low, count))
		catalog_commit(env);
	else
		catalog_abort(env);
}
