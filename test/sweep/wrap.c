/*
 * The linker's --wrap leads the calls that sweep.am lists here. Each wrapper says which faults the
 * real call can have. The script `symbols` checks that the library makes no other fallible call.
 */
#include "test/sweep/wrap.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <time.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "config.h"
#include "test/support/require.h"
#include "test/sweep/inject.h"
#include "test/sweep/ledger.h"
#include "test/sweep/storage.h"
#include "test/sweep/turns.h"

enum {
	MEMORY = FAULT_SET(ENOMEM),
	DEVICE = FAULT_SET(EIO),
	SPACE = FAULT_SET(ENOSPC),
	SIGNAL = FAULT_SET(EINTR),
	LOOKUP = DEVICE | MEMORY
};

enum { PRIVATE_MAPPINGS_MAX = 128 };

long live_allocations;
size_t live_private_bytes;
void (*before_waiting)(void);

/* Sets errno if so. */
static bool fails(const char *call, unsigned possible)
{
	enum fault fault = inject_decide(call, possible);

	if (fault != NO_FAULT)
		errno = fault_errno(fault);
	return fault != NO_FAULT;
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define PLAIN_WRAPPER(type, name, parameters, arguments, possible, failure)        \
	WRAPPER(type, name, parameters)                                            \
	{                                                                          \
		return fails(#name, possible) ? failure : __real_##name arguments; \
	}
/* NOLINTEND(bugprone-macro-parentheses) */

/* clang-format off */
PLAIN_WRAPPER(int, chmod, (const char *path, mode_t mode), (path, mode), LOOKUP, -1)
PLAIN_WRAPPER(int, fallocate, (int fd, int mode, off_t at, off_t length), (fd, mode, at, length),
              SPACE | DEVICE | MEMORY | SIGNAL, -1)
PLAIN_WRAPPER(int, fchmod, (int fd, mode_t mode), (fd, mode), DEVICE, -1)
PLAIN_WRAPPER(int, fchown, (int fd, uid_t user, gid_t group), (fd, user, group), DEVICE, -1)
PLAIN_WRAPPER(DIR *, fdopendir, (int fd), (fd), MEMORY, NULL)
PLAIN_WRAPPER(int, fstatfs, (int fd, struct statfs *facts), (fd, facts), DEVICE | SIGNAL, -1)
PLAIN_WRAPPER(int, fstatvfs, (int fd, struct statvfs *facts), (fd, facts), DEVICE | SIGNAL, -1)
PLAIN_WRAPPER(int, ioctl, (int fd, unsigned long request, void *data), (fd, request, data),
              DEVICE, -1)
PLAIN_WRAPPER(int, lstat, (const char *path, struct stat *facts), (path, facts), LOOKUP, -1)
PLAIN_WRAPPER(int, madvise, (void *at, size_t size, int advice), (at, size, advice), MEMORY, -1)
PLAIN_WRAPPER(int, mkdir, (const char *path, mode_t mode), (path, mode), LOOKUP | SPACE, -1)
PLAIN_WRAPPER(int, mprotect, (void *at, size_t size, int access), (at, size, access), MEMORY, -1)
PLAIN_WRAPPER(int, posix_fallocate, (int fd, off_t at, off_t length), (fd, at, length),
              SPACE | DEVICE | MEMORY | SIGNAL, errno)
PLAIN_WRAPPER(int, pthread_atfork, (void (*before)(void), void (*parent)(void), void (*child)(void)),
              (before, parent, child), MEMORY, errno)
PLAIN_WRAPPER(int, pthread_key_create, (pthread_key_t *key, void (*end)(void *)), (key, end),
              MEMORY, errno)
PLAIN_WRAPPER(int, pthread_setspecific, (pthread_key_t key, const void *value), (key, value),
              MEMORY, errno)
PLAIN_WRAPPER(struct dirent *, readdir, (DIR *stream), (stream), DEVICE, NULL)
PLAIN_WRAPPER(char *, realpath, (const char *path, char *to), (path, to), LOOKUP, NULL)
PLAIN_WRAPPER(int, rename, (const char *from, const char *to), (from, to), LOOKUP | SPACE, -1)
PLAIN_WRAPPER(int, statx, (int fd, const char *path, int flags, unsigned mask, struct statx *facts),
              (fd, path, flags, mask, facts), DEVICE, -1)
PLAIN_WRAPPER(int, unlink, (const char *path), (path), LOOKUP, -1)
PLAIN_WRAPPER(ZSTD_CCtx *, ZSTD_createCCtx, (void), (), MEMORY, NULL)
PLAIN_WRAPPER(ZSTD_DCtx *, ZSTD_createDCtx, (void), (), MEMORY, NULL)
PLAIN_WRAPPER(size_t, ZSTD_compressCCtx,
              (ZSTD_CCtx *context, void *to, size_t room, const void *from, size_t length, int level),
              (context, to, room, from, length, level), MEMORY, (size_t)-ZSTD_error_memory_allocation)
/* clang-format on */

/* A ring has no type of file, and no device that could fail. */
int __wrap_fstat(int fd, struct stat *facts);
int __wrap_fstat(int fd, struct stat *facts)
{
	struct stat found;

	if (__real_fstat(fd, &found) != 0 || (found.st_mode & S_IFMT && fails("fstat", DEVICE)))
		return -1;
	*facts = found;
	return 0;
}

/* Memory */

static void *count_allocation(void *memory)
{
	live_allocations += memory != NULL;
	return memory;
}

WRAPPER(void *, malloc, (size_t size))
{
	return fails("malloc", MEMORY) ? NULL : count_allocation(__real_malloc(size));
}

WRAPPER(void *, calloc, (size_t count, size_t size))
{
	return fails("calloc", MEMORY) ? NULL : count_allocation(__real_calloc(count, size));
}

WRAPPER(void *, aligned_alloc, (size_t alignment, size_t size))
{
	return fails("aligned_alloc", MEMORY)
	               ? NULL
	               : count_allocation(__real_aligned_alloc(alignment, size));
}

WRAPPER(void *, realloc, (void *old, size_t size))
{
	if (fails("realloc", MEMORY))
		return NULL;
	return old == NULL ? count_allocation(__real_malloc(size)) : __real_realloc(old, size);
}

WRAPPER(void, free, (void *memory))
{
	live_allocations -= memory != NULL;
	__real_free(memory);
}

/* Those that are empty are free. */
static struct span {
	uintptr_t start, end;
} private_mappings[PRIVATE_MAPPINGS_MAX];

static void add_private_mapping(struct span added)
{
	struct span *span = private_mappings;

	while (span->start != span->end)
		REQUIRE(++span < private_mappings + PRIVATE_MAPPINGS_MAX);
	*span = added;
	live_private_bytes += added.end - added.start;
}

/* One that is aligned loses its two ends first. */
static void cut_private_mapping(struct span cut)
{
	for (size_t i = 0; i < PRIVATE_MAPPINGS_MAX; i++) {
		struct span *span = &private_mappings[i];

		if (cut.start < span->start || cut.end > span->end)
			continue;
		if (cut.start == span->start)
			span->start = cut.end;
		else
			span->end = cut.start;
		live_private_bytes -= cut.end - cut.start;
		return;
	}
}

WRAPPER(void *, mmap, (void *at, size_t size, int access, int flags, int fd, off_t offset))
{
	if (fails("mmap", MEMORY))
		return MAP_FAILED;
	void *mapping = __real_mmap(at, size, access, flags, fd, offset);

	if (mapping != MAP_FAILED && flags & MAP_ANONYMOUS && flags & MAP_PRIVATE)
		add_private_mapping((struct span){(uintptr_t)mapping, (uintptr_t)mapping + size});
	return mapping;
}

WRAPPER(int, munmap, (void *at, size_t size))
{
	cut_private_mapping((struct span){(uintptr_t)at, (uintptr_t)at + size});
	return __real_munmap(at, size);
}

/* Descriptors */

WRAPPER(int, open, (const char *path, int flags, ...))
{
	va_list rest;

	va_start(rest, flags);
	mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;

	va_end(rest);
	if (flags & O_DIRECT && fails("open_direct", FAULT_SET(EINVAL)))
		return -1;
	if (fails("open", LOOKUP | SIGNAL | FAULT_SET(EMFILE) | (flags & O_CREAT ? SPACE : 0)))
		return -1;
	return __real_open(path, flags, mode);
}

WRAPPER(int, fcntl, (int fd, int command, ...))
{
	va_list rest;

	va_start(rest, command);
	void *argument = va_arg(rest, void *);

	va_end(rest);
	if (fails("fcntl", command == F_DUPFD_CLOEXEC ? FAULT_SET(EMFILE) : MEMORY | SIGNAL))
		return -1;
	return __real_fcntl(fd, command, argument);
}

/* Reading, writing and syncing */

WRAPPER(ssize_t, pread, (int fd, void *bytes, size_t length, off_t offset))
{
	enum fault fault = inject_decide("pread", DEVICE | MEMORY | SIGNAL | FAULT_SET(SHORT));

	if (fault == NO_FAULT || fault == FAULT_SHORT)
		return __real_pread(fd, bytes, fault == NO_FAULT ? length : part_of(length),
		                    offset);
	errno = fault_errno(fault);
	return -1;
}

static void note_change(int fd)
{
	struct stored_file *file = storage_of_descriptor(fd);

	if (file != NULL) {
		file->is_unsynced = true;
		file->changes++;
	}
}

__typeof__(pwritev) __real_pwritev, __wrap_pwritev;

/* Whoever writes, the write-ahead rule holds. Other threads get to run, as they would meanwhile. */
static ssize_t write_and_check(int fd, const struct iovec *parts, int count, off_t offset)
{
	bool was_allowed = inject_allow(false);

	note_change(fd);
	ssize_t done = __real_pwritev(fd, parts, count, offset);
	int code = errno;

	ledger_check_write_ahead();
	inject_allow(was_allowed);
	turns_sleep(0);
	errno = code;
	return done;
}

ssize_t __wrap_pwritev(int fd, const struct iovec *parts, int count, off_t offset)
{
	enum fault fault = inject_decide("pwritev", SPACE | DEVICE | MEMORY | SIGNAL |
	                                                    FAULT_SET(SHORT) | FAULT_SET(TORN));

	if (fault != NO_FAULT && fault != FAULT_SHORT && fault != FAULT_TORN) {
		errno = fault_errno(fault);
		return -1;
	}
	if (fault == NO_FAULT)
		return write_and_check(fd, parts, count, offset);

	struct iovec fewer[2] = {parts[0], parts[count > 1]};
	struct iovec *last = &fewer[count > 1];

	last->iov_len = part_of(last->iov_len);
	return write_and_check(fd, fewer, count > 1 ? 2 : 1, offset);
}

WRAPPER(int, ftruncate, (int fd, off_t length))
{
	if (fails("ftruncate", SPACE | DEVICE | SIGNAL))
		return -1;
	note_change(fd);
	return __real_ftruncate(fd, length);
}

/* The kernel tells of a lost write once. Without syncfs(), that can die with whoever heard it. */
#ifdef PORTABLE_OS
#define AFTER_LOST_WRITE DOUBTFUL
#else
#define AFTER_LOST_WRITE UNSOUND
#endif

WRAPPER(int, fsync, (int fd))
{
	struct stored_file *file = storage_of_descriptor(fd);
	bool has_failed = fails("fsync", SPACE | DEVICE | SIGNAL);

	if (file != NULL && !has_failed)
		file->is_unsynced = false;
	else if (file != NULL && file->soundness != UNSOUND)
		file->soundness = errno == EINTR ? DOUBTFUL : AFTER_LOST_WRITE;
	return has_failed ? -1 : __real_fsync(fd);
}

/* Never the real one, which would wait for every other program's writes. */
WRAPPER(int, syncfs, (int fd))
{
	struct stored_file *file = storage_of_descriptor(fd);

	if (fails("syncfs", SPACE | DEVICE))
		file->soundness = UNSOUND;
	else
		errno = EIO;
	return file->soundness == UNSOUND ? -1 : 0;
}

/* Waiting */

WRAPPER(int, sched_yield, (void))
{
	if (before_waiting != NULL)
		before_waiting();
	turns_sleep(0);
	return 0;
}

WRAPPER(int, nanosleep, (const struct timespec *duration, struct timespec *left))
{
	if (before_waiting != NULL)
		before_waiting();
	(void)left;
	turns_sleep(nanoseconds_in(duration));
	return 0;
}

/* The library's are futex(), whose result it has no use for, and membarrier(). */
WRAPPER(long, syscall, (long number, long a, long b, long c, long d, long e, long f))
{
	if (number == SYS_membarrier && fails("membarrier", MEMORY))
		return -1;
	if (number != SYS_futex)
		return __real_syscall(number, a, b, c, d, e, f);
	/* NOLINTBEGIN(performance-no-int-to-ptr) */
	if (b == FUTEX_WAKE)
		turns_wake((const void *)a);
	else if (*(const uint32_t *)a == (uint32_t)c)
		turns_wait((const void *)a, nanoseconds_in((const struct timespec *)d));
	/* NOLINTEND(performance-no-int-to-ptr) */
	return 0;
}
