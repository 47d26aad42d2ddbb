/* What stays in memory of each page of records. Fences are numbered from 0. */
#ifndef EXT_RUN_FENCE_H
#define EXT_RUN_FENCE_H

#include "ext/bytes.h"
#include "ext/run/format.h"

struct fence {
	struct slice key;
	size_t records;
	uint32_t salt;
};

/* Starts as zeros. */
struct fences {
	unsigned char *bytes; /* as they are stored */
	size_t length, room;
	size_t *offsets;
	size_t count, offsets_room;
};

struct fence fence_at(const struct fences *fences, size_t number);

/* The first that is not below `key`, or their count. */
size_t fences_search(const struct fences *fences, struct slice key);

/* A failure changes nothing. */
int fences_add(struct fences *fences, struct fence fence);

/* To load them: all the stored bytes, in pieces, and then fences_index(). */
int fences_add_bytes(struct fences *fences, struct slice bytes);

/* WP_DAMAGED unless they are in order, and each is possible for such a page. */
int fences_index(struct fences *fences, size_t page_size);

void fences_free(const struct fences *fences);

#endif
