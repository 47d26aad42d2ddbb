/* The part of tree.h that pins pages, and finds its way with pins. */
#include <inttypes.h>

#include "ext/tree/tree.h"

void tree_record_damage(uint64_t pgno, const char *fault)
{
	ext_record_failure(WP_DAMAGED,
	                   "the tree is damaged at page %" PRIu64 ": %s; restore it from a backup",
	                   pgno, fault);
}

int tree_check_key(const char *call, const wp_tree *tree, const void *key, size_t length)
{
	if (tree == NULL || (key == NULL && length != 0))
		return FAIL(EINVAL, "%s: `tree` or `key` is NULL", call);
	if (length > tree->page_size / KEY_SHARE)
		return FAIL(
		        EINVAL,
		        "%s: a key of %zu bytes is over the limit of %zu, which is an eighth of "
		        "page_size",
		        call, length, tree->page_size / KEY_SHARE);
	return 0;
}

int page_pin(const struct visit *visit, uint64_t pgno, unsigned flags, void **page)
{
	int error = wp_get(visit->tree->file, visit->txn, pgno, flags, page);

	if (error == WP_NOTFOUND)
		return tree_damage(pgno, "it lies past the end of the file");
	return error == EDEADLK && pgno >= FIXED_PAGES
	               ? tree_damage(pgno, "it is in the tree twice")
	               : error;
}

int node_pin(const struct visit *visit, uint64_t pgno, unsigned flags, unsigned level,
             struct node *node)
{
	void *page;

	if (pgno < ROOT_PAGE)
		return tree_damage(pgno, "a node leads to it");
	int error = page_pin(visit, pgno, flags, &page);

	if (error != 0)
		return error;
	if (node_view(page, visit->tree->page_size, node) && node_is_intact(node) &&
	    (level == ANY_LEVEL || node->level == level))
		return 0;
	wp_put(visit->tree->file, page, flags & WP_WRITE ? WP_ABANDON : 0);
	return tree_damage(pgno, "it is not the node that it should be");
}

void page_unpin(const struct visit *visit, const void *page)
{
	wp_put(visit->tree->file, (void *)page, 0);
}

void page_abandon(const struct visit *visit, const void *page)
{
	wp_put(visit->tree->file, (void *)page, WP_ABANDON);
}

/* Wiring belongs to the newest commit's page, and not to a transaction's copy. */
void page_unwire(const struct visit *visit, uint64_t pgno)
{
	void *page;

	if (wp_get(visit->tree->file, NULL, pgno, WP_NOWAIT, &page) == 0)
		wp_put(visit->tree->file, page, WP_UNWIRE);
}

int page_commit(const struct visit *visit, const void *page, int error)
{
	if (error == 0)
		return wp_put(visit->tree->file, (void *)page, 0);
	page_abandon(visit, page);
	return error;
}

int check_birth(const struct visit *visit)
{
	unsigned char header[HEADER_SIZE];
	size_t done;
	int error = wp_read(visit->tree->file, visit->txn, 0, header, sizeof header, &done);

	if (error != 0)
		return error;
	return done == 0 || (done == sizeof header && is_unborn(header)) ? IS_UNBORN : 0;
}

int steady_begin(const struct visit *visit, struct steadiness *steady)
{
	const wp_tree *tree = visit->tree;
	int error = 0;

	*steady = (struct steadiness){.visit = *visit};
	if (tree->is_multiversion && visit->txn == NULL) {
		error = wp_txn_begin(wp_file_env(tree->file), 0, &steady->snapshot);
		steady->visit.txn = steady->snapshot;
	}
	if (error == 0)
		error = check_birth(&steady->visit);
	if (error == 0 && !tree->is_multiversion)
		error = page_pin(visit, LOCK_PAGE, 0, &steady->lock);
	if (error != 0 && steady->snapshot != NULL)
		wp_txn_abort(steady->snapshot);
	return error;
}

void steady_end(const struct steadiness *steady)
{
	if (steady->lock != NULL)
		page_unpin(&steady->visit, steady->lock);
	if (steady->snapshot != NULL)
		wp_txn_abort(steady->snapshot);
}

struct descent {
	struct slice key;
	unsigned target, level;
	bool has_gone_right;
	struct place place;
};

/* Only the node in limbo can be missing from its parent. Sets `is_there` instead of stepping. */
static int step(struct descent *descent, const struct node *node, bool *is_there)
{
	struct place *place = &descent->place;
	struct entry entry;

	descent->level = node->level;
	if (slice_compare(descent->key, node->low) < 0)
		return tree_damage(place->pgno, "its keys are not those that its parent expects");
	if (node_ends_before(node, descent->key)) {
		if (descent->has_gone_right)
			return tree_damage(place->pgno, "its right neighbour has no parent");
		descent->has_gone_right = true;
		*place = (struct place){node_right(node), place->parent, false};
		return 0;
	}
	*is_there = node->level <= descent->target;
	if (*is_there)
		return 0;
	size_t index = node_child_index(node, descent->key);

	if (!node_intact_entry(node, index, &entry) || node_child(node, index) == 0)
		return tree_damage(place->pgno, "an entry fails its checksum");
	*place = (struct place){node_child(node, index), place->pgno, true};
	descent->level--;
	return 0;
}

int descend_steadily(const struct visit *visit, struct slice key, unsigned level,
                     struct place *place)
{
	struct descent descent = {key, level, ANY_LEVEL, .place = {ROOT_PAGE, 0, true}};
	bool is_there = false;
	struct node node;

	while (!is_there) {
		int error = node_pin(visit, descent.place.pgno, WP_SCAN, descent.level, &node);

		if (error != 0)
			return error;
		error = step(&descent, &node, &is_there);
		page_unpin(visit, node.page);
		if (error != 0)
			return error;
	}
	*place = descent.level == level ? descent.place : (struct place){0};
	return 0;
}
