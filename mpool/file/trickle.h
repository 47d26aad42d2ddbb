/* Writing back the pages that are next to be evicted, so that a miss finds a clean victim. */
#ifndef MPOOL_FILE_TRICKLE_H
#define MPOOL_FILE_TRICKLE_H

#include "mpool/handles.h"

struct trickle {
	unsigned percent;
	bool is_background; /* it then writes only so many of the most urgent pages */

	/* The outcome. */
	uint64_t written;
	uint64_t search_time;
	bool has_more;
};

int trickle_once(struct session *session, struct trickle *trickle);

#endif
