/*
 * Cursors. One copies a leaf at a time, and finds the next from the root by the last one's high
 * fence, so whatever happens to the tree in between it only ever moves on.
 */
#include <stdlib.h>

#include "ext/tree/tree.h"

enum { AHEAD_MAX = 32 };

struct wp_tree_cursor {
	struct visit visit;
	struct slice resume, end; /* the first key of the next leaf; `end.bytes` is NULL for none */
	bool has_more;
	struct node leaf; /* its count is 0 at first */
	uint64_t pgno;
	size_t index, ahead;
	unsigned char *value; /* for one that lies in overflow pages */
	size_t value_room;
	unsigned char *resume_bytes;
	unsigned char page[];
};

static bool is_past_end(const wp_tree_cursor *cursor, struct slice key)
{
	return cursor->end.bytes != NULL && slice_compare(key, cursor->end) >= 0;
}

/* The numbers are all read before any is used, since a call ends the right to read a peek. */
static size_t list_next_leaves(const wp_tree_cursor *cursor, const struct approach *approach,
                               uint64_t *pgnos)
{
	const struct node *parent = &approach->node;
	size_t count = 0;
	struct entry entry;

	for (size_t index = approach->index + 1;
	     count < cursor->ahead && index < parent->count && node_entry(parent, index, &entry) &&
	     !is_past_end(cursor, entry.key);
	     index++)
		pgnos[count++] = node_child(parent, index);
	return wp_peek_is_valid(&approach->peek) ? count : 0;
}

static void prefetch(const wp_tree_cursor *cursor, const struct approach *approach)
{
	uint64_t pgnos[AHEAD_MAX];
	size_t count = approach->node.level != 0 ? list_next_leaves(cursor, approach, pgnos) : 0;
	wp_swip state;

	for (size_t i = 0; i < count; i++)
		wp_peek_swip(cursor->visit.tree->file, &approach->peek, approach->index + 1 + i,
		             pgnos[i], WP_PREFETCH, &state);
}

static bool view_copy(wp_tree_cursor *cursor, struct node *leaf)
{
	return node_view(cursor->page, cursor->visit.tree->page_size, leaf) && leaf->level == 0 &&
	       node_is_intact(leaf) && node_covers(leaf, cursor->resume);
}

static int copy_by_peeks(wp_tree_cursor *cursor, struct node *leaf)
{
	struct approach approach;
	int error = approach_leaf(&cursor->visit, cursor->resume, &approach);

	if (error != 0)
		return error;
	prefetch(cursor, &approach);
	error = peek_at_leaf(&cursor->visit, &approach, WP_SCAN);
	if (error != 0)
		return error;
	memcpy(cursor->page, approach.peek.page, approach.node.size);
	cursor->pgno = approach.pgno;
	return wp_peek_is_valid(&approach.peek) && view_copy(cursor, leaf) ? 0 : TRY_STEADILY;
}

static int copy_by_pins(wp_tree_cursor *cursor, const struct visit *visit, struct node *leaf)
{
	struct place place;
	struct node pinned;
	int error = descend_steadily(visit, cursor->resume, 0, &place);

	if (error == 0)
		error = node_pin(visit, place.pgno, WP_SCAN, 0, &pinned);
	if (error != 0)
		return error;
	memcpy(cursor->page, pinned.page, pinned.size);
	page_unpin(visit, pinned.page);
	cursor->pgno = place.pgno;
	return view_copy(cursor, leaf)
	               ? 0
	               : tree_damage(place.pgno, "it lacks keys that it should have");
}

static int copy_leaf(wp_tree_cursor *cursor, struct node *leaf)
{
	struct steadiness steady;
	int error = TRY_STEADILY;

	for (int tries = 0; error == TRY_STEADILY && tries < PEEK_TRIES; tries++)
		error = copy_by_peeks(cursor, leaf);
	if (error != TRY_STEADILY)
		return error;
	error = steady_begin(&cursor->visit, &steady);
	if (error != 0)
		return error == IS_UNBORN ? WP_NOTFOUND : error;
	error = copy_by_pins(cursor, &steady.visit, leaf);
	steady_end(&steady);
	return error;
}

/* A short scan prefetches little. After a failure the same leaf is tried again. */
static int load_next_leaf(wp_tree_cursor *cursor)
{
	struct node leaf;
	bool is_exact;

	cursor->index = cursor->leaf.count = 0;
	int error = cursor->has_more ? copy_leaf(cursor, &leaf) : WP_NOTFOUND;

	if (error != 0)
		return error;
	if (!node_is_sound(&leaf))
		return tree_damage(cursor->pgno, "a record fails its checksum, or is out of order");
	cursor->leaf = leaf;
	cursor->index = node_search(&leaf, cursor->resume, &is_exact);
	cursor->has_more = leaf.high.length != 0 && !is_past_end(cursor, leaf.high);
	cursor->resume.length = leaf.high.length;
	memcpy(cursor->resume_bytes, leaf.high.bytes, leaf.high.length);
	cursor->ahead = least_of(2 * cursor->ahead + 2, AHEAD_MAX);
	return 0;
}

/* It is looked up afresh, and so may have been replaced, or have gone. */
static int fetch_large_value(wp_tree_cursor *cursor, struct entry *entry)
{
	struct fetch fetch = {entry->key, .length = load32(entry->value.bytes + REFERENCE_LENGTH),
	                      .flags = WP_SCAN};

	do {
		if (fetch.length > cursor->value_room && fetch.length <= WP_VALUE_MAX) {
			unsigned char *grown = realloc(cursor->value, fetch.length);

			if (grown == NULL)
				return NO_MEMORY();
			cursor->value = grown;
			cursor->value_room = fetch.length;
		}
		fetch.buffer = cursor->value;
		fetch.room = cursor->value_room;
		int error = tree_fetch(&cursor->visit, &fetch);

		if (error != 0)
			return error;
	} while (fetch.length > fetch.room);
	entry->value = slice_of(cursor->value, fetch.length);
	return 0;
}

static int next_entry(wp_tree_cursor *cursor, struct entry *entry)
{
	for (;;) {
		if (cursor->index >= cursor->leaf.count) {
			int error = load_next_leaf(cursor);

			if (error != 0)
				return error;
			continue;
		}
		if (!node_entry(&cursor->leaf, cursor->index, entry) ||
		    is_past_end(cursor, entry->key))
			return WP_NOTFOUND;
		int error = entry->is_reference ? fetch_large_value(cursor, entry) : 0;

		if (error != 0 && error != WP_NOTFOUND)
			return error;
		cursor->index++;
		if (error == 0)
			return 0;
	}
}

int wp_tree_cursor_next(wp_tree_cursor *cursor, const void **key, size_t *key_len,
                        const void **value, size_t *value_len)
{
	struct entry entry = {0};

	if (cursor == NULL)
		return FAIL(EINVAL, "wp_tree_cursor_next: `cursor` is NULL");
	int error = next_entry(cursor, &entry);

	if (error != 0)
		return error == WP_NOTFOUND ? wp_set_errmsg(error, "the cursor is at its end")
		                            : error;
	slice_lend(entry.key, key, key_len);
	slice_lend(entry.value, value, value_len);
	return 0;
}

int wp_tree_cursor_open(wp_tree *tree, wp_txn *txn, const void *from, size_t from_len,
                        const void *to, size_t to_len, wp_tree_cursor **cursor)
{
	if (cursor == NULL)
		return FAIL(EINVAL, "wp_tree_cursor_open: `cursor` is NULL");
	*cursor = NULL;
	int error = tree_check_key("wp_tree_cursor_open", tree, from, from_len);

	if (error == 0)
		error = tree_check_key("wp_tree_cursor_open", tree, to, to_len);
	if (error != 0)
		return error;
	size_t key_max = tree->page_size / KEY_SHARE;
	wp_tree_cursor *fresh = calloc(1, sizeof *fresh + tree->page_size + 2 * key_max);

	if (fresh == NULL)
		return NO_MEMORY();
	fresh->visit = (struct visit){tree, txn};
	fresh->has_more = true;
	fresh->resume_bytes = fresh->page + tree->page_size;
	fresh->resume = (struct slice){
	        memcpy(fresh->resume_bytes, slice_of(from, from_len).bytes, from_len), from_len};
	if (to != NULL)
		fresh->end =
		        (struct slice){memcpy(fresh->resume_bytes + key_max, to, to_len), to_len};
	*cursor = fresh;
	return 0;
}

int wp_tree_cursor_close(wp_tree_cursor *cursor)
{
	if (cursor == NULL)
		return FAIL(EINVAL, "wp_tree_cursor_close: `cursor` is NULL");
	free(cursor->value);
	free(cursor);
	return 0;
}
