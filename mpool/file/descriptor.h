/*
 * A process's descriptors of data files: a few of the most recently used. Any other file in the
 * table is opened again when it is needed.
 */
#ifndef MPOOL_FILE_DESCRIPTOR_H
#define MPOOL_FILE_DESCRIPTOR_H

#include "mpool/handles.h"

enum { NO_DESCRIPTOR = -1 };

struct loan {
	int fd;                    /* NO_DESCRIPTOR for a backed file */
	uint32_t mark;             /* see struct os_kept */
	struct descriptor *cached; /* or NULL: closed on return */
};

/*
 * `handle` may be NULL. `access` is OS_READ or OS_WRITE, and perhaps OS_DIRECT, which is left out
 * where the file system refuses it. WP_NEEDS_HOOK without the file's backing store, ESTALE if no
 * name that we know leads to the file any more, and FILE_RETIRED if it has left the table.
 */
int descriptor_borrow(wp_env *env, file_id id, const wp_file *handle, unsigned access,
                      struct loan *loan);
void descriptor_return(wp_env *env, const struct loan *loan);

/* Whether the program has not closed it since it was borrowed. */
bool descriptor_is_intact(const struct loan *loan);

/* For a background thread: moves it, if it can, to a number that a program is slow to reuse. */
void descriptor_raise(wp_env *env, struct loan *loan);

/*
 * As os_read(), or with OS_DIRECT as os_read_once(), and with a message. Mostly one system call,
 * where a loan would cost two.
 */
int descriptor_read(const wp_file *handle, unsigned access, void *bytes, size_t length,
                    uint64_t offset, size_t *done);

/* Takes over the descriptor with which a handle was opened. */
int descriptor_adopt(const wp_file *handle, int fd, bool is_only_way);

/* As os_open(), but gives up idle descriptors rather than fail for want of one. */
int descriptor_open(wp_env *env, const char *path, unsigned flags, unsigned mode, int *fd);

/* Those of one file, or with 0 all. */
void descriptors_close(wp_env *env, file_id id);

/* In the child of a fork, where the threads that had borrowed them do not exist. */
void descriptors_after_fork(wp_env *env);

#endif
