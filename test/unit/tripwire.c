#include "test/unit/tripwire.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static _Thread_local int (*hooks[TRIPWIRES])(void);

void tripwire_set(enum tripwire wire, int (*hook)(void))
{
	hooks[wire] = hook;
}

static bool may_pass(enum tripwire wire)
{
	int (*hook)(void) = hooks[wire];

	hooks[wire] = NULL;
	int error = hook == NULL ? 0 : hook();

	if (error != 0)
		errno = error;
	return error == 0;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's are reserved */

int fchmod(int descriptor, mode_t mode)
{
	return may_pass(TRIP_CHMOD) ? (int)syscall(SYS_fchmod, descriptor, mode) : -1;
}

int fsync(int descriptor)
{
	return may_pass(TRIP_SYNC) ? (int)syscall(SYS_fsync, descriptor) : -1;
}

int fdatasync(int descriptor)
{
	return may_pass(TRIP_SYNC) ? (int)syscall(SYS_fdatasync, descriptor) : -1;
}

int rename(const char *from, const char *to)
{
	return may_pass(TRIP_RENAME) ? renameat(AT_FDCWD, from, AT_FDCWD, to) : -1;
}

int ftruncate(int descriptor, off_t length)
{
	return may_pass(TRIP_TRUNCATE) ? (int)syscall(SYS_ftruncate, descriptor, length) : -1;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
