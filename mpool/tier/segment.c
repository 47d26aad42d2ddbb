#include "mpool/tier/segment.h"

static struct segment *segment_in(const wp_env *env, const os_half *link)
{
	return half_load(link) != 0 ? node_in(env, link) : NULL;
}

struct segment *segment_first(const wp_env *env, enum segment_list list)
{
	return segment_in(env, &catalog_of(env)->lists[list].first);
}

struct segment *segment_open(const wp_env *env, enum segment_stream stream)
{
	return segment_in(env, &catalog_of(env)->open_segments[stream]);
}

static os_half *open_link(const wp_env *env, const struct segment *segment)
{
	return &catalog_of(env)->open_segments[half_load(&segment->stream) % SEGMENT_STREAMS];
}

static void change_list(const wp_env *env, struct segment *segment, enum segment_list list)
{
	struct catalog *catalog = catalog_of(env);
	enum segment_list old = half_load(&segment->list) % LISTS;
	struct segment *previous = segment_in(env, &segment->previous);
	struct segment *next = segment_in(env, &segment->next);

	if (old == list)
		return;
	if (old != LIST_NONE) {
		catalog_set(env, previous != NULL ? &previous->next : &catalog->lists[old].first,
		            half_load(&segment->next));
		catalog_set(env, next != NULL ? &next->previous : &catalog->lists[old].last,
		            half_load(&segment->previous));
	}
	catalog_set(env, &segment->list, list);
	if (list == LIST_NONE)
		return;
	previous = segment_in(env, &catalog->lists[list].last);
	catalog_set(env, &segment->previous, half_load(&catalog->lists[list].last));
	catalog_set(env, &segment->next, 0);
	catalog_set(env, previous != NULL ? &previous->next : &catalog->lists[list].first,
	            ref_of(env, segment));
	catalog_set(env, &catalog->lists[list].last, ref_of(env, segment));
}

static void refile(const wp_env *env, struct segment *segment)
{
	if (half_load(&segment->pieces) == 0 &&
	    half_load(open_link(env, segment)) != ref_of(env, segment))
		change_list(env, segment, LIST_EMPTY);
	else if (segment_shelf(segment) == SHELF_MEMORY)
		change_list(env, segment, LIST_MEMORY);
	else
		change_list(env, segment, segment_is_sparse(segment) ? LIST_SPARSE : LIST_NONE);
}

uint32_t slot_find_free(const wp_env *env, enum shelf_kind shelf)
{
	const struct catalog *catalog = catalog_of(env);
	uint32_t slots = half_load(&catalog->shelves[shelf].slots);
	uint32_t slot = half_load(&catalog->first_free[shelf]);

	while (slot < slots && half_load(slot_holder(env, shelf, slot)) != 0)
		slot++;
	return slot < slots ? slot : slots;
}

/* It is the lowest that is free. */
static void take_slot(const wp_env *env, struct segment *segment, enum shelf_kind kind,
                      uint32_t slot)
{
	struct shelf *shelf = &catalog_of(env)->shelves[kind];

	catalog_set(env, slot_holder(env, kind, slot), ref_of(env, segment));
	catalog_set(env, &catalog_of(env)->first_free[kind], slot + 1);
	catalog_set(env, &shelf->slots, (uint32_t)larger(half_load(&shelf->slots), slot + 1));
	catalog_add(env, &shelf->taken, 1);
	catalog_add_word(env, &shelf->live, half_load(&segment->live));
	catalog_set(env, &segment->shelf, kind);
	catalog_set(env, &segment->slot, slot);
}

static void leave_slot(const wp_env *env, enum shelf_kind kind, uint32_t slot, uint32_t live)
{
	struct shelf *shelf = &catalog_of(env)->shelves[kind];
	os_half *first_free = &catalog_of(env)->first_free[kind];

	if (slot >= half_load(&shelf->slots))
		return;
	catalog_set(env, slot_holder(env, kind, slot), 0);
	catalog_set(env, first_free, (uint32_t)smaller(half_load(first_free), slot));
	catalog_add(env, &shelf->taken, -1);
	catalog_add_word(env, &shelf->live, -(int64_t)live);
}

static void segment_close(const wp_env *env, struct segment *segment)
{
	if (half_load(open_link(env, segment)) == ref_of(env, segment))
		catalog_set(env, open_link(env, segment), 0);
	refile(env, segment);
}

int segment_create(const wp_env *env, enum segment_stream stream, uint32_t slot)
{
	struct segment *last = segment_open(env, stream);
	void *node;
	int error = node_allocate(env, NODE_SEGMENT, &node);

	if (error != 0)
		return error;
	struct segment *segment = node;

	if (last != NULL)
		segment_close(env, last);
	half_store(&segment->stream, stream);
	take_slot(env, segment, SHELF_MEMORY, slot);
	catalog_set(env, open_link(env, segment), ref_of(env, segment));
	refile(env, segment);
	return 0;
}

void segment_move(const wp_env *env, struct segment *segment, enum shelf_kind shelf, uint32_t slot)
{
	enum shelf_kind old_shelf = segment_shelf(segment);
	uint32_t old_slot = half_load(&segment->slot);

	take_slot(env, segment, shelf, slot);
	leave_slot(env, old_shelf, old_slot, half_load(&segment->live));
	catalog_add_word(env, &catalog_of(env)->moves, 1);
	if (shelf != SHELF_MEMORY)
		segment_close(env, segment);
}

void segment_free(const wp_env *env, struct segment *segment)
{
	segment_close(env, segment);
	change_list(env, segment, LIST_NONE);
	leave_slot(env, segment_shelf(segment), half_load(&segment->slot), 0);
	node_free(env, NODE_SEGMENT, segment);
}

void shelf_shorten(const wp_env *env, enum shelf_kind shelf)
{
	os_half *slots = &catalog_of(env)->shelves[shelf].slots;
	uint32_t count = half_load(slots);

	while (count > 0 && half_load(slot_holder(env, shelf, count - 1)) == 0)
		count--;
	catalog_set(env, slots, count);
}

static void add_live(const wp_env *env, struct segment *segment, int64_t bytes)
{
	catalog_add(env, &segment->live, bytes);
	catalog_add_word(env, &catalog_of(env)->shelves[segment_shelf(segment)].live, bytes);
	refile(env, segment);
}

static void enter_segment(const wp_env *env, struct piece *piece, struct segment *segment)
{
	node_ref first = half_load(&segment->pieces);

	catalog_set(env, &piece->segment, ref_of(env, segment));
	catalog_set(env, &piece->offset, half_load(&segment->used));
	catalog_set(env, &piece->before, 0);
	catalog_set(env, &piece->after, first);
	if (first != 0)
		catalog_set(env, &((struct piece *)node_at(env, first))->before,
		            ref_of(env, piece));
	catalog_set(env, &segment->pieces, ref_of(env, piece));
	catalog_add(env, &segment->used, half_load(&piece->length));
	add_live(env, segment, half_load(&piece->length));
}

static void leave_segment(const wp_env *env, const struct piece *piece)
{
	struct segment *segment = node_in(env, &piece->segment);
	struct piece *before = node_in(env, &piece->before), *after = node_in(env, &piece->after);

	catalog_set(env, half_load(&piece->before) != 0 ? &before->after : &segment->pieces,
	            half_load(&piece->after));
	if (half_load(&piece->after) != 0)
		catalog_set(env, &after->before, half_load(&piece->before));
	add_live(env, segment, -(int64_t)half_load(&piece->length));
}

int piece_create(const wp_env *env, struct block *block, os_half **link, struct segment *segment,
                 uint32_t length)
{
	void *node;
	int error = node_allocate(env, NODE_PIECE, &node);

	if (error != 0)
		return error;
	struct piece *piece = node;

	half_store(&piece->block, ref_of(env, block));
	half_store(&piece->length, length);
	enter_segment(env, piece, segment);
	catalog_set(env, *link, ref_of(env, piece));
	*link = &piece->next;
	return 0;
}

void piece_move(const wp_env *env, struct piece *piece, struct segment *segment)
{
	leave_segment(env, piece);
	enter_segment(env, piece, segment);
	catalog_add_word(env, &catalog_of(env)->moves, 1);
}

void extent_free_pieces(const wp_env *env, struct block *block)
{
	for (uint32_t left = nodes_at_most(env); left > 0 && half_load(&block->pieces) != 0;
	     left--) {
		struct piece *piece = node_in(env, &block->pieces);

		catalog_set(env, &block->pieces, half_load(&piece->next));
		leave_segment(env, piece);
		node_free(env, NODE_PIECE, piece);
		catalog_commit(env);
	}
}
