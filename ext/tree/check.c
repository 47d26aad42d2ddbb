/*
 * wp_tree_check(). Each level is walked by its links, beside the entries of the level above. Every
 * page must be met exactly once: in the tree, in limbo or on the free list.
 */
#include <stdlib.h>

#include "ext/tree/overflow.h"

/* A node's copy, and how far through it we are. */
struct walker {
	unsigned char *page;
	struct node node;
	uint64_t pgno;
	size_t index;
};

struct audit {
	const struct visit *visit;
	struct space space;
	unsigned char *met; /* a bit for each page */
	uint64_t records;
	struct walker parent, child;
	unsigned char *fence; /* the last node's high one */
};

static bool was_met(const struct audit *audit, uint64_t pgno)
{
	return audit->met[pgno / 8] >> pgno % 8 & 1;
}

static int meet(struct audit *audit, uint64_t pgno)
{
	if (pgno < ROOT_PAGE || pgno >= audit->space.page_count)
		return tree_damage(pgno, "it is used, and was never allocated");
	if (was_met(audit, pgno))
		return tree_damage(pgno, "it is used twice");
	audit->met[pgno / 8] |= (unsigned char)(1 << pgno % 8);
	return 0;
}

static int load(const struct audit *audit, struct walker *walker, uint64_t pgno, unsigned level)
{
	struct node pinned;
	int error = node_pin(audit->visit, pgno, WP_SCAN, level, &pinned);

	if (error != 0)
		return error;
	memcpy(walker->page, pinned.page, pinned.size);
	page_unpin(audit->visit, pinned.page);
	walker->pgno = pgno;
	walker->index = 0;
	if (!node_view(walker->page, pinned.size, &walker->node) || !node_is_sound(&walker->node))
		return tree_damage(pgno, "an entry fails its checksum, or is out of order");
	return 0;
}

/* `key` is NULL for a value in limbo, whose length is not known. */
static int check_value(struct audit *audit, const struct reference *reference,
                       const struct slice *key)
{
	const struct stretch *pages = &reference->pages;
	uint64_t pgno = pages->first, last = 0;
	size_t index = 0;

	for (; last != pages->last || index == 0; index++) {
		const unsigned char *page;
		int error = meet(audit, pgno);

		if (error == 0)
			error = overflow_pin(audit->visit, pgno, pages->stamp, index, WP_SCAN,
			                     &page);
		if (error != 0)
			return error;
		const struct slice own = {page + OVERFLOW_BYTES,
		                          load16(page + OVERFLOW_KEY_LENGTH)};
		bool is_foreign = index == 0 && key != NULL && slice_compare(own, *key) != 0;

		last = pgno;
		pgno = load64(page + PAGE_NEXT);
		page_unpin(audit->visit, page);
		if (is_foreign || pages->stamp > audit->space.last_stamp)
			return tree_damage(last, "it belongs to another value");
	}
	if (key != NULL && (reference->length > WP_VALUE_MAX ||
	                    index != overflow_page_count(audit->visit->tree->page_size, key->length,
	                                                 reference->length)))
		return tree_damage(last, "a large value does not have as many pages as it should");
	return 0;
}

static int check_records(struct audit *audit, const struct node *leaf)
{
	struct entry entry;
	int error = 0;

	audit->records += leaf->count;
	for (size_t index = 0; error == 0 && index < leaf->count; index++) {
		if (node_entry(leaf, index, &entry) && entry.is_reference) {
			const struct reference reference = reference_load(entry.value.bytes);

			error = check_value(audit, &reference, &entry.key);
		}
	}
	return error;
}

static bool is_in_limbo(const struct audit *audit, uint64_t pgno)
{
	return audit->space.limbo[LIMBO_NODE].first == pgno;
}

/* Moves past the child's entry in the level above, which has been checked. */
static int match_parent(struct audit *audit)
{
	struct walker *parent = &audit->parent;
	const struct walker *child = &audit->child;
	struct entry entry;
	int error = parent->index == parent->node.count && node_right(&parent->node) != 0
	                    ? load(audit, parent, node_right(&parent->node), parent->node.level)
	                    : 0;

	if (error != 0)
		return error;
	if (parent->index < parent->node.count &&
	    node_child(&parent->node, parent->index) == child->pgno &&
	    node_entry(&parent->node, parent->index, &entry) &&
	    slice_compare(entry.key, child->node.low) == 0)
		parent->index++;
	else if (!is_in_limbo(audit, child->pgno))
		return tree_damage(child->pgno, "its parent does not lead to it");
	return 0;
}

static int check_node(struct audit *audit, struct slice *fence, bool has_parent)
{
	const struct walker *child = &audit->child;
	int error = meet(audit, child->pgno);

	if (error != 0)
		return error;
	if (slice_compare(child->node.low, *fence) != 0 ||
	    (!has_parent && child->node.high.length != 0))
		return tree_damage(child->pgno,
		                   "its fences leave a gap, or overlap its neighbour's");
	if (node_is_frozen(&child->node) && !is_in_limbo(audit, child->pgno))
		return tree_damage(child->pgno, "it is in the tree, and marked as free");
	fence->length = child->node.high.length;
	memcpy(audit->fence, child->node.high.bytes, fence->length);
	error = has_parent ? match_parent(audit) : 0;
	return error != 0 || child->node.level != 0 ? error : check_records(audit, &child->node);
}

/* `above` is the first node of the level above, or 0. */
static int check_level(struct audit *audit, uint64_t above, uint64_t first, unsigned level)
{
	const struct walker *parent = &audit->parent;
	struct slice fence = {audit->fence, 0};
	int error = above != 0 ? load(audit, &audit->parent, above, level + 1) : 0;

	for (uint64_t pgno = first; error == 0 && pgno != 0;) {
		error = load(audit, &audit->child, pgno, level);
		if (error == 0)
			error = check_node(audit, &fence, above != 0);
		pgno = error == 0 ? node_right(&audit->child.node) : 0;
	}
	if (error == 0 && above != 0 &&
	    (parent->index != parent->node.count || node_right(&parent->node) != 0))
		return tree_damage(parent->pgno, "it has a child that no link leads to");
	return error;
}

static int check_levels(struct audit *audit)
{
	uint64_t above = 0, first = ROOT_PAGE;

	for (unsigned level = ANY_LEVEL;; level--) {
		int error = load(audit, &audit->child, first, level);

		if (error != 0)
			return error;
		level = audit->child.node.level;
		uint64_t below = level != 0 ? node_child(&audit->child.node, 0) : 0;

		error = check_level(audit, above, first, level);
		if (error != 0 || level == 0)
			return error;
		above = first;
		first = below;
	}
}

/* Whoever takes the lock next has to read it, whether or not it is in the tree. */
static int check_node_in_limbo(struct audit *audit)
{
	uint64_t pgno = audit->space.limbo[LIMBO_NODE].first;
	int error = pgno != 0 ? load(audit, &audit->child, pgno, ANY_LEVEL) : 0;

	if (error != 0 || pgno == 0 || was_met(audit, pgno))
		return error;
	return node_is_frozen(&audit->child.node)
	               ? meet(audit, pgno)
	               : tree_damage(pgno, "it is neither in the tree nor marked as free");
}

/* Likewise. */
static int check_value_in_limbo(struct audit *audit, enum limbo_kind kind)
{
	const struct stretch pages = audit->space.limbo[kind];
	const unsigned char *page;

	if (pages.first == 0)
		return 0;
	if (!was_met(audit, pages.first))
		return check_value(audit, &(struct reference){pages, 0}, NULL);
	int error = overflow_pin(audit->visit, pages.first, pages.stamp, 0, WP_SCAN, &page);

	if (error == 0)
		page_unpin(audit->visit, page);
	return error;
}

static int check_unused(struct audit *audit)
{
	const struct space *space = &audit->space;
	int error = check_node_in_limbo(audit);

	if (error == 0)
		error = check_value_in_limbo(audit, LIMBO_NEW_VALUE);
	if (error == 0)
		error = check_value_in_limbo(audit, LIMBO_OLD_VALUE);
	for (uint64_t pgno = space->free; error == 0 && pgno != space->page_count;) {
		error = meet(audit, pgno);
		if (error == 0)
			error = space_next(audit->visit, space, pgno, &pgno);
	}
	for (uint64_t pgno = ROOT_PAGE; error == 0 && pgno < space->page_count; pgno++)
		if (!was_met(audit, pgno))
			return tree_damage(pgno, "it is neither in the tree nor free");
	return error;
}

static int check_steadily(const struct visit *visit, uint64_t *records)
{
	size_t size = visit->tree->page_size;
	struct audit audit = {.visit = visit};
	int error = space_load(visit, &audit.space);

	if (error != 0)
		return error;
	unsigned char *memory = calloc(1, 3 * size + audit.space.page_count / 8 + 1);

	if (memory == NULL)
		return NO_MEMORY();
	audit.parent.page = memory;
	audit.child.page = memory + size;
	audit.fence = memory + 2 * size;
	audit.met = memory + 3 * size;
	error = check_levels(&audit);
	if (error == 0)
		error = check_unused(&audit);
	*records = audit.records;
	free(memory);
	return error;
}

int wp_tree_check(wp_tree *tree, wp_txn *txn, uint64_t *records)
{
	struct steadiness steady;
	uint64_t count = 0;

	if (tree == NULL)
		return FAIL(EINVAL, "wp_tree_check: `tree` is NULL");
	int error = steady_begin(&(struct visit){tree, txn}, &steady);

	if (error == 0) {
		error = check_steadily(&steady.visit, &count);
		steady_end(&steady);
	}
	if (records != NULL)
		*records = count;
	return error == IS_UNBORN ? 0 : error;
}
