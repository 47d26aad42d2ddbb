/*
 * Where a file's bytes are: in the file system, reached through the kernel's cache or directly, or
 * in a backing store. A backed file's descriptor is NO_DESCRIPTOR.
 *
 * What O_DIRECT cannot do goes through the kernel's cache, which keeps the two ways coherent as
 * long as a direct write shares no page of memory with a buffered one.
 */
#ifndef MPOOL_FILE_MEDIUM_H
#define MPOOL_FILE_MEDIUM_H

#include "mpool/file/descriptor.h"

/* As os_read() for `valid` bytes, with a message. The rest of the page may be overwritten. */
int medium_read_page(const wp_file *file, char *page, size_t valid, uint64_t pgno, size_t *done);

/* For reads that are made elsewhere. */
int medium_borrow_for_reading(const wp_file *file, struct loan *loan);
void medium_note_read_result(const wp_file *file, const struct loan *loan, int error);

/* The rest give bare codes. */

int medium_read_backing(const wp_file *file, void *bytes, size_t length, uint64_t offset,
                        size_t *done);
int medium_stat_backing(const wp_env *env, const struct hook *backing, const char *path,
                        uint64_t *size, uint64_t *version);

int medium_size(wp_env *env, const struct file_record *record, int fd, uint64_t *size);

/* Whether medium_truncate() can be expected to work. */
int medium_check_truncate(wp_env *env, const struct file_record *record, int fd, uint64_t length);
int medium_truncate(wp_env *env, const struct file_record *record, int fd, uint64_t length);
int medium_sync(wp_env *env, const struct file_record *record, int fd);

/* A file as the target of writes, which may be made in any thread. */
struct medium {
	wp_env *env;
	int fd;
	size_t page_size;
	struct loan direct; /* if `is_direct` */
	bool is_direct;
	const struct hook *backing;
	char path[PATH_MAX]; /* if backed */
};

int medium_open(wp_env *env, file_id id, int fd, struct medium *medium);
void medium_close(const struct medium *medium);

/* For a backing store the pages must be next to each other in memory. Uses up `pages`. */
int medium_write(const struct medium *medium, struct iovec *pages, size_t count, uint64_t offset);

#endif
