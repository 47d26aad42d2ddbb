/* The socket at which a pager listens. Failures are reported here. */
#ifndef UTIL_PAGER_SOCKET_H
#define UTIL_PAGER_SOCKET_H

#include <sys/stat.h>

#include "util/subcommand.h"

struct listener {
	const char *path;
	int socket; /* does not block */
	struct stat identity;
};

/* Replaces a socket at which nobody listens, and nothing else. */
enum status listener_open(struct listener *listener, const char *path, mode_t mode);

/* Removes the socket's file, unless another has taken its place. */
void listener_close(struct listener *listener);

#endif
