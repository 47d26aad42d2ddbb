/* The part of shape.h that makes room. */
#include "ext/tree/shape.h"

struct split {
	struct reshaping *reshaping;
	struct node old; /* a copy */
	size_t cut;      /* the first entry that goes to the right */
	struct slice separator;
};

static size_t size_at(const struct node *node, size_t index)
{
	struct entry entry;

	return node_entry(node, index, &entry) ? entry_size(entry.key.length, entry.value.length)
	                                       : 0;
}

/* Keys that come in order would leave every node half empty if it were cut in the middle. */
static size_t choose_cut(const struct node *node, struct slice key)
{
	size_t last = node->count - 1, cut = 1, left = size_at(node, 0);
	size_t longest_fence = node->size / KEY_SHARE + SLOT_BYTES;
	bool is_exact;

	if (node->high.length == 0 && node_search(node, key, &is_exact) == node->count) {
		size_t room = node_room(node) + size_at(node, last);

		for (cut = last; cut > 1 && room < longest_fence; room += size_at(node, cut))
			cut--;
		return cut;
	}
	for (; cut < last && left + size_at(node, cut) / 2 < node_used(node) / 2; cut++)
		left += size_at(node, cut);
	return cut;
}

/* Between leaves it is as short as will do. */
static bool plan(struct split *split, struct slice key)
{
	const struct node *old = &split->old;
	struct entry before, after;

	if (old->count < 2)
		return false;
	split->cut = choose_cut(old, key);
	if (!node_intact_entry(old, split->cut - 1, &before) ||
	    !node_intact_entry(old, split->cut, &after) ||
	    slice_compare(before.key, after.key) >= 0)
		return false;
	split->separator = after.key;
	if (old->level == 0)
		split->separator.length = common_prefix(before.key, after.key) + 1;
	return true;
}

static int check_parent(const struct split *split, uint64_t pgno)
{
	const struct visit *visit = &split->reshaping->visit;
	struct node parent;
	int error = node_pin(visit, pgno, WP_SCAN, split->old.level + 1, &parent);

	if (error != 0)
		return error;
	bool has_room = node_room(&parent) >= entry_size(split->separator.length, CHILD_SIZE);

	page_unpin(visit, parent.page);
	return has_room ? 0 : NEEDS_SPLIT;
}

/* Makes a frozen node of the entries from `first` on, and puts it in limbo. */
static int add_node(struct reshaping *reshaping, const struct node *old, size_t first,
                    struct slice low, uint64_t *pgno)
{
	uint64_t next;
	void *page;

	*pgno = reshaping->space.free;
	int error = space_pin_free(reshaping, *pgno, &page, &next);

	if (error != 0)
		return error;
	node_init(page, old->size, old->level, low, old->high, node_right(old));
	((unsigned char *)page)[NODE_IS_FROZEN] = true;
	if (!node_append(page, old, first, old->count))
		error = tree_damage(*pgno, "the entries that were to move there do not add up");
	error = page_commit(&reshaping->visit, page, error);
	return error != 0
	               ? error
	               : space_take(reshaping, LIMBO_NODE, (struct stretch){*pgno, *pgno, 0}, next);
}

static int halve(struct split *split, const struct place *place, struct slice key, void *page)
{
	const struct node *old = &split->old;
	uint64_t right;

	if (!plan(split, key))
		return tree_damage(place->pgno, "it is full, and its entries make no sense");
	int error = check_parent(split, place->parent);

	if (error == 0)
		error = add_node(split->reshaping, old, split->cut, split->separator, &right);
	if (error != 0)
		return error;
	node_init(page, old->size, old->level, old->low, split->separator, right);
	return node_append(page, old, 0, split->cut)
	               ? 0
	               : tree_damage(place->pgno, "its entries do not add up");
}

static int push_root_down(struct split *split, void *page)
{
	const struct node *old = &split->old;
	unsigned char child[CHILD_SIZE];
	const struct entry entry = {old->low, {child, sizeof child}, false};
	uint64_t pgno;

	if (old->level + 1 == TREE_LEVELS_MAX)
		return tree_damage(ROOT_PAGE, "the tree is higher than any can be");
	int error = add_node(split->reshaping, old, 0, old->low, &pgno);

	if (error != 0)
		return error;
	store64(child, pgno);
	node_init(page, old->size, old->level + 1, old->low, old->high, 0);
	node_insert(page, old->size, 0, &entry, NULL);
	return 0;
}

/* NEEDS_SPLIT if its parent must be split first. */
static int split_at(struct reshaping *reshaping, struct slice key, unsigned level)
{
	const struct visit *visit = &reshaping->visit;
	struct split split = {.reshaping = reshaping};
	struct place place;
	struct node node;
	int error = descend_steadily(visit, key, level, &place);

	if (error == 0)
		error = node_pin(visit, place.pgno, WP_WRITE, level, &node);
	if (error != 0)
		return error;
	if (level == 0 && node.count < 2) /* deletes, which need no lock, have made room */
		return page_commit(visit, node.page, 0);
	if (!node_view(memcpy(reshaping->scratch, node.page, node.size), node.size, &split.old))
		return page_commit(visit, node.page, tree_damage(place.pgno, "it is not a node"));
	error = place.pgno == ROOT_PAGE ? push_root_down(&split, node_bytes(&node))
	                                : halve(&split, &place, key, node_bytes(&node));
	error = page_commit(visit, node.page, error);
	return error != 0 ? error : resolve_node(reshaping);
}

int split_towards(struct reshaping *reshaping, struct slice key)
{
	int error = NEEDS_SPLIT;

	for (unsigned level = 0; error == NEEDS_SPLIT; level++)
		error = split_at(reshaping, key, level);
	return error;
}
