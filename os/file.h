/* Open files. Descriptors are never 0, 1 or 2, and are closed on exec. */
#ifndef OS_FILE_H
#define OS_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>

enum {
	OS_READ = 0,
	OS_WRITE = 1 << 0,
	OS_CREATE = 1 << 1,
	OS_NEW = 1 << 2, /* create, or fail with EEXIST */
	OS_NO_FOLLOW = 1 << 3,
	OS_DIRECTORY = 1 << 4,
	OS_DIRECT = 1 << 5 /* past the kernel's cache; EINVAL where that cannot be */
};

/* `birth` and `generation` are 0 where they are not known. */
struct os_identity {
	uint64_t device, inode, birth, generation;
};

struct os_status {
	struct os_identity identity;
	uint64_t size, modified, changed, links;
	unsigned mode, user, group;
	bool is_regular, is_directory;
};

/* Never blocks on a FIFO or a device. */
int os_open(const char *path, unsigned flags, unsigned mode, int *fd);
void os_close(int fd);

/* Takes the result of a call that opens something, with its errno, and keeps it off 0 to 2. */
int os_adopt(int opened, int *fd);

/* These two leave `birth` and `generation` unknown; see os_identify(). */
int os_status(int fd, struct os_status *status);
int os_status_of_path(const char *path, struct os_status *status);

/* Ignores the device, whose number changes when some file systems are mounted again. */
bool os_same_inode(const struct os_identity *one, const struct os_identity *other);

/* `done` falls short only at the end of the file. */
int os_read(int fd, void *bytes, size_t length, uint64_t offset, size_t *done);

/* One try, so `done` may fall short anywhere. After a short direct read the next is misaligned. */
int os_read_once(int fd, void *bytes, size_t length, uint64_t offset, size_t *done);

/* These give EFBIG where the kernel would send SIGXFSZ. os_write_parts() uses up `parts`. */
int os_write(int fd, const void *bytes, size_t length, uint64_t offset);
int os_write_parts(int fd, struct iovec *parts, size_t count, uint64_t offset);
int os_truncate(int fd, uint64_t size);
int os_check_size_limit(uint64_t size);

int os_sync(int fd);

/* Sets exactly this mode, and this owner and group as far as the caller is allowed to. */
int os_set_access(int fd, unsigned mode, unsigned user, unsigned group);

/* The greatest length that the file system allows. Moves the file offset. */
uint64_t os_largest_size(int fd);
uint64_t os_free_space(int fd);
uint64_t os_descriptor_limit(void);

void os_advise_random(int fd);

/*
 * A descriptor that stays open between calls. The program may close it behind our back and get its
 * number for another file, so it is marked by a file offset of its own, which our positioned I/O
 * never moves. Zeroed, it is closed.
 */
struct os_kept {
	int fd;
	uint32_t mark;
};

/* Takes `fd` over, and closes it on failure. */
int os_keep(int fd, struct os_kept *kept);
bool os_kept_is_ours(const struct os_kept *kept);
void os_kept_close(struct os_kept *kept);

/* Renumbers one that nobody is using to `least` or above, if the process's limit allows. */
void os_kept_raise(struct os_kept *kept, int least);

/* Locks that belong to the open file description. Nothing here waits: a conflict is EAGAIN. */
enum os_lock { OS_UNLOCKED, OS_SHARED, OS_EXCLUSIVE };

int os_lock_byte(int fd, uint64_t offset, enum os_lock lock);

/* Whether another description has a one-byte lock in the range. */
int os_probe_bytes(int fd, uint64_t offset, uint64_t count, bool *is_locked);

#endif
