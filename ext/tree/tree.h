/*
 * A B-link tree.
 *
 * 1. Every node carries the bounds of its keys. So a leaf that covers a key, and is not frozen, is
 *    the one for it however it was reached, and no pointer need be trusted.
 * 2. A leaf's records change under its own pin alone. All else changes under the tree's lock, one
 *    page at a time, and each of those steps leaves a tree in which every key is found.
 * 3. A node that is not linked, or may be about to leave, is frozen. It may hold what is stale or
 *    was never committed, so whoever comes to one starts again with the shape steady.
 * 4. Whoever takes the lock first finishes, or undoes, what its last holder left in limbo.
 */
#ifndef EXT_TREE_TREE_H
#define EXT_TREE_TREE_H

#include "ext/fail.h"
#include "ext/tree/node.h"

struct wp_tree {
	wp_file *file;
	size_t page_size;
	uint64_t epoch;
	bool is_multiversion, is_read_only;
	uint64_t first_turn; /* of the mark, when it was opened */
};

/* One call's view of it. */
struct visit {
	const wp_tree *tree;
	wp_txn *txn;
};

/* Results that never reach the user. */
enum { TRY_STEADILY = -2000, NEEDS_SPLIT, IS_UNBORN };

void tree_record_damage(uint64_t pgno, const char *fault);

static inline int tree_damage(uint64_t pgno, const char *fault)
{
	tree_record_damage(pgno, fault);
	return WP_DAMAGED;
}

int tree_check_key(const char *call, const wp_tree *tree, const void *key, size_t length);

/* As wp_get(), for a page that the tree says there is. */
int page_pin(const struct visit *visit, uint64_t pgno, unsigned flags, void **page);

/* Also checks the header. A level that does not matter is ANY_LEVEL. */
enum { ANY_LEVEL = TREE_LEVELS_MAX };
int node_pin(const struct visit *visit, uint64_t pgno, unsigned flags, unsigned level,
             struct node *node);

/* Commits a WP_WRITE pin unless there is an `error`, which it then gives back. */
int page_commit(const struct visit *visit, const void *page, int error);
void page_unpin(const struct visit *visit, const void *page);
void page_abandon(const struct visit *visit, const void *page);
void page_unwire(const struct visit *visit, uint64_t pgno);

/* A node that was pinned with WP_WRITE. */
static inline void *node_bytes(const struct node *node)
{
	return (void *)node->page;
}

/* One whose mark has ever moved on has been born, whatever damage has made of the mark. */
static inline bool is_unborn(const unsigned char *header)
{
	return load32(header + HEADER_MARK) == MARK_UNBORN && load64(header + HEADER_TURN) == 0;
}

/* IS_UNBORN if it has not been made yet, as a read-only handle or an early snapshot may find. */
int check_birth(const struct visit *visit);

/* Keeps the tree's shape as it is: by the lock, shared, or by a snapshot. */
struct steadiness {
	struct visit visit;
	void *lock;
	wp_txn *snapshot;
};

/* May give IS_UNBORN, and then holds nothing. */
int steady_begin(const struct visit *visit, struct steadiness *steady);
void steady_end(const struct steadiness *steady);

/* Where a key's node is at some level. */
struct place {
	uint64_t pgno, parent; /* 0 if the tree has no such level; 0 for the root */
	bool is_posted;        /* the parent leads to it */
};

/* The shape must be steady. */
int descend_steadily(const struct visit *visit, struct slice key, unsigned level,
                     struct place *place);

/* Before a reader takes the lock. */
enum { PEEK_TRIES = 3 };

/* The way to a leaf, as peeks found it. */
struct approach {
	wp_peek peek;     /* of the parent, or of the root if that is the leaf */
	struct node node; /* likewise */
	size_t index;
	uint64_t pgno;
};

/* Both may give TRY_STEADILY. The second replaces the parent's peek and view with the leaf's. */
int approach_leaf(const struct visit *visit, struct slice key, struct approach *approach);
int peek_at_leaf(const struct visit *visit, struct approach *approach, unsigned flags);

/* A value that is being fetched. Its first `room` bytes are copied. */
struct fetch {
	struct slice key;
	unsigned char *buffer;
	size_t room, length;
	unsigned flags; /* for its pages */
};

/* WP_NOTFOUND has no message. */
int tree_fetch(const struct visit *visit, struct fetch *fetch);

/* In mark.c. The first pins the header, which the caller puts back after its change. */
int mark_for_writing(const wp_tree *tree, void **header);
int mark_as_whole(const wp_tree *tree);

#endif
