/*
 * A stand-in for Firecracker: memory that is registered with a real userfaultfd, and the message
 * that hands it to a pager.
 */
#ifndef TEST_SUPPORT_GUEST_H
#define TEST_SUPPORT_GUEST_H

#include <stddef.h>
#include <stdint.h>

struct guest {
	int uffd; /* it reports removals, and serves only faults of user mode */
	char *memory;
	size_t size;
};

/* 0, or why this process cannot be a guest. */
int guest_try(void);

/* The memory is aligned to 2 MiB, has the system's pages, and is left out of forks. */
struct guest guest_create(size_t size);
void guest_destroy(struct guest *guest);

/* One region, from the start of the snapshot. The result lasts as that of formatted() does. */
const char *guest_message(const struct guest *guest);

int guest_connect(const char *path);
void guest_send(int connection, const char *text, size_t length, const int *descriptors,
                size_t count);

/* Connects, sends guest_message() with the userfaultfd, and hangs up. */
void guest_introduce(const struct guest *guest, const char *path);

#endif
