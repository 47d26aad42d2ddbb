/*
 * One run's part in a cursor. It copies a batch of records out of a page and gives the page back at
 * once, so neither pins nor frames limit how many runs are merged.
 *
 * 1. A batch stays within the source's share of the window. Of a record that does not fit alone it
 *    takes only the key, and the value is fetched when its turn comes.
 * 2. A call that fails has moved past no record.
 */
#ifndef EXT_RUN_SOURCE_H
#define EXT_RUN_SOURCE_H

#include "ext/run/run.h"

/* In bytes: of copies, and of pages that have been prefetched. */
struct window {
	size_t copied, prefetched;
};

struct source {
	struct record head; /* the value's bytes are NULL if it was left in its page */
	const wp_run *run;
	size_t number, index; /* the page and slot that the next batch starts at */
	size_t end;           /* the first page that is not wanted */
	size_t frontier;      /* the first that has not been prefetched */
	size_t lead, lead_max;
	unsigned char *batch;
	size_t room, length, taken;
};

/* `to` may be NULL. WP_NOTFOUND, here and below, has no message and means that there is no head. */
int source_start(struct source *source, const wp_run *run, struct window share, struct slice from,
                 const struct slice *to);
int source_advance(struct source *source);

/* Copies a value that was left in its page. */
int source_fetch_value(const struct source *source, unsigned char *buffer);

/* Also after a start that failed. */
void source_free(const struct source *source);

#endif
