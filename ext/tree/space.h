/*
 * The free list, and limbo. All of it needs the tree's lock.
 *
 * 1. The list runs on into the pages that were never used, each of which leads to the next.
 * 2. A page is filled while it is still on the list. One write of the space page then takes it off
 *    and puts it in limbo, where it stays until it is known to be in the tree or is free again.
 */
#ifndef EXT_TREE_SPACE_H
#define EXT_TREE_SPACE_H

#include "ext/tree/tree.h"

/* Pages that are linked as the free list is. `first` is 0 for none, and `stamp` 0 for a node. */
struct stretch {
	uint64_t first, last, stamp;
};

struct space {
	uint64_t free, page_count, last_stamp;
	struct stretch limbo[LIMBO_KINDS];
};

/* Who holds the lock. */
struct reshaping {
	struct visit visit;
	void *lock;
	struct space space;
	unsigned char *scratch; /* a page, and then a key */
};

/* A steady shape is enough for the first two. */
int space_load(const struct visit *visit, struct space *space);
int space_next(const struct visit *visit, const struct space *space, uint64_t pgno, uint64_t *next);
int space_store(const struct visit *visit, const struct space *space);

/* Pins a page of the free list with WP_WRITE, to be filled. Its PAGE_NEXT must stay. */
int space_pin_free(const struct reshaping *reshaping, uint64_t pgno, void **page, uint64_t *next);

/* For pages from the front of the list, after which comes `next`. */
int space_take(struct reshaping *reshaping, enum limbo_kind kind, struct stretch pages,
               uint64_t next);

/* For pages that are in the tree. */
int limbo_enter(struct reshaping *reshaping, enum limbo_kind kind, struct stretch pages);
int limbo_leave(struct reshaping *reshaping, enum limbo_kind kind, bool is_in_tree);

#endif
