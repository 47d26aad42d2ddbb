#include "os/platform.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>

#include "os/call.h"
#include "os/clock.h"

/* With nobody to wake it, a waiter polls. */
void os_wait(const os_word *word, uint64_t seen, uint64_t duration)
{
	if (word_load(word) == seen)
		os_sleep(duration < MILLISECOND ? duration : MILLISECOND);
}

void os_wake(os_word *word)
{
	(void)word;
}

int os_identify(int fd, struct os_status *status)
{
	return os_status(fd, status);
}

bool os_is_remote(int fd)
{
	(void)fd;
	return false;
}

int os_reserve(int fd, uint64_t offset, uint64_t length)
{
	int error = os_check_size_limit(offset + length);
	int tries = 0;

	if (error != 0)
		return error;
	do
		error = posix_fallocate(fd, (off_t)offset, (off_t)length);
	while (error == EINTR && ++tries < INTERRUPTIONS_MAX);
	return error;
}

int os_open_memory(int *fd)
{
	char name[32];
	int opened;

	snprintf(name, sizeof name, "/warmpool-%016" PRIx64, os_unique_number());
	SYSTEM_CALL(opened, shm_open(name, O_RDWR | O_CREAT | O_EXCL, 0600));
	if (opened >= 0)
		shm_unlink(name);
	return os_adopt(opened, fd);
}

bool os_is_in_memory(int fd)
{
	(void)fd;
	return false;
}

bool os_holes_are_readable(int fd)
{
	(void)fd;
	return false;
}

void os_prefer_large_pages(void *address, size_t size)
{
	(void)address;
	(void)size;
}

void os_keep_from_children(void *address, size_t size)
{
	(void)address;
	(void)size;
}

void os_make_large_pages(void *address, size_t size)
{
	(void)address;
	(void)size;
}

int os_fence_everyone(void)
{
	return ENOTSUP;
}

bool os_can_discard(void)
{
	return false;
}

int os_discard(void *address, size_t size, bool is_shared)
{
	(void)address;
	(void)size;
	(void)is_shared;
	return ENOTSUP;
}

int os_sync_file_system(int fd)
{
	return os_sync(fd);
}

int os_hold(int fd, struct os_hold *hold)
{
	return os_keep(fd, &hold->kept);
}

int os_hold_own(int fd, uint64_t mark, struct os_hold *hold)
{
	(void)mark;
	return os_keep(fd, &hold->kept);
}

bool os_hold_may_remain(int held_file, long pid, uint64_t mark)
{
	(void)held_file;
	(void)pid;
	(void)mark;
	return false;
}

void os_hold_release(struct os_hold *hold)
{
	os_kept_close(&hold->kept);
}

void os_hold_disown(struct os_hold *hold)
{
	os_kept_close(&hold->kept);
}

uint64_t os_hold_limit(int fd)
{
	(void)fd;
	return os_descriptor_limit() / 4;
}
