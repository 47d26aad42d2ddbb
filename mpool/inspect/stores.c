#include "mpool/inspect/stores.h"

#include "mpool/catalog/catalog.h"
#include "mpool/inspect/tally.h"

/* A store that is removed under us may end the walk early. */
static int walk_stores(const wp_env *env, int (*visit)(const wp_store_info *, void *), void *arg)
{
	node_ref ref = catalog_is_mapped(env) ? half_acquire(&catalog_of(env)->stores) : 0;
	int result = 0;

	for (uint32_t steps = 0; result == 0 && ref != 0 && steps < nodes_at_most(env); steps++) {
		const struct store_node *node = node_at(env, ref);
		uint64_t serial = word_acquire(&node->serial);
		char name[STORE_NAME_SIZE];
		const wp_store_info info = {name, half_load(&node->keeps) != 0,
		                            word_load(&node->threshold), word_load(&node->values),
		                            word_load(&node->value_bytes)};

		copy_racing(name, node->name, sizeof name);
		name[sizeof name - 1] = '\0';
		ref = half_acquire(&node->next);
		if (serial != 0 && !half_load(&node->is_removed) &&
		    word_load(&node->serial) == serial)
			result = visit(&info, arg);
	}
	return result;
}

int wp_env_list_stores(wp_env *env, int (*visit)(const wp_store_info *, void *), void *arg)
{
	int error = inspect_enter_listing("wp_env_list_stores", env, visit != NULL);

	return error != 0 ? error : walk_stores(env, visit, arg);
}

static int tally_store(const wp_store_info *store, void *context)
{
	uint64_t *values = context;

	values[COUNT_STORES]++;
	values[COUNT_VALUES] += store->values;
	values[COUNT_VALUE_BYTES] += store->value_bytes;
	return 0;
}

void tally_catalog(const wp_env *env, uint64_t *values)
{
	values[COUNT_COMPRESSED_SIZE] = env_setting(env, SETTING_COMPRESSED_SIZE);
	values[COUNT_SPILL_SIZE] = env_setting(env, SETTING_SPILL_SIZE);
	if (!catalog_is_mapped(env))
		return;
	const struct shelf *memory = &catalog_of(env)->shelves[SHELF_MEMORY];
	const struct shelf *spill = &catalog_of(env)->shelves[SHELF_SPILL];

	values[COUNT_COMPRESSED_BYTES] = (uint64_t)half_load(&memory->file_slots) * SEGMENT_SIZE;
	values[COUNT_COMPRESSED_LIVE_BYTES] = word_load(&memory->live);
	values[COUNT_SPILL_BYTES] = (uint64_t)half_load(&spill->file_slots) * SEGMENT_SIZE;
	values[COUNT_SPILL_LIVE_BYTES] = word_load(&spill->live);
	walk_stores(env, tally_store, values);
}
