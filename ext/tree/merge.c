/* The part of shape.h that gives pages back. */
#include "ext/tree/shape.h"

/* A node is looked at when it falls below a quarter, an eighth and a sixteenth, and when empty. */
enum { SPARSE_SHARE = 4, LAST_SHARE = 16, ROUNDS_MAX = TREE_LEVELS_MAX };

bool merge_is_due(size_t page_size, size_t used_before, size_t used_after)
{
	for (size_t share = SPARSE_SHARE; share <= LAST_SHARE; share *= 2)
		if (used_before >= page_size / share && used_after < page_size / share)
			return true;
	return used_after == 0;
}

struct pair {
	uint64_t parent, left, right;
	size_t right_index;
	unsigned level;
};

static bool is_bare(const struct node *node)
{
	return node->count <= (node->level != 0);
}

/* It should not be split again at once, unless one of the two has nothing to lose. */
static bool is_worth_merging(const struct node *left, const struct node *right)
{
	size_t size = left->size, sparse = size / SPARSE_SHARE;
	size_t total = slots_offset(left->low.length + right->high.length) + node_used(left) +
	               node_used(right);

	if (is_bare(left) || is_bare(right))
		return total <= size;
	return (node_used(left) < sparse || node_used(right) < sparse) && total <= size - sparse;
}

static int pin_pair(const struct visit *visit, const struct pair *pair, unsigned flags,
                    struct node *left, struct node *right)
{
	int error = node_pin(visit, pair->left, flags, pair->level, left);

	if (error != 0)
		return error;
	error = node_pin(visit, pair->right, flags, pair->level, right);
	if (error != 0)
		(flags & WP_WRITE ? page_abandon : page_unpin)(visit, left->page);
	return error;
}

static int unpost(struct reshaping *reshaping, const struct pair *pair)
{
	struct node parent;
	int error =
	        limbo_enter(reshaping, LIMBO_NODE, (struct stretch){pair->right, pair->right, 0});

	if (error == 0)
		error = node_pin(&reshaping->visit, pair->parent, WP_WRITE, pair->level + 1,
		                 &parent);
	if (error != 0)
		return error;
	if (!node_remove(node_bytes(&parent), parent.size, pair->right_index))
		error = tree_damage(pair->parent, "its entries do not add up");
	return page_commit(&reshaping->visit, parent.page, error);
}

static int join(unsigned char *page, const struct pair *pair, const struct node *left,
                const struct node *right)
{
	memcpy(page, left->page, NODE_RIGHT);
	node_init(page, left->size, left->level, left->low, right->high, node_right(right));
	if (node_right(left) != pair->right || slice_compare(left->high, right->low) != 0 ||
	    !node_append(page, left, 0, left->count) || !node_append(page, right, 0, right->count))
		return tree_damage(pair->left, "it does not go with its right neighbour");
	return 0;
}

/* Writers of both wait throughout, and either may have been changed since the first look. */
static int merge_pinned(struct reshaping *reshaping, const struct pair *pair, bool *has_merged)
{
	const struct visit *visit = &reshaping->visit;
	struct node left, right;
	int error = pin_pair(visit, pair, WP_WRITE, &left, &right);

	if (error != 0)
		return error;
	*has_merged = is_worth_merging(&left, &right);
	error = *has_merged ? join(reshaping->scratch, pair, &left, &right) : ECANCELED;
	if (error == 0)
		error = unpost(reshaping, pair);
	((unsigned char *)node_bytes(&right))[NODE_IS_FROZEN] = true;
	error = page_commit(visit, right.page, error);
	if (error == 0)
		memcpy(node_bytes(&left), reshaping->scratch, left.size);
	error = page_commit(visit, left.page, error);
	if (!*has_merged)
		return 0;
	return error != 0 ? error : resolve_node(reshaping);
}

static int try_merge(struct reshaping *reshaping, const struct pair *pair, bool *has_merged)
{
	const struct visit *visit = &reshaping->visit;
	struct node left, right;
	int error = pin_pair(visit, pair, WP_SCAN, &left, &right);

	if (error != 0)
		return error;
	bool is_worth_it = is_worth_merging(&left, &right);

	page_unpin(visit, right.page);
	page_unpin(visit, left.page);
	return is_worth_it ? merge_pinned(reshaping, pair, has_merged) : 0;
}

/* Tries the key's node with its left neighbour under `parent`, and then with its right. */
static int merge_under(struct reshaping *reshaping, uint64_t parent, struct slice key,
                       bool *has_merged)
{
	struct pair pairs[2];
	size_t count = 0;
	struct node node;
	int error = node_pin(&reshaping->visit, parent, WP_SCAN, ANY_LEVEL, &node);

	if (error != 0)
		return error;
	size_t index = node_child_index(&node, key);

	for (size_t right = index; right <= index + 1; right++)
		if (right != 0 && right < node.count)
			pairs[count++] =
			        (struct pair){parent, node_child(&node, right - 1),
			                      node_child(&node, right), right, node.level - 1};
	page_unpin(&reshaping->visit, node.page);
	for (size_t i = 0; error == 0 && !*has_merged && i < count; i++)
		error = try_merge(reshaping, &pairs[i], has_merged);
	return error;
}

static int pull_up(struct reshaping *reshaping, uint64_t pgno, const struct node *root)
{
	struct node child;
	int error = limbo_enter(reshaping, LIMBO_NODE, (struct stretch){pgno, pgno, 0});

	if (error == 0)
		error = node_pin(&reshaping->visit, pgno, WP_WRITE, root->level - 1, &child);
	if (error != 0)
		return error;
	if (child.low.length != 0 || child.high.length != 0)
		error = tree_damage(pgno, "it is the root's only child, and has fences");
	memcpy(node_bytes(root), child.page, child.size);
	((unsigned char *)node_bytes(&child))[NODE_IS_FROZEN] = true;
	return page_commit(&reshaping->visit, child.page, error);
}

static int collapse_root(struct reshaping *reshaping, bool *has_collapsed)
{
	const struct visit *visit = &reshaping->visit;
	struct node root;
	int error = node_pin(visit, ROOT_PAGE, 0, ANY_LEVEL, &root);

	if (error != 0)
		return error;
	uint64_t child = root.level != 0 && root.count == 1 ? node_child(&root, 0) : 0;

	page_unpin(visit, root.page);
	if (child == 0)
		return 0;
	*has_collapsed = true;
	error = node_pin(visit, ROOT_PAGE, WP_WRITE, root.level, &root);
	if (error == 0)
		error = page_commit(visit, root.page, pull_up(reshaping, child, &root));
	return error != 0 ? error : resolve_node(reshaping);
}

static int merge_upwards(struct reshaping *reshaping, struct slice key, bool *has_changed)
{
	struct place place = {0};
	int error = 0;

	for (unsigned level = 1; error == 0 && place.pgno != ROOT_PAGE; level++) {
		bool has_merged = false;

		error = descend_steadily(&reshaping->visit, key, level, &place);
		if (error != 0 || place.pgno == 0)
			return error;
		error = merge_under(reshaping, place.pgno, key, &has_merged);
		*has_changed |= has_merged;
	}
	return error != 0 ? error : collapse_root(reshaping, has_changed);
}

/* A merge of two parents gives their children new neighbours. */
int merge_around(struct reshaping *reshaping, struct slice key)
{
	bool has_changed = true;
	int error = 0;

	for (int round = 0; error == 0 && has_changed && round < ROUNDS_MAX; round++) {
		has_changed = false;
		error = merge_upwards(reshaping, key, &has_changed);
	}
	return error;
}
