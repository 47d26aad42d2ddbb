/* Each call opens its object anew, so the store has no state for threads to share. */
#include "tcl/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { NS_PER_S = 1000000000 };

/* As open(2). */
static int open_object(const char *directory, const char *object, int access)
{
	char path[PATH_MAX];

	if (snprintf(path, sizeof path, "%s/%s", directory, object) >= PATH_MAX) {
		errno = ENAMETOOLONG;
		return -1;
	}
	return open(path, access | O_CLOEXEC);
}

/* Closes the object. Returns the code for the system call that has just given `result`. */
static int finish(int descriptor, ssize_t result)
{
	int code = result == -1 ? errno : 0;

	close(descriptor);
	return code;
}

static int stat_object(void *directory, const char *object, uint64_t *size, uint64_t *version)
{
	int descriptor = open_object(directory, object, O_RDONLY);
	struct stat status = {0};
	int code;

	if (descriptor == -1)
		return errno;
	code = finish(descriptor, fstat(descriptor, &status));
	*size = (uint64_t)status.st_size;
	*version = (uint64_t)status.st_mtim.tv_sec * NS_PER_S + (uint64_t)status.st_mtim.tv_nsec;
	return code;
}

static int read_object(void *directory, const char *object, uint64_t offset, void *buf, size_t len,
                       size_t *done)
{
	int descriptor = open_object(directory, object, O_RDONLY);
	ssize_t count = 0;

	if (descriptor == -1)
		return errno;
	for (*done = 0; *done < len; *done += (size_t)count) {
		count = pread(descriptor, (char *)buf + *done, len - *done,
		              (off_t)(offset + *done));
		if (count <= 0)
			break;
	}
	return finish(descriptor, count);
}

static int write_object(void *directory, const char *object, uint64_t offset, const void *buf,
                        size_t len)
{
	int descriptor = open_object(directory, object, O_WRONLY);
	ssize_t count = 0;

	if (descriptor == -1)
		return errno;
	for (size_t done = 0; done < len && count != -1; done += (size_t)count)
		count = pwrite(descriptor, (const char *)buf + done, len - done,
		               (off_t)(offset + done));
	return finish(descriptor, count);
}

static int truncate_object(void *directory, const char *object, uint64_t size)
{
	int descriptor = open_object(directory, object, O_WRONLY);

	return descriptor == -1 ? errno : finish(descriptor, ftruncate(descriptor, (off_t)size));
}

static int sync_object(void *directory, const char *object)
{
	int descriptor = open_object(directory, object, O_RDONLY);

	return descriptor == -1 ? errno : finish(descriptor, fdatasync(descriptor));
}

const wp_backing directory_backing = {
        .struct_size = sizeof(wp_backing),
        .stat = stat_object,
        .read = read_object,
        .write = write_object,
        .truncate = truncate_object,
        .sync = sync_object,
};
