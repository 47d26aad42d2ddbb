/*
 * Opening, locking and replacing the anchor. One byte of it is locked: shared by everyone who is
 * attached, or exclusively by the one who found it idle and may build.
 */
#ifndef REGION_ANCHOR_H
#define REGION_ANCHOR_H

#include "region/region.h"

/* An anchor while a process attaches. */
struct anchor {
	int fd;      /* or -1 */
	int home_fd; /* or -1 if the home may not be listed */
	bool is_exclusive;
	enum preamble_verdict verdict;
	struct whereabouts here;
	struct preamble found;
};

/* Looks at the home. anchor_end() must follow, whatever the result. */
int anchor_begin(const struct region *region, struct anchor *anchor);
void anchor_end(struct anchor *anchor);

/*
 * Opens, locks and judges it; an observer takes no lock. EAGAIN while another process has it
 * exclusively. With a `create_mode` other than 0, a missing one is created empty.
 */
int anchor_take(const struct region *region, struct anchor *anchor, unsigned create_mode);
void anchor_drop(struct anchor *anchor);

/* Puts a new anchor, also locked exclusively, in its place, holding the sealed `fresh`. */
int anchor_replace(struct region *region, struct anchor *anchor, struct preamble *fresh);

/* Whether someone is attached to this home, by this anchor or by one that was deleted. */
bool anchor_home_is_used(const struct anchor *anchor);

/* Lets others in, and hands the locks over to the region. */
int anchor_settle(struct region *region, struct anchor *anchor);

int anchor_delete(const struct region *region);

#endif
