/* The catalog's areas and nodes. */
#include "mpool/catalog/catalog.h"

#include "mpool/version/history.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/area.h"

enum { GROWTH_STEP = 64 << 10 };

static const struct {
	const char *name;
	size_t limit, least;
} areas[CATALOG_AREAS] = {
        [CATALOG_NODES] = {"nodes", (size_t)16 << 30, sizeof(struct catalog)},
        [CATALOG_INDEX] = {"index", (size_t)4 << 30, BUCKETS_MIN * sizeof(struct bucket)},
        [CATALOG_SHELVES] = {"shelves", CACHE_SIZE_MAX / SEGMENT_SIZE *SHELVES * sizeof(os_half),
                             0},
        [CATALOG_VERSIONS] = {"versions",
                              sizeof(struct history) + CHAINS_MAX * sizeof(struct chain), 0},
};

void catalog_unmap(wp_env *env)
{
	for (enum catalog_area area = 0; area < CATALOG_AREAS; area++)
		area_close(&env->catalog_areas[area]);
	word_store(&env->has_catalog, false);
}

static int open_areas(wp_env *env)
{
	int error = 0;

	for (enum catalog_area area = 0; error == 0 && area < CATALOG_AREAS; area++)
		error = area_open(&env->region, areas[area].name, areas[area].limit,
		                  &env->pool->catalog_ready[area], &env->catalog_areas[area]);
	return error;
}

static bool is_plausible(const wp_env *env)
{
	const struct catalog *catalog = catalog_of(env);
	const os_word *ready = env->pool->catalog_ready;

	if (word_acquire(&ready[CATALOG_NODES]) < sizeof *catalog)
		return false;
	uint64_t buckets = half_acquire(&catalog->bucket_count);
	uint64_t used = (uint64_t)half_acquire(&catalog->units_used) * NODE_UNIT;

	for (enum shelf_kind shelf = 0; shelf < SHELVES; shelf++)
		if ((uint64_t)half_acquire(&catalog->shelves[shelf].slots) * SHELVES *
		            sizeof(os_half) >
		    word_acquire(&ready[CATALOG_SHELVES]))
			return false;
	if (word_acquire(&env->pool->has_history) &&
	    word_acquire(&ready[CATALOG_VERSIONS]) < history_size(env))
		return false;
	return buckets >= BUCKETS_MIN &&
	       buckets * sizeof(struct bucket) <= word_acquire(&ready[CATALOG_INDEX]) &&
	       used >= sizeof *catalog && used <= word_acquire(&ready[CATALOG_NODES]);
}

static int map_existing(wp_env *env)
{
	int error = open_areas(env);

	if (error == 0 && !is_plausible(env))
		return FAILURE(WP_DAMAGED, "%s: the region's catalog is damaged" DAMAGE_ADVICE,
		               env->region.home);
	return error;
}

static int build(wp_env *env)
{
	int error = 0;

	for (enum catalog_area area = 0; error == 0 && area < CATALOG_AREAS; area++) {
		word_store(&env->pool->catalog_ready[area], 0);
		error = area_create(&env->region, areas[area].name);
	}
	if (error == 0)
		error = open_areas(env);
	for (enum catalog_area area = 0; error == 0 && area < CATALOG_AREAS; area++)
		error = area_extend(&env->region, &env->catalog_areas[area], areas[area].least, 0);
	if (error != 0)
		return error;
	half_store(&catalog_of(env)->bucket_count, BUCKETS_MIN);
	half_store(&catalog_of(env)->units_used, sizeof(struct catalog) / NODE_UNIT);
	CRASH_POINT(catalog_built); /* the next to need it builds it again */
	word_release(&env->pool->has_catalog, true);
	CRASH_POINT(catalog_published);
	return 0;
}

static int map_once(wp_env *env, int (*map)(wp_env *))
{
	pthread_mutex_lock(&env->mutex);
	if (!catalog_is_mapped(env))
		env->chain_mask = history_chain_count(env) - 1;
	int error = catalog_is_mapped(env) ? 0 : map(env);

	if (error == 0)
		word_release(&env->has_catalog, true);
	else
		catalog_unmap(env);
	pthread_mutex_unlock(&env->mutex);
	return error;
}

int catalog_map(wp_env *env)
{
	if (catalog_is_mapped(env) || !word_acquire(&env->pool->has_catalog))
		return 0;
	return map_once(env, map_existing);
}

int catalog_create(wp_env *env)
{
	return word_acquire(&env->pool->has_catalog) ? catalog_map(env) : map_once(env, build);
}

int catalog_extend(const wp_env *env, enum catalog_area area, size_t size)
{
	const struct area *extended = &env->catalog_areas[area];

	if (size <= word_load(extended->ready))
		return 0;
	return area_extend(&env->region, extended,
	                   (size + GROWTH_STEP - 1) / GROWTH_STEP * GROWTH_STEP, 0);
}

uint32_t node_units(enum node_kind kind)
{
	static const size_t sizes[NODE_ENTRY] = {sizeof(struct block), sizeof(struct piece),
	                                         sizeof(struct segment), sizeof(struct store_node),
	                                         sizeof(struct version)};

	return kind < NODE_ENTRY ? (uint32_t)((sizes[kind] + NODE_UNIT - 1) / NODE_UNIT)
	                         : kind - NODE_ENTRY + 1;
}

/* Without the journal, since memory that has been of one kind must never become another. */
static int add_free_node(const wp_env *env, enum node_kind kind)
{
	struct catalog *catalog = catalog_of(env);
	node_ref ref = half_load(&catalog->units_used);
	int error = catalog_extend(env, CATALOG_NODES,
	                           ((size_t)ref + node_units(kind)) * NODE_UNIT +
	                                   sizeof catalog->nowhere);

	if (error != 0)
		return error;
	half_store(&catalog->free_nodes[kind], ref);
	CRASH_POINT(node_carved); /* the cleaner takes it off the list again */
	half_release(&catalog->units_used, ref + node_units(kind));
	return 0;
}

static void clear(void *node, size_t size)
{
	for (os_half *half = node; ++half < (os_half *)node + size / sizeof *half;)
		half_store(half, 0);
}

int node_allocate(const wp_env *env, enum node_kind kind, void **node)
{
	os_half *list = &catalog_of(env)->free_nodes[kind];
	int error = half_load(list) == 0 ? add_free_node(env, kind) : 0;

	if (error != 0)
		return error;
	os_half *next = *node = node_in(env, list);

	catalog_set(env, list, half_load(next));
	catalog_set(env, next, 0);
	clear(*node, kind == NODE_STORE   ? offsetof(struct store_node, name)
	             : kind >= NODE_ENTRY ? sizeof(struct entry)
	                                  : (size_t)node_units(kind) * NODE_UNIT);
	return 0;
}

void node_free(const wp_env *env, enum node_kind kind, void *node)
{
	os_half *list = &catalog_of(env)->free_nodes[kind];

	catalog_set(env, node, half_load(list));
	catalog_set(env, list, ref_of(env, node));
}
