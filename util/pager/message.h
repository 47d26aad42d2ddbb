/* What Firecracker sends a pager: one JSON array of regions, which may come in pieces. */
#ifndef UTIL_PAGER_MESSAGE_H
#define UTIL_PAGER_MESSAGE_H

#include <stdbool.h>
#include <stddef.h>

#include <warmpool.h>

enum { MESSAGE_MAX = 64 << 10, REFUSAL_MAX = 256 };

/* Starts zeroed. */
struct message {
	wp_pager_range *ranges; /* not NULL once it is whole */
	size_t range_count;
	char refusal[REFUSAL_MAX]; /* not "" once it is refused */

	size_t length;
	unsigned depth;
	bool is_in_string, is_escaped;
	char text[MESSAGE_MAX];
};

/* Each gives false once the message is refused. Whether the regions make sense is not checked. */
bool message_add(struct message *message, const char *bytes, size_t length);
bool message_refuse(struct message *message, const char *format, ...)
        __attribute__((format(printf, 2, 3)));

void message_clear(struct message *message);

#endif
