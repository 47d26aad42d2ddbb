/* The part of catalog.h that locks, commits and rolls back. */
#include "mpool/catalog/catalog.h"
#include "mpool/env/session.h"
#include "mpool/version/txn.h"
#include "os/crash.h"

/* In a record's place, below the offset. */
enum { PLACE_IS_WORD = 1, PLACE_AREA_SHIFT = 1, PLACE_AREA_MASK = 3, PLACE_OFFSET_SHIFT = 3 };

int catalog_lock(struct session *session)
{
	os_word *lock = &catalog_of(session_env(session))->lock;
	struct wait wait = {0};

	for (;;) {
		uint64_t owner = word_load(lock);

		if (owner != 0) {
			int error = session_wait_briefly(session, &wait, owner & OWNER_MASK,
			                                 "the catalog of values");

			if (error != 0)
				return error;
		} else if (word_swap(lock, 0, session->owner)) {
			CRASH_POINT(catalog_locked);
			return 0;
		}
	}
}

void catalog_unlock(const wp_env *env)
{
	catalog_commit(env);
	word_release(&catalog_of(env)->lock, 0);
	CRASH_POINT(catalog_unlocked);
}

static void note(const wp_env *env, const void *address, bool is_word, uint64_t old)
{
	struct catalog *catalog = catalog_of(env);
	uint32_t length = half_load(&catalog->journal_length);
	enum catalog_area area = CATALOG_NODES;
	uintptr_t offset;

	while ((offset = (uintptr_t)address - (uintptr_t)env->catalog_areas[area].base) >=
	               env->catalog_areas[area].limit &&
	       area + 1 < CATALOG_AREAS)
		area++;
	if (length >= JOURNAL_SIZE)
		return; /* no step is that long, unless the region is damaged */
	word_store(&catalog->journal[length].place,
	           offset << PLACE_OFFSET_SHIFT | area << PLACE_AREA_SHIFT | is_word);
	word_store(&catalog->journal[length].old, old);
	half_release(&catalog->journal_length, length + 1);
}

void catalog_set(const wp_env *env, os_half *half, uint32_t value)
{
	if (half_load(half) == value)
		return;
	note(env, half, false, half_load(half));
	half_release(half, value);
	CRASH_POINT(catalog_changed); /* the cleaner rolls the step back */
}

void catalog_set_word(const wp_env *env, os_word *word, uint64_t value)
{
	if (word_load(word) == value)
		return;
	note(env, word, true, word_load(word));
	word_release(word, value);
	CRASH_POINT(catalog_changed);
}

void catalog_add(const wp_env *env, os_half *half, int64_t amount)
{
	catalog_set(env, half, half_load(half) + (uint32_t)amount);
}

void catalog_add_word(const wp_env *env, os_word *word, int64_t amount)
{
	catalog_set_word(env, word, word_load(word) + (uint64_t)amount);
}

/* The stores that follow are releases, which pair with a reader's fence before its second look. */
void catalog_hold_bucket(const wp_env *env, uint32_t number)
{
	os_half *held = catalog_of(env)->held_buckets, *version = &bucket_at(env, number)->version;

	if (half_load(version) % 2 != 0)
		return;
	half_store(&held[half_load(&held[0]) != 0], number + 1);
	half_release(version, half_load(version) + 1);
	CRASH_POINT(index_bucket_held);
}

static void release_buckets(const wp_env *env)
{
	os_half *held = catalog_of(env)->held_buckets;
	uint64_t limit = word_load(env->catalog_areas[CATALOG_INDEX].ready) / sizeof(struct bucket);

	for (size_t i = 0; i < HELD_BUCKETS; i++) {
		uint32_t number = half_load(&held[i]) - 1;

		if (number >= limit)
			continue;
		os_half *version = &bucket_at(env, number)->version;

		half_release(version, (half_load(version) + 1) / 2 * 2);
		CRASH_POINT(index_bucket_released);
		half_release(&held[i], 0);
	}
}

void catalog_commit(const wp_env *env)
{
	os_half *length = &catalog_of(env)->journal_length;

	if (half_load(length) != 0) {
		half_release(length, 0);
		CRASH_POINT(catalog_committed); /* the cleaner only releases the buckets */
	}
	release_buckets(env);
}

static void undo(const wp_env *env, const struct journal_record *record)
{
	uint64_t place = word_load(&record->place), offset = place >> PLACE_OFFSET_SHIFT;
	size_t area = place >> PLACE_AREA_SHIFT & PLACE_AREA_MASK;
	size_t size = place & PLACE_IS_WORD ? sizeof(os_word) : sizeof(os_half);

	if (area >= CATALOG_AREAS || offset % size != 0 ||
	    offset + size > word_load(env->catalog_areas[area].ready))
		return;
	void *address = env->catalog_areas[area].base + offset;

	if (place & PLACE_IS_WORD)
		word_release(address, word_load(&record->old));
	else
		half_release(address, (uint32_t)word_load(&record->old));
}

void catalog_abort(const wp_env *env)
{
	struct catalog *catalog = catalog_of(env);

	for (uint64_t length = smaller(half_acquire(&catalog->journal_length), JOURNAL_SIZE);
	     length-- > 0;) {
		undo(env, &catalog->journal[length]);
		CRASH_POINT(catalog_change_undone); /* it is undone again */
		half_release(&catalog->journal_length, (uint32_t)length);
	}
	release_buckets(env);
}

void catalog_orphan(const wp_env *env, unsigned slot)
{
	word_set_bits(&catalog_of(env)->orphans[slot / 64], UINT64_C(1) << slot % 64);
	CRASH_POINT(value_orphaned);
	word_release(&catalog_of(env)->has_orphans, true);
}

static void forget_half_carved_node(struct catalog *catalog)
{
	for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
		if (half_load(&catalog->free_nodes[kind]) == half_load(&catalog->units_used))
			half_store(&catalog->free_nodes[kind], 0);
}

void catalog_recover(const wp_env *env, const struct dead *dead)
{
	struct catalog *catalog = catalog_of(env);

	for (unsigned slot = 0; slot < region_slot_limit(&env->region); slot++)
		if (bitmap_has(dead->slots, slot))
			catalog_orphan(env, slot);
	if (dead_has_owner(dead, word_acquire(&catalog->lock) & OWNER_MASK)) {
		forget_half_carved_node(catalog);
		catalog_abort(env);
		if (history_exists(env))
			txns_undo_commit(env);
		catalog_unlock(env);
	}
	lock_release_if_dead(&catalog->tier_lock, dead);
}
