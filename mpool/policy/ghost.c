/*
 * A ghost is one word in a set that fills a cache line. From the low end it holds three readings:
 * the clock and its band's evictions when the page left, and how long it had been idle. Then come
 * the band and a tag. Readings are in units of about a thousandth of the cache, and wrap long after
 * the ghost has been pushed out of its set.
 */
#include "mpool/policy/ghost.h"

#include "mpool/page/class.h"
#include "os/crash.h"
#include "os/hash.h"

enum { READING_BITS = 15, READING_MASK = (1 << READING_BITS) - 1, UNITS_PER_CACHE_BITS = 10 };
enum reading { LEFT_AT, EVICTED_THEN, IDLE_THEN, READINGS };
enum { BAND_SHIFT = READINGS * READING_BITS, TAG_SHIFT = BAND_SHIFT + 1 };

static unsigned unit_shift(const wp_env *env)
{
	return 63 - (unsigned)__builtin_clzll(env_cache_size(env)) - UNITS_PER_CACHE_BITS;
}

static uint64_t reading(uint64_t word, enum reading which)
{
	return word >> which * READING_BITS & READING_MASK;
}

static uint64_t units_since(uint64_t now, uint64_t word, enum reading which)
{
	return (now - reading(word, which)) & READING_MASK;
}

static os_word *find_set(const struct class_view *view, file_id id, uint64_t pgno, uint64_t *tag)
{
	uint64_t hash = hash_pair(id, pgno);
	uint64_t set = (hash & UINT32_MAX) * (class_hint_blocks(view) * BLOCK_GHOST_SETS) >> 32;

	*tag = hash >> TAG_SHIFT != 0 ? hash >> TAG_SHIFT : 1;
	return view->hints[set / BLOCK_GHOST_SETS].ghosts[set % BLOCK_GHOST_SETS];
}

void ghost_prefetch(const struct class_view *view, file_id id, uint64_t pgno)
{
	uint64_t tag;

	prefetch_for_store(find_set(view, id, pgno, &tag));
}

static os_word *oldest_way(os_word *set, uint64_t now)
{
	os_word *oldest = set;
	uint64_t greatest_age = 0;

	for (os_word *way = set; way < set + GHOST_WAYS; way++) {
		uint64_t word = word_load(way);
		uint64_t age = word == 0 ? UINT64_MAX : units_since(now, word, LEFT_AT);

		if (age > greatest_age) {
			greatest_age = age;
			oldest = way;
		}
	}
	return oldest;
}

void ghost_leave(const wp_env *env, const struct class_view *view, file_id id, uint64_t pgno,
                 enum band band, uint64_t seen)
{
	unsigned shift = unit_shift(env);
	uint64_t evicted = word_add(&env->pool->evicted[band], view_page_size(view)) >> shift;
	uint64_t now = word_load(&env->pool->clock) >> shift;
	uint64_t idle = now - (seen >> shift), tag;
	os_word *set = find_set(view, id, pgno, &tag);

	word_store(oldest_way(set, now),
	           tag << TAG_SHIFT | (uint64_t)band << BAND_SHIFT |
	                   (idle < READING_MASK ? idle : READING_MASK) << IDLE_THEN * READING_BITS |
	                   (evicted & READING_MASK) << EVICTED_THEN * READING_BITS |
	                   (now & READING_MASK));
	CRASH_POINT(ghost_left);
}

bool ghost_take(const wp_env *env, const struct class_view *view, file_id id, uint64_t pgno,
                struct ghost *ghost)
{
	unsigned shift = unit_shift(env);
	uint64_t tag;
	os_word *set = find_set(view, id, pgno, &tag);

	for (os_word *way = set; way < set + GHOST_WAYS; way++) {
		uint64_t word = word_load(way);

		if (word >> TAG_SHIFT != tag)
			continue;
		word_store(way, 0);
		CRASH_POINT(ghost_taken);
		ghost->band = word >> BAND_SHIFT & 1;
		uint64_t evicted = word_load(&env->pool->evicted[ghost->band]) >> shift;
		uint64_t now = word_load(&env->pool->clock) >> shift;

		ghost->evicted_since = units_since(evicted, word, EVICTED_THEN) << shift;
		ghost->missed_since = units_since(now, word, LEFT_AT) << shift;
		ghost->idle = ghost->missed_since + (reading(word, IDLE_THEN) << shift);
		return true;
	}
	return false;
}
