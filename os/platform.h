/* What linux.c does with calls that only Linux has, and portable.c as well as it can without. */
#ifndef OS_PLATFORM_H
#define OS_PLATFORM_H

#include "os/atomic.h"
#include "os/file.h"

/* Sleeps while the word's low half is that of `seen`, at most for `duration`. May return early. */
void os_wait(const os_word *word, uint64_t seen, uint64_t duration);
void os_wake(os_word *word);

/* As os_status(), with as much of the identity as the file system tells. */
int os_identify(int fd, struct os_status *status);

/* Whether other machines may share the file system, where mappings are then not coherent. */
bool os_is_remote(int fd);

/* Allocates the range, and lengthens the file through it, so that touching it cannot fail. */
int os_reserve(int fd, uint64_t offset, uint64_t length);

/* Opens a new, empty file in memory, which has no name. */
int os_open_memory(int *fd);

/* Whether the file lives in memory, where the kernel cannot evict it. */
bool os_is_in_memory(int fd);

/* Whether reading a hole through a mapping is known to take no space, and so cannot fail. */
bool os_holes_are_readable(int fd);

/*
 * Advice. The first asks that a mapping be faulted in by large pages. A file in memory mostly
 * ignores that, so the second makes large pages of a part that is reserved and aligned.
 */
void os_prefer_large_pages(void *address, size_t size);
void os_make_large_pages(void *address, size_t size);

/* Advice: a child of a fork gets zeros in place of this private memory, and never shares it. */
void os_keep_from_children(void *address, size_t size);

/* A full barrier in every thread of every process. Takes milliseconds. */
int os_fence_everyone(void);

/* Gives back the storage of whole pages of a mapping. */
bool os_can_discard(void);
int os_discard(void *address, size_t size, bool is_shared);

/* Syncs the whole file system, and fails if it has lost a write that nobody has been told of. */
int os_sync_file_system(int fd);

/*
 * Keeps an open file description, and so its locks, alive until it is released or the process
 * ends. Zeroed, it holds nothing.
 */
struct os_hold {
	void *mapping;
	struct os_kept kept;
};

/* Both take `fd` over, whatever the result. A child of a fork inherits the first kind. */
int os_hold(int fd, struct os_hold *hold);

/* No thread may fork meanwhile, and a child must call os_hold_disown(). `mark` is unique to it. */
int os_hold_own(int fd, uint64_t mark, struct os_hold *hold);
void os_hold_disown(struct os_hold *hold);

void os_hold_release(struct os_hold *hold);

/*
 * Where a hold on this file ends if its program closes all descriptors: whether this process may
 * still have one with this mark, although its locks are gone. A wrong PID only gives false.
 */
bool os_hold_may_remain(int held_file, long pid, uint64_t mark);

/* How many holds a process can afford. */
uint64_t os_hold_limit(int fd);

#endif
