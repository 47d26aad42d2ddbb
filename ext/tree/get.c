/*
 * Looking a key up. Peeks pick a leaf without minding the fences on the way, since the leaf shows
 * whether it is the right one. Whatever they cannot settle, damage included, is left to pins.
 */
#include "ext/tree/overflow.h"

enum { LINE = 64, SLOT_LINES = 6 };

/* A pointer that was stale may lead past the end. */
static int judge_peek(int error)
{
	return error == EAGAIN || error == WP_NOTFOUND ? TRY_STEADILY : error;
}

int approach_leaf(const struct visit *visit, struct slice key, struct approach *approach)
{
	const wp_tree *tree = visit->tree;
	struct node *node = &approach->node;
	int error = wp_peek_begin(tree->file, visit->txn, ROOT_PAGE, WP_WIRE, &approach->peek);

	approach->pgno = ROOT_PAGE;
	for (unsigned above = TREE_LEVELS_MAX; error == 0; above = node->level) {
		if (!node_view(approach->peek.page, tree->page_size, node) || node->level >= above)
			return TRY_STEADILY;
		if (node->level == 0)
			return approach->pgno == ROOT_PAGE ? 0 : TRY_STEADILY;
		approach->index = node_child_index(node, key);
		approach->pgno = node_child(node, approach->index);
		if (approach->pgno == 0)
			return TRY_STEADILY;
		if (node->level == 1)
			return 0;
		error = wp_peek_child(tree->file, visit->txn, approach->index, approach->pgno,
		                      WP_WIRE, &approach->peek);
	}
	return judge_peek(error);
}

int peek_at_leaf(const struct visit *visit, struct approach *approach, unsigned flags)
{
	const wp_tree *tree = visit->tree;

	if (approach->node.level == 0)
		return 0;
	int error = wp_peek_child(tree->file, visit->txn, approach->index, approach->pgno, flags,
	                          &approach->peek);

	if (error != 0)
		return judge_peek(error);
	for (size_t line = 1; line < SLOT_LINES; line++)
		__builtin_prefetch((const char *)approach->peek.page + line * LINE);
	return node_view(approach->peek.page, tree->page_size, &approach->node) &&
	                       approach->node.level == 0 && !node_is_frozen(&approach->node)
	               ? 0
	               : TRY_STEADILY;
}

/* TRY_STEADILY if the leaf is not the key's, or not intact. Sets a stamp for an overflow value. */
static int fetch_from_leaf(const struct node *leaf, struct fetch *fetch,
                           struct reference *reference)
{
	struct entry entry;
	bool is_exact;
	size_t index = node_search(leaf, fetch->key, &is_exact);

	reference->pages.stamp = 0;
	if (!is_exact)
		return node_covers(leaf, fetch->key) && node_is_intact(leaf) &&
		                       node_confirms_absence(leaf, index, fetch->key)
		               ? WP_NOTFOUND
		               : TRY_STEADILY;
	if (!node_intact_entry(leaf, index, &entry))
		return TRY_STEADILY;
	if (entry.is_reference) {
		*reference = reference_load(entry.value.bytes);
		fetch->length = reference->length;
		return reference->pages.stamp != 0 && reference->length <= WP_VALUE_MAX
		               ? 0
		               : TRY_STEADILY;
	}
	fetch->length = entry.value.length;
	if (fetch->room != 0)
		memcpy(fetch->buffer, entry.value.bytes, least_of(fetch->length, fetch->room));
	return 0;
}

/*
 * A hit checks only its cell, and no parent vouches for the root's level. If damage has made that
 * 0, what was found is the number of a child.
 */
static bool may_be_a_child(const struct approach *approach, const struct fetch *fetch)
{
	return approach->pgno == ROOT_PAGE && fetch->length == CHILD_SIZE &&
	       !node_is_intact(&approach->node);
}

static int fetch_by_peeks(const struct visit *visit, struct fetch *fetch)
{
	struct approach approach;
	struct reference reference;
	int error = approach_leaf(visit, fetch->key, &approach);

	if (error == 0)
		error = peek_at_leaf(visit, &approach, fetch->flags);
	if (error != 0)
		return error;
	error = fetch_from_leaf(&approach.node, fetch, &reference);
	if (may_be_a_child(&approach, fetch) || !wp_peek_is_valid(&approach.peek))
		return TRY_STEADILY;
	if (error != 0 || reference.pages.stamp == 0)
		return error;
	error = overflow_read(visit, &reference, fetch);
	return error == WP_DAMAGED ? TRY_STEADILY : error; /* it may just have been replaced */
}

int fetch_steadily(const struct visit *visit, struct fetch *fetch, struct reference *reference)
{
	struct place place;
	struct node leaf;
	int error = descend_steadily(visit, fetch->key, 0, &place);

	if (error == 0)
		error = node_pin(visit, place.pgno, fetch->flags, 0, &leaf);
	if (error != 0)
		return error;
	error = fetch_from_leaf(&leaf, fetch, reference);
	page_unpin(visit, leaf.page);
	if (error == TRY_STEADILY)
		return tree_damage(place.pgno, "a record fails its checksum, or is out of order");
	return error != 0 || reference->pages.stamp == 0 ? error
	                                                 : overflow_read(visit, reference, fetch);
}

int tree_fetch(const struct visit *visit, struct fetch *fetch)
{
	struct steadiness steady;
	struct reference reference;
	int error = TRY_STEADILY;

	for (int tries = 0; error == TRY_STEADILY && tries < PEEK_TRIES; tries++)
		error = fetch_by_peeks(visit, fetch);
	if (error != TRY_STEADILY)
		return error;
	error = steady_begin(visit, &steady);
	if (error != 0)
		return error == IS_UNBORN ? WP_NOTFOUND : error;
	error = fetch_steadily(&steady.visit, fetch, &reference);
	steady_end(&steady);
	return error;
}

int wp_tree_get(wp_tree *tree, wp_txn *txn, const void *key, size_t key_len, void *buf,
                size_t buf_len, size_t *value_len)
{
	struct fetch fetch = {slice_of(key, key_len), buf, .room = buf_len};
	int error = tree_check_key("wp_tree_get", tree, key, key_len);

	if (error == 0 && buf == NULL && buf_len != 0)
		error = FAIL(EINVAL, "wp_tree_get: `buf` is NULL");
	if (error == 0)
		error = tree_fetch(&(struct visit){tree, txn}, &fetch);
	if (value_len != NULL)
		*value_len = error == 0 ? fetch.length : 0;
	if (error == WP_NOTFOUND)
		return wp_set_errmsg(WP_NOTFOUND, "the tree has no such key");
	if (error == 0 && fetch.length > buf_len)
		return FAIL(ERANGE, "wp_tree_get: the value has %zu bytes, and `buf` room for %zu",
		            fetch.length, buf_len);
	return error;
}
