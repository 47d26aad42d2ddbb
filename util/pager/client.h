/* The clients of a pager. Each has a thread, so that none waits for another's message or disk. */
#ifndef UTIL_PAGER_CLIENT_H
#define UTIL_PAGER_CLIENT_H

#include <warmpool.h>

/* What all clients share. It must outlast them. */
struct service {
	wp_file *snapshot;
	unsigned flags; /* for wp_pager_open() */
	int timeout_ms; /* for the whole message */
	int stop; /* a descriptor that becomes readable, and stays so, when the pager is to end */
};

struct client;

/* Takes over the connection. A failure is reported, and costs only that client. */
void clients_add(struct client **clients, const struct service *service, int connection);

/* Frees those that have ended, without waiting. */
void clients_reap(struct client **clients);

/* Once `stop` is readable: waits until no guest needs its pager, and frees them all. */
void clients_finish(struct client **clients);

#endif
