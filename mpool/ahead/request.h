/* One read of neighbouring pages into private memory, from their claims to their landing. */
#ifndef MPOOL_AHEAD_REQUEST_H
#define MPOOL_AHEAD_REQUEST_H

#include "mpool/ahead/flight.h"
#include "mpool/file/descriptor.h"
#include "os/aio.h"

enum { REQUEST_PAGES = 128 };

struct request {
	struct os_request io;
	const wp_file *file; /* NULL while it is free */
	struct loan loan;
	size_t count;
	size_t valid; /* bytes that the file had there */
	struct flight flights[REQUEST_PAGES];
};

/*
 * Puts up to `most` pages in flight, as far as they are WANTED, and leaves `io` ready to be
 * submitted. False if there are none. `first` is the first page's.
 */
bool request_prepare(struct request *request, struct session *session, const wp_file *file,
                     uint64_t pgno, size_t most, const struct flight *first, void *staging);

/* Once `io` has finished. `session` may be NULL. */
void request_land(struct request *request, struct session *session);

#endif
