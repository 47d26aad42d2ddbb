/* A census of the catalog's memory, under its lock: every node is in use once, or is free. */
#include <stdlib.h>

#include "mpool/catalog/index.h"
#include "mpool/inspect/stores.h"
#include "mpool/tier/segment.h"
#include "mpool/version/history.h"
#include "os/error.h"

enum { FIRST_UNIT = sizeof(struct catalog) / NODE_UNIT };

struct census {
	const wp_env *env;
	uint64_t *met; /* a bit for each unit */
	uint64_t units, units_met;
	uint64_t kept_blocks, item_bytes, live_bytes, listed_segments;
	bool has_clash;
};

static bool was_met(const struct census *census, uint64_t unit)
{
	return unit < census->units && census->met[unit / 64] >> unit % 64 & 1;
}

/* NULL at the end of a list, and for a node that cannot be, which also ends any loop. */
static const void *meet(struct census *census, const os_half *link, enum node_kind kind)
{
	uint64_t first = half_load(link), end = first + node_units(kind);

	if (first == 0)
		return NULL;
	census->has_clash |= first < FIRST_UNIT || end > census->units;
	for (uint64_t unit = first; !census->has_clash && unit < end; unit++) {
		census->has_clash = was_met(census, unit);
		census->met[unit / 64] |= UINT64_C(1) << unit % 64;
		census->units_met++;
	}
	return census->has_clash ? NULL : node_in(census->env, link);
}

static void meet_list(struct census *census, const os_half *link, enum node_kind kind)
{
	while (link != NULL)
		link = meet(census, link, kind);
}

static void meet_blocks(struct census *census, const os_half *link)
{
	for (const struct block *block; (block = meet(census, link, NODE_BLOCK)) != NULL;) {
		census->kept_blocks += (half_load(&block->traits) & BLOCK_IS_KEPT) != 0;
		census->live_bytes += half_load(&block->live);
		meet_list(census, &block->pieces, NODE_PIECE);
		link = &block->next;
	}
}

static void meet_pack(struct census *census, const os_half *link)
{
	if (!was_met(census, half_load(link)))
		meet_blocks(census, link);
}

static void meet_entries(struct census *census, const os_half *link)
{
	for (;;) {
		const struct entry *entry = node_in(census->env, link);
		uint32_t shape = half_load(&entry->shape);

		if (meet(census, link, entry_kind(shape)) == NULL)
			return;
		if (shape & SHAPE_IS_PACKED) {
			census->item_bytes +=
			        item_size(shape_key_length(shape), shape_value_length(shape));
			meet_pack(census, &entry->block);
		} else {
			meet_blocks(census, &entry->block);
		}
		link = &entry->next;
	}
}

static void meet_stores(struct census *census)
{
	const os_half *link = &catalog_of(census->env)->stores;

	for (const struct store_node *store; (store = meet(census, link, NODE_STORE)) != NULL;) {
		meet_pack(census, &store->open_pack);
		link = &store->next;
	}
}

static void meet_versions(struct census *census, const os_half *link)
{
	for (const struct version *version; (version = meet(census, link, NODE_VERSION)) != NULL;) {
		if (half_load(&version->kind) != VERSION_NONE)
			meet_blocks(census, &version->block);
		link = &version->next;
	}
}

static void meet_segments(struct census *census, enum shelf_kind shelf)
{
	const wp_env *env = census->env;

	for (uint32_t slot = 0; slot < half_load(&catalog_of(env)->shelves[shelf].slots); slot++) {
		const struct segment *segment =
		        meet(census, slot_holder(env, shelf, slot), NODE_SEGMENT);

		census->listed_segments +=
		        segment != NULL && half_load(&segment->list) != LIST_NONE;
	}
}

static bool lists_hold_segments(const struct census *census)
{
	const struct catalog *catalog = catalog_of(census->env);
	uint64_t left = census->listed_segments;

	for (enum segment_list list = LIST_NONE + 1; list < LISTS; list++) {
		node_ref previous = 0;

		for (node_ref ref = half_load(&catalog->lists[list].first); ref != 0;) {
			const struct segment *segment = node_at(census->env, ref);

			if (left-- == 0 || half_load(&segment->list) != list ||
			    half_load(&segment->previous) != previous)
				return false;
			previous = ref;
			ref = half_load(&segment->next);
		}
		if (half_load(&catalog->lists[list].last) != previous)
			return false;
	}
	return left == 0;
}

static const char *census_fault(struct census *census)
{
	const wp_env *env = census->env;
	const struct catalog *catalog = catalog_of(env);

	for (uint32_t bucket = 0; bucket < half_load(&catalog->bucket_count); bucket++)
		meet_entries(census, &bucket_at(env, bucket)->first);
	for (unsigned slot = 0; slot < REGION_SLOTS; slot++)
		meet_entries(census, &catalog->pending[slot]);
	meet_stores(census);
	for (uint32_t number = 1; history_exists(env) && number <= txn_limit(env); number++) {
		meet_versions(census, &txn_at(env, number)->written);
		meet_versions(census, &txn_at(env, number)->kept);
	}
	for (enum shelf_kind shelf = 0; shelf < SHELVES; shelf++)
		meet_segments(census, shelf);
	for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
		meet_list(census, &catalog->free_nodes[kind], kind);

	if (census->has_clash)
		return "a node of the catalog is used twice, or lies outside it";
	if (FIRST_UNIT + census->units_met != census->units)
		return "a node of the catalog is neither used nor free";
	if (census->kept_blocks != word_load(&catalog->kept_blocks) ||
	    census->item_bytes != census->live_bytes)
		return "the totals of the blocks are wrong";
	return lists_hold_segments(census) ? NULL : "the tier has lost a segment";
}

int nodes_verify(const wp_env *env, const char **fault)
{
	struct census census = {
	        env, .units = smaller(half_load(&catalog_of(env)->units_used), nodes_at_most(env))};

	census.met = calloc(census.units / 64 + 1, sizeof *census.met);
	if (census.met == NULL)
		return OUT_OF_MEMORY();
	*fault = census_fault(&census);
	free(census.met);
	return 0;
}
