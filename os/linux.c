#include "os/platform.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <linux/fs.h>
#include <linux/futex.h>
#include <linux/magic.h>
#include <linux/membarrier.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "os/call.h"
#include "os/clock.h"
#include "os/memory.h"

/* A quarter of the kernel's default limit on a process's mappings. */
enum { HOLDS_MAX = 16384 };

static const uint32_t *low_half(const os_word *word)
{
	return (const uint32_t *)word + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

void os_wait(const os_word *word, uint64_t seen, uint64_t duration)
{
	struct timespec timeout = {(time_t)(duration / SECOND), (long)(duration % SECOND)};

	syscall(SYS_futex, low_half(word), FUTEX_WAIT, (uint32_t)seen, &timeout, NULL, 0);
}

void os_wake(os_word *word)
{
	syscall(SYS_futex, low_half(word), FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

/* A file on an overlay is born again when it is first opened for writing, and copied up. */
static bool birth_is_lasting(int fd)
{
	struct statfs facts;

	if (fstatfs(fd, &facts) != 0)
		return false;
	return facts.f_type != OVERLAYFS_SUPER_MAGIC || (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDWR;
}

int os_identify(int fd, struct os_status *status)
{
	struct statx facts;
	long generation = 0;
	int error = os_status(fd, status);

	if (error != 0 || !(status->is_regular || status->is_directory))
		return error;
	if (birth_is_lasting(fd) && statx(fd, "", AT_EMPTY_PATH, STATX_BTIME, &facts) == 0 &&
	    facts.stx_mask & STATX_BTIME)
		status->identity.birth =
		        (uint64_t)facts.stx_btime.tv_sec * SECOND + facts.stx_btime.tv_nsec;
	if (ioctl(fd, FS_IOC_GETVERSION, &generation) == 0)
		status->identity.generation = (uint64_t)generation;
	return 0;
}

bool os_is_remote(int fd)
{
	static const uint32_t remote[] = {NFS_SUPER_MAGIC,  SMB_SUPER_MAGIC,  CIFS_SUPER_MAGIC,
	                                  SMB2_SUPER_MAGIC, CEPH_SUPER_MAGIC, AFS_FS_MAGIC,
	                                  CODA_SUPER_MAGIC};
	struct statfs facts;

	if (fstatfs(fd, &facts) != 0)
		return false;
	for (size_t i = 0; i < sizeof remote / sizeof *remote; i++)
		if ((uint32_t)facts.f_type == remote[i])
			return true;
	return false;
}

int os_reserve(int fd, uint64_t offset, uint64_t length)
{
	int result = os_check_size_limit(offset + length);

	if (result != 0)
		return result;
	SYSTEM_CALL(result, fallocate(fd, 0, (off_t)offset, (off_t)length));
	return errno_if(result < 0);
}

int os_open_memory(int *fd)
{
	return os_adopt(memfd_create("warmpool", MFD_CLOEXEC), fd);
}

bool os_is_in_memory(int fd)
{
	struct statfs facts;

	return fstatfs(fd, &facts) == 0 && facts.f_type == TMPFS_MAGIC;
}

bool os_holes_are_readable(int fd)
{
	struct statfs facts;

	return fstatfs(fd, &facts) == 0 &&
	       (facts.f_type == EXT4_SUPER_MAGIC || facts.f_type == XFS_SUPER_MAGIC ||
	        (uint32_t)facts.f_type == BTRFS_SUPER_MAGIC);
}

void os_prefer_large_pages(void *address, size_t size)
{
	madvise(address, size, MADV_HUGEPAGE);
}

void os_keep_from_children(void *address, size_t size)
{
	madvise(address, size, MADV_WIPEONFORK);
}

void os_make_large_pages(void *address, size_t size)
{
	enum { ADVICE_COLLAPSE = 25 }; /* MADV_COLLAPSE, since Linux 6.1; not yet in glibc 2.36 */

	madvise(address, size, ADVICE_COLLAPSE);
}

int os_fence_everyone(void)
{
	return errno_if(syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0) != 0);
}

bool os_can_discard(void)
{
	return true;
}

static bool is_resident(char *page)
{
	unsigned char flags = 0;

	return mincore(page, 1, &flags) == 0 && flags & 1;
}

/* A huge page at either end is only zeroed if someone's use of it keeps it from being split. */
int os_discard(void *address, size_t size, bool is_shared)
{
	enum { TRIES = 4 };
	char *first = address, *last = first + size - os_page_size();

	for (unsigned tries = 1;; tries++) {
		if (madvise(address, size, is_shared ? MADV_REMOVE : MADV_DONTNEED) != 0)
			return errno;
		if (!is_shared || tries == TRIES || (!is_resident(first) && !is_resident(last)))
			return 0;
		os_sleep(tries * MILLISECOND);
	}
}

int os_sync_file_system(int fd)
{
	int result;

	SYSTEM_CALL(result, syncfs(fd));
	return errno_if(result < 0);
}

/* An overlay maps the file beneath it, while locks belong to the overlay's own description. */
static bool mapping_keeps_locks(int fd)
{
	struct statfs facts;

	return fstatfs(fd, &facts) == 0 && facts.f_type != OVERLAYFS_SUPER_MAGIC;
}

/* A mapping keeps the description alive, out of reach of a program that closes all descriptors. */
int os_hold(int fd, struct os_hold *hold)
{
	if (!mapping_keeps_locks(fd))
		return os_keep(fd, &hold->kept);
	void *mapping = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE, fd, 0);
	int error = errno_if(mapping == MAP_FAILED);

	os_close(fd);
	hold->mapping = error == 0 ? mapping : NULL;
	return error;
}

/* Aligned for any page size, and far from any offset that is mapped for its contents. */
static uint64_t offset_of_mark(uint64_t mark)
{
	return (mark >> 20 | UINT64_C(1) << 44) << 16;
}

int os_hold_own(int fd, uint64_t mark, struct os_hold *hold)
{
	void *mapping = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE, fd, (off_t)offset_of_mark(mark));
	int error = errno_if(mapping == MAP_FAILED || madvise(mapping, 1, MADV_DONTFORK) != 0);

	hold->mapping = mapping != MAP_FAILED ? mapping : NULL;
	if (error == 0 && !mapping_keeps_locks(fd))
		error = os_keep(fd, &hold->kept);
	else
		os_close(fd);
	if (error != 0)
		os_hold_release(hold);
	return error;
}

static int find_in_file(int fd, const char *text, bool *is_found)
{
	char chunk[4096];
	size_t length = strlen(text), kept = 0, done;

	for (uint64_t offset = 0;; offset += done) {
		int error = os_read(fd, chunk + kept, sizeof chunk - kept, offset, &done);

		*is_found = memmem(chunk, kept + done, text, length) != NULL;
		if (error != 0 || *is_found || kept + done < sizeof chunk)
			return error;
		kept = length;
		memcpy(chunk, chunk + sizeof chunk - kept, kept);
	}
}

bool os_hold_may_remain(int held_file, long pid, uint64_t mark)
{
	char path[40], line[40];
	bool is_found = false;
	int fd;

	if (mapping_keeps_locks(held_file))
		return false;
	snprintf(path, sizeof path, "/proc/%ld/maps", pid);
	snprintf(line, sizeof line, " ---p %" PRIx64 " ", offset_of_mark(mark));
	int error = os_open(path, OS_READ, 0, &fd);

	if (error == 0) {
		error = find_in_file(fd, line, &is_found);
		os_close(fd);
	}
	return is_found || error == EMFILE || error == ENFILE || error == ENOMEM;
}

void os_hold_release(struct os_hold *hold)
{
	if (hold->mapping != NULL)
		munmap(hold->mapping, 1);
	hold->mapping = NULL;
	os_kept_close(&hold->kept);
}

void os_hold_disown(struct os_hold *hold)
{
	hold->mapping = NULL;
	os_kept_close(&hold->kept);
}

uint64_t os_hold_limit(int fd)
{
	return mapping_keeps_locks(fd) ? HOLDS_MAX : os_descriptor_limit() / 4;
}
