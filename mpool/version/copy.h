/* Holding the bytes of a page as someone sees it, and copying them for a new version. */
#ifndef MPOOL_VERSION_COPY_H
#define MPOOL_VERSION_COPY_H

#include "mpool/store/hold.h"
#include "mpool/version/history.h"

/*
 * Holds the page, which may lie past the end. `hold->bytes` is NULL if it is all zeros. The caller
 * then checks that the snapshot has not expired. Flags: WP_NOWAIT and those of the policy.
 */
int hold_version(struct session *session, wp_file *file, uint64_t pgno, struct viewpoint viewpoint,
                 unsigned flags, struct hold *hold);

/* A pinned frame that nobody else knows of. */
struct page_copy {
	struct hold hold;
	struct draft draft;
	bool is_adopted;
};

/* The first leaves the bytes as they happen to be. */
int copy_new(struct session *session, const wp_file *file, struct page_copy *copy);
int copy_of_base(struct session *session, wp_file *file, uint64_t pgno, struct page_copy *copy);

int copy_fill(struct session *session, wp_file *file, uint64_t pgno, struct viewpoint viewpoint,
              struct page_copy *copy);

/* Of a frame that one of those gave, and that is still pinned. */
struct page_copy copy_in_frame(const wp_file *file, struct frame *frame);

/* Under the catalog's lock: the bytes become the version's, in place of any that it had. */
int copy_adopt(const wp_env *env, struct page_copy *copy, struct version *version);

/* The frame must be on top of the thread's pins. */
void copy_finish(struct session *session, struct page_copy *copy);

#endif
