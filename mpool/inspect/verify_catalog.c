/* Checking the catalog, under its lock. Each function gives what is wrong, or NULL. */
#include "mpool/inspect/stores.h"
#include "mpool/page/table.h"
#include "mpool/store/store.h"
#include "mpool/tier/mover.h"
#include "mpool/tier/segment.h"
#include "os/hash.h"

struct audit {
	const wp_env *env;
	uint64_t steps_left;
	uint64_t entries, values, value_bytes;
};

static bool may_step(struct audit *audit)
{
	return audit->steps_left != 0 && --audit->steps_left != 0;
}

/* A frame cannot go before its block is dealt with, for which its evictor needs our lock. */
static bool has_frame(const wp_env *env, const struct block_facts *block)
{
	unsigned class = block->traits & CLASS_MASK;
	uint64_t state;

	if (!class_is_mapped(env, class))
		return word_acquire(&env->pool->classes) >> class & 1; /* newer than our mapping */
	if (table_find(&env->views[class], value_file(class), block->serial, &state) != NULL)
		return true;
	/* It may be moved behind us, but only once, since a move also begins with our lock. */
	for (int pass = 0; pass < 2; pass++)
		FOR_EACH_FRAME (frame, &env->views[class])
			if (frame_has_key(frame, value_file(class), block->serial))
				return true;
	return false;
}

static bool frame_is_anothers(const wp_env *env, const struct block_facts *block)
{
	unsigned class = block->traits & CLASS_MASK;
	uint64_t state;
	const struct frame *frame =
	        class_is_mapped(env, class)
	                ? table_find(&env->views[class], value_file(class), block->serial, &state)
	                : NULL;

	return frame != NULL && state_phase(state) == PHASE_READY &&
	       half_load(&frame->block) != block->ref && frame_is_unchanged(frame, state);
}

const char *catalog_block_fault(const wp_env *env, const struct block_facts *facts)
{
	const struct block *block = node_at(env, facts->ref);
	uint64_t size = 0;

	if (facts->serial == 0 || facts->serial > word_load(&catalog_of(env)->last_serial) ||
	    (facts->traits & CLASS_MASK) >= CLASSES)
		return "an entry leads to no block";
	if (frame_is_anothers(env, facts))
		return "a value has another's frame";
	if (half_load(&block->extent_size) == 0)
		return facts->traits & BLOCK_IS_COPY || has_frame(env, facts)
		               ? NULL
		               : "a value has neither a frame nor an extent";
	for (const os_half *link = &block->pieces; half_load(link) != 0;) {
		const struct piece *piece = node_in(env, link);

		if (half_load(&piece->block) != facts->ref ||
		    size >= half_load(&block->extent_size) || half_load(&piece->length) == 0)
			return "an extent has a piece that is not its own";
		size += half_load(&piece->length);
		link = &piece->next;
	}
	return size == half_load(&block->extent_size) ? NULL : "an extent's pieces do not add up";
}

static const char *item_fault(struct audit *audit, const struct finding *finding)
{
	uint64_t end = shape_offset(finding->shape) +
	               item_size(shape_key_length(finding->shape), finding->length);

	if (!(finding->block.traits & BLOCK_IS_PACK) ||
	    end > smaller(finding->block.length, PACK_SIZE))
		return "an item lies outside its pack";
	return catalog_block_fault(audit->env, &finding->block);
}

static const char *chain_fault(struct audit *audit, const struct finding *finding)
{
	uint64_t length = 0;

	for (struct block_facts facts = finding->block; may_step(audit);
	     facts = block_facts_of(audit->env, facts.next)) {
		const struct block *block = node_at(audit->env, facts.ref);
		const char *fault = half_load(&block->entry) == finding->entry
		                            ? catalog_block_fault(audit->env, &facts)
		                            : "a value has a block that is not its own";

		length += facts.length;
		if (fault != NULL)
			return fault;
		if (facts.next == 0)
			return length == finding->length ? NULL : "a value's blocks do not add up";
	}
	return "a value's blocks do not end";
}

static const char *entry_fault(struct audit *audit, const struct entry *entry)
{
	const wp_env *env = audit->env;
	const struct block *first = node_in(env, &entry->block);
	const struct store_node *store = node_in(env, &first->store);
	struct finding finding;
	uint64_t seed = 0;

	index_describe(env, entry, &finding);
	audit->entries++;
	if (!(finding.block.traits & BLOCK_IS_COPY)) {
		seed = word_load(&store->serial);
		if (seed == 0 ||
		    !half_load(&store->keeps) != !(finding.block.traits & BLOCK_IS_KEPT))
			return "a value belongs to no store";
		audit->values++;
		audit->value_bytes += finding.length;
	}
	if (finding.shape & SHAPE_IS_PACKED)
		return item_fault(audit, &finding);
	if (finding.tag != (uint32_t)hash_seeded(((const struct keyed_entry *)entry)->key,
	                                         shape_key_length(finding.shape), seed))
		return "a key does not have its hash";
	return chain_fault(audit, &finding);
}

static const char *index_fault(struct audit *audit)
{
	const wp_env *env = audit->env;

	for (uint32_t bucket = 0; bucket < half_load(&catalog_of(env)->bucket_count); bucket++) {
		if (half_load(&bucket_at(env, bucket)->version) % 2 != 0)
			return "a bucket of the index is held by nobody";
		for (const os_half *link = &bucket_at(env, bucket)->first; half_load(link) != 0;) {
			const struct entry *entry = node_in(env, link);

			if (!may_step(audit) ||
			    index_sight(env, half_load(&entry->tag)).bucket != bucket)
				return "a chain of the index loops, or holds another's key";
			const char *fault = entry_fault(audit, entry);

			if (fault != NULL)
				return fault;
			link = &entry->next;
		}
	}
	return audit->entries == word_load(&catalog_of(env)->entries)
	               ? NULL
	               : "the index has lost an entry";
}

static const char *stores_fault(struct audit *audit)
{
	for (const os_half *link = &catalog_of(audit->env)->stores; half_load(link) != 0;) {
		const struct store_node *store = node_in(audit->env, link);

		if (!may_step(audit) || word_load(&store->serial) == 0)
			return "the list of stores loops, or leads nowhere";
		audit->values -= word_load(&store->values);
		audit->value_bytes -= word_load(&store->value_bytes);
		link = &store->next;
	}
	return audit->values == 0 && audit->value_bytes == 0 ? NULL
	                                                     : "the stores' totals are wrong";
}

static const char *segment_fault(struct audit *audit, const struct segment *segment)
{
	const wp_env *env = audit->env;
	uint64_t live = 0;

	for (const os_half *link = &segment->pieces; half_load(link) != 0;) {
		const struct piece *piece = node_in(env, link);
		const struct block *block = node_in(env, &piece->block);

		if (!may_step(audit) || node_in(env, &piece->segment) != segment ||
		    word_load(&block->serial) == 0 ||
		    (uint64_t)half_load(&piece->offset) + half_load(&piece->length) >
		            segment_used(segment))
			return "a segment has a piece that is not its own, or is nobody's";
		live += half_load(&piece->length);
		link = &piece->after;
	}
	return live == half_load(&segment->live) ? NULL : "a segment's pieces do not add up";
}

static const char *shelf_fault(struct audit *audit, enum shelf_kind kind)
{
	const wp_env *env = audit->env;
	const struct shelf *shelf = &catalog_of(env)->shelves[kind];
	uint64_t taken = 0, live = 0;

	for (uint32_t slot = 0; slot < half_load(&shelf->slots); slot++) {
		const struct segment *segment = node_in(env, slot_holder(env, kind, slot));

		if (half_load(slot_holder(env, kind, slot)) == 0)
			continue;
		const char *fault =
		        segment_shelf(segment) == kind && half_load(&segment->slot) == slot
		                ? segment_fault(audit, segment)
		                : "a segment is not in its slot";

		if (fault != NULL)
			return fault;
		taken++;
		live += half_load(&segment->live);
	}
	return taken == half_load(&shelf->taken) && live == word_load(&shelf->live)
	               ? NULL
	               : "the totals of the tier are wrong";
}

static int audit_catalog(struct session *session)
{
	const wp_env *env = session_env(session);
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	struct audit audit = {env, .steps_left = nodes_at_most(env)};
	const char *fault = index_fault(&audit);

	if (fault == NULL)
		fault = stores_fault(&audit);
	for (enum shelf_kind kind = 0; fault == NULL && kind < SHELVES; kind++)
		fault = shelf_fault(&audit, kind);
	if (fault == NULL)
		error = nodes_verify(env, &fault);
	blocks_unlock(session);
	return fault == NULL ? error : session_damage(session, fault);
}

int catalog_verify(struct session *session)
{
	wp_env *env = session_env(session);
	int error = catalog_map(env);

	if (error != 0 || !catalog_is_mapped(env))
		return error;
	error = audit_catalog(session);
	if (error == 0)
		error = stores_finish_removals(session);
	if (error == 0)
		tier_tidy_if_due(session);
	return error;
}
