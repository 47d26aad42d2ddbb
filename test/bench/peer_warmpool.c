/* warmpool, with its default options but for the size of the cache. */
#include <stdlib.h>
#include <string.h>

#include <warmpool.h>

#include "test/bench/peer.h"
#include "test/support/observe.h"
#include "test/support/require.h"

struct pool {
	wp_env *env;
	wp_file *file;
};

static void *pool_open(const struct site *site)
{
	struct pool *pool = malloc(sizeof *pool);
	const char *options = formatted("create,cache_size=%zu", site->cache_bytes);

	REQUIRE(pool != NULL);
	MUST(wp_env_open(site->home, options, &pool->env));
	options = formatted("page_size=%d%s", PAGE_BYTES, site->is_direct ? ",direct" : "");
	MUST(wp_file_open(pool->env, site->data, options, &pool->file));
	return pool;
}

static void pool_close(void *handle)
{
	struct pool *pool = handle;

	MUST(wp_file_close(pool->file));
	MUST(wp_env_close(pool->env));
	free(pool);
}

static void pool_sync(void *handle)
{
	MUST(wp_file_sync(((struct pool *)handle)->file));
}

static uint64_t pool_misses(void *handle)
{
	return env_counter(((struct pool *)handle)->env, "misses");
}

ALWAYS_INLINE uint64_t load_pinned(void *file, uint32_t pgno, size_t place)
{
	void *page;
	uint64_t word;

	MUST(wp_get(file, NULL, pgno, 0, &page));
	memcpy(&word, (char *)page + place, sizeof word);
	MUST(wp_put(file, page, 0));
	return word;
}

ALWAYS_INLINE uint64_t load_copy(void *file, uint32_t pgno, size_t place)
{
	uint64_t word = 0;

	MUST(wp_read(file, NULL, word_offset(pgno, place), &word, sizeof word, NULL));
	return word;
}

ALWAYS_INLINE void store_copy(void *file, uint32_t pgno, size_t place, uint64_t word)
{
	MUST(wp_write(file, NULL, word_offset(pgno, place), &word, sizeof word));
}

ALWAYS_INLINE void store_pinned(void *file, uint32_t pgno, size_t place, uint64_t word)
{
	void *page;

	MUST(wp_get(file, NULL, pgno, WP_WRITE, &page));
	memcpy((char *)page + place, &word, sizeof word);
	MUST(wp_put(file, page, 0));
}

static void pool_get(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(((struct pool *)handle)->file, walk, count, load_pinned);
}

static void pool_read(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(((struct pool *)handle)->file, walk, count, load_copy);
}

static void pool_write(void *handle, struct walk *walk, unsigned count)
{
	walk_writing(((struct pool *)handle)->file, walk, count, store_copy);
}

static void pool_modify(void *handle, struct walk *walk, unsigned count)
{
	walk_writing(((struct pool *)handle)->file, walk, count, store_pinned);
}

const struct peer peer_warmpool = {
        .name = "warmpool",
        .open = pool_open,
        .close = pool_close,
        .sync = pool_sync,
        .misses = pool_misses,
        .run = {[WORK_GET] = pool_get,
                [WORK_READ] = pool_read,
                [WORK_WRITE] = pool_write,
                [WORK_MODIFY] = pool_modify},
};
