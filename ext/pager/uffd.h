/* The kernel's side of paging. Calls give 0 or an errno value, and only the first two a message. */
#ifndef EXT_PAGER_UFFD_H
#define EXT_PAGER_UFFD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Makes a userfaultfd for this process, with this memory registered. */
int uffd_create(void *memory, size_t size, int *uffd);

/* Checks that another's descriptor is a userfaultfd in working order, and makes it non-blocking. */
int uffd_adopt(int uffd);

enum { UFFD_BATCH = 16 };

struct uffd_event {
	enum { EVENT_MISSING, EVENT_REMOVED, EVENT_HARMLESS, EVENT_UNSUPPORTED } kind;
	uint64_t start, end; /* a fault has only a start */
};

/* Does not wait. Faults come before other events, whichever happened first. */
int uffd_read(int uffd, struct uffd_event events[UFFD_BATCH], size_t *count);

enum uffd_news { NEWS_NONE, NEWS_EVENT, NEWS_STOP };

int uffd_wait(int uffd, int stop, int milliseconds, enum uffd_news *news);

/*
 * Copies from `source` and wakes those who wait. `*done` is how far it got; a copy that got part of
 * the way has succeeded. EAGAIN from when an event is raised until its thread has gone on.
 */
int uffd_copy(int uffd, uint64_t address, const void *source, uint64_t size, uint64_t *done);

enum uffd_action { ACTION_ZERO, ACTION_POISON, ACTION_WAKE, ACTION_UNREGISTER };

int uffd_act(int uffd, enum uffd_action action, uint64_t address, uint64_t size);

/* Whether the child of a fork gets this memory. It never gets the registration. */
int uffd_bequeath(void *memory, size_t size, bool is_inherited);

#endif
