/* Getting hold of a page when the quick way did not work: waiting, and reading it in. */
#ifndef MPOOL_PAGE_ACCESS_H
#define MPOOL_PAGE_ACCESS_H

#include "mpool/file/hits.h"
#include "mpool/page/pin.h"
#include "region/wait.h"

/* Flags beside the user's. */
enum {
	ACCESS_EXTEND = 1 << 16,  /* the page may lie past the end, and is then zeros */
	ACCESS_APPEND = 1 << 17,  /* it must: otherwise EEXIST */
	ACCESS_REPLACE = 1 << 18, /* every byte will be written, so none need be read */
	ACCESS_SETTLE = 1 << 21, /* it waits for no reader, and may overdraw a cache that is full */

	/* Set by the access. */
	ACCESS_MISSED = 1 << 19, /* or was the first to use a page that was read ahead */
	ACCESS_CREATED = 1 << 20
};

/* Starts zeroed after `length`. */
struct access {
	struct session *session;
	wp_file *file;
	uint64_t pgno;
	unsigned flags;
	uint32_t offset, length; /* the bytes that a writer may change */
	struct frame *frame;
	struct wait wait;
	uint64_t flight_awaited_since;
	unsigned flight_spins;
	const os_half *vouching; /* or NULL; a wait ends with EAGAIN once it is not `vouched` */
	uint32_t vouched;
};

/*
 * With WP_WRITE the frame is then ours and MODIFYING; otherwise it is pinned on top of the slot's
 * stack, for which there must be room.
 */
int access_page(struct access *access);

/* Makes the thread's only shared pin of `access->frame` ours and MODIFYING. The pin stays. */
int access_upgrade(struct access *access);

/* 0 to look again, or why not. */
int access_wait(struct access *access, const struct obstacle *obstacle);

/*
 * In displace.c. For a frame that is ours and CLAIMED, and that readers still have pinned. 0 if it
 * must be waited for; otherwise it has been released, and with LOOK_AGAIN is out of the way.
 */
int access_displace(struct access *access, struct frame *frame);

/* In miss.c. As access_page(), or LOOK_AGAIN with the frame that another has brought in. */
int access_miss(struct access *access, struct frame **rival);

/* The same, with a frame that a prefetch had claimed for the page, now ours and LOADING. */
int access_adopt(struct access *access, struct frame *frame, bool has_landed);

/*
 * In miss.c. Reads a page that is not cached into memory that is aligned as a frame is. LOOK_AGAIN
 * if it is cached, or the file is being cut. The caller must make sure that nobody wrote it
 * meanwhile.
 */
int access_read_past_cache(const struct access *access, char *page);

#endif
