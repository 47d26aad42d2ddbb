/*
 * Changing the tree's shape, under its lock. One node at a time is in limbo, and every change ends
 * as one that was cut short does: the node is posted and thawed if a search for its low fence comes
 * to it, and is otherwise freed.
 *
 * - Split: the new right half, frozen; limbo; the left half, which links it.
 * - Merge: limbo; the parent, without the right node; that node, frozen; the left, with both.
 * - Grow: a frozen copy of the root; limbo; the root, with that as its only child.
 * - Collapse: limbo; the root's only child, frozen; the root, as a copy of it.
 */
#ifndef EXT_TREE_SHAPE_H
#define EXT_TREE_SHAPE_H

#include "ext/tree/space.h"

/* Takes the lock, and empties limbo. */
int reshape_begin(const struct visit *visit, struct reshaping *reshaping);

/* Empties limbo as far as it can, and unlocks. Gives `result` back. */
int reshape_end(struct reshaping *reshaping, int result);

int resolve_node(struct reshaping *reshaping);

/* In split.c. Makes one step towards room for the key: a split of its leaf, or of a node above. */
int split_towards(struct reshaping *reshaping, struct slice key);

/* In merge.c. Merges the nodes on the key's way that are nearly empty. */
int merge_around(struct reshaping *reshaping, struct slice key);

/* Whether a leaf has just become empty enough for that to be worth a look. */
bool merge_is_due(size_t page_size, size_t used_before, size_t used_after);

#endif
