#include "os/platform.h"

#include <fcntl.h>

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

int os_hold(int fd, bool inherited, struct os_hold *hold)
{
	(void)inherited;
	return os_keep(fd, &hold->kept);
}

void os_hold_release(struct os_hold *hold)
{
	os_kept_close(&hold->kept);
}

void os_hold_disown(struct os_hold *hold)
{
	os_kept_close(&hold->kept);
}

uint64_t os_hold_limit(void)
{
	return os_descriptor_limit() / 4;
}
