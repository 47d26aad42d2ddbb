#include "ext/tree/shape.h"

#include <stdlib.h>

#include "ext/tree/overflow.h"

/* The parent had room when the node went into limbo, and has not changed since. */
static int post(struct reshaping *reshaping, const struct place *place, unsigned level,
                struct slice low)
{
	unsigned char child[CHILD_SIZE];
	const struct entry entry = {low, {child, sizeof child}, false};
	struct node parent;
	bool is_exact;
	int error = node_pin(&reshaping->visit, place->parent, WP_WRITE, level + 1, &parent);

	if (error != 0)
		return error;
	size_t index = node_search(&parent, low, &is_exact);

	store64(child, place->pgno);
	if (is_exact ||
	    !node_insert(node_bytes(&parent), parent.size, index, &entry, reshaping->scratch))
		error = tree_damage(place->parent, "it cannot take a child that it lacks");
	return page_commit(&reshaping->visit, parent.page, error);
}

static int thaw(const struct visit *visit, uint64_t pgno)
{
	const unsigned char no = 0;

	return wp_write(visit->tree->file, visit->txn,
	                pgno * visit->tree->page_size + NODE_IS_FROZEN, &no, sizeof no);
}

int resolve_node(struct reshaping *reshaping)
{
	const struct visit *visit = &reshaping->visit;
	unsigned char *fence = reshaping->scratch + visit->tree->page_size;
	uint64_t pgno = reshaping->space.limbo[LIMBO_NODE].first;
	struct place place;
	struct node node;

	if (pgno == 0)
		return 0;
	int error = node_pin(visit, pgno, WP_SCAN, ANY_LEVEL, &node);

	if (error != 0)
		return error;
	const struct slice low = {memcpy(fence, node.low.bytes, node.low.length), node.low.length};

	page_unpin(visit, node.page);
	error = descend_steadily(visit, low, node.level, &place);
	if (error != 0)
		return error;
	if (place.pgno == pgno && !place.is_posted)
		error = post(reshaping, &place, node.level, low);
	if (place.pgno == pgno && error == 0)
		error = thaw(visit, pgno);
	if (place.pgno != pgno && node.level != 0)
		page_unwire(visit, pgno);
	return error != 0 ? error : limbo_leave(reshaping, LIMBO_NODE, place.pgno == pgno);
}

static int empty_limbo(struct reshaping *reshaping)
{
	int error = resolve_node(reshaping);

	if (error == 0)
		error = overflow_resolve(reshaping, LIMBO_NEW_VALUE);
	return error != 0 ? error : overflow_resolve(reshaping, LIMBO_OLD_VALUE);
}

/* Abandoning a clean page would drop it, and the next to lock would have to read it. */
static void unlock(struct reshaping *reshaping)
{
	if (reshaping->lock != NULL)
		page_commit(&reshaping->visit, reshaping->lock, 0);
	free(reshaping->scratch);
}

static int load_space(struct reshaping *reshaping)
{
	const struct visit *visit = &reshaping->visit;
	int error = space_load(visit, &reshaping->space);

	if (error == WP_DAMAGED && visit->txn != NULL && check_birth(visit) == IS_UNBORN)
		return FAIL(
		        WP_CONFLICT,
		        "the tree was made after the transaction began; abort it, and start again");
	return error;
}

/* Transactions need no lock: any two that change the shape conflict on the space page. */
int reshape_begin(const struct visit *visit, struct reshaping *reshaping)
{
	size_t size = visit->tree->page_size;

	*reshaping = (struct reshaping){*visit, .scratch = malloc(size + size / KEY_SHARE)};
	int error = reshaping->scratch != NULL ? 0 : NO_MEMORY();

	if (error == 0 && visit->txn == NULL)
		error = page_pin(visit, LOCK_PAGE, WP_WRITE, &reshaping->lock);
	if (error == 0)
		error = load_space(reshaping);
	if (error == 0)
		error = empty_limbo(reshaping);
	if (error != 0)
		unlock(reshaping);
	return error;
}

/* A change that has been made stands, and what it left is the next holder's; but for a conflict. */
int reshape_end(struct reshaping *reshaping, int result)
{
	int error = result == 0 || result == WP_NOTFOUND ? empty_limbo(reshaping) : 0;

	unlock(reshaping);
	return error == WP_CONFLICT || error == WP_EXPIRED ? error : result;
}
