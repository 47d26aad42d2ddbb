#include "ext/pager/uffd.h"

#include "config.h"
#include "ext/fail.h"

#ifndef PORTABLE_OS

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The running kernel may be newer than its headers. */
#ifndef UFFD_USER_MODE_ONLY
#define UFFD_USER_MODE_ONLY 1
#endif
#ifndef UFFDIO_POISON
#define UFFDIO_POISON _IOWR(UFFDIO, 0x08, struct uffdio_zeropage) /* which has the same layout */
#endif

static int control(int uffd, unsigned long request, void *argument)
{
	if (ioctl(uffd, request, argument) == 0)
		return 0;
	return errno == ENOSPC ? ESRCH : errno; /* as it was called before Linux 4.13 */
}

int uffd_create(void *memory, size_t size, int *uffd)
{
	struct uffdio_api api = {.api = UFFD_API};
	struct uffdio_register registration = {.range = {(uintptr_t)memory, size},
	                                       .mode = UFFDIO_REGISTER_MODE_MISSING};
	int made = (int)syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK);
	int error = made == -1 ? errno : 0;

	/* Serving the kernel's own accesses takes a privilege. */
	if (error == EPERM)
		made = (int)syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | UFFD_USER_MODE_ONLY);
	if (made == -1)
		return FAIL(error, "cannot make a userfaultfd: %s%s", strerror(error),
		            error == EPERM    ? "; a seccomp filter or vm.unprivileged_userfaultfd "
		                                "forbids it"
		            : error == ENOSYS ? "; this kernel or sandbox has none"
		                              : "");
	error = control(made, UFFDIO_API, &api);
	if (error == 0)
		error = control(made, UFFDIO_REGISTER, &registration);
	if (error != 0) {
		close(made);
		return FAIL(error, "cannot register memory with a userfaultfd: %s",
		            strerror(error));
	}
	*uffd = made;
	return 0;
}

/* Any other file says ENOTTY or EINVAL to this request, and a userfaultfd that it has no argument.
 */
int uffd_adopt(int uffd)
{
	int flags = fcntl(uffd, F_GETFL);

	if (flags == -1)
		return FAIL(EBADF, "the userfaultfd is not an open descriptor");
	if (control(uffd, UFFDIO_WAKE, NULL) != EFAULT)
		return FAIL(EINVAL,
		            "the descriptor is not a userfaultfd, or has not had UFFDIO_API");
	int error = fcntl(uffd, F_SETFL, flags | O_NONBLOCK) == 0 ? 0 : errno;

	if (error != 0)
		return FAIL(error, "cannot make the userfaultfd non-blocking: %s", strerror(error));
	return 0;
}

static struct uffd_event event_of(const struct uffd_msg *message)
{
	switch (message->event) {
	case UFFD_EVENT_PAGEFAULT:
		if (message->arg.pagefault.flags & ~(uint64_t)UFFD_PAGEFAULT_FLAG_WRITE)
			break;
		return (struct uffd_event){EVENT_MISSING, message->arg.pagefault.address, 0};
	case UFFD_EVENT_REMOVE:
		return (struct uffd_event){EVENT_REMOVED, message->arg.remove.start,
		                           message->arg.remove.end};
	case UFFD_EVENT_UNMAP:
		return (struct uffd_event){.kind = EVENT_HARMLESS};
	case UFFD_EVENT_FORK:
		close((int)message->arg.fork.ufd);
		break;
	default:
		break;
	}
	return (struct uffd_event){.kind = EVENT_UNSUPPORTED};
}

int uffd_read(int uffd, struct uffd_event events[UFFD_BATCH], size_t *count)
{
	struct uffd_msg messages[UFFD_BATCH];
	ssize_t length = read(uffd, messages, sizeof messages);

	*count = length > 0 ? (size_t)length / sizeof *messages : 0;
	if (length == -1 && errno != EAGAIN && errno != EINTR)
		return errno;
	for (size_t i = 0; i < *count; i++)
		events[i] = event_of(&messages[i]);
	return 0;
}

int uffd_wait(int uffd, int stop, int milliseconds, enum uffd_news *news)
{
	struct pollfd watched[] = {{.fd = uffd, .events = POLLIN}, {.fd = stop, .events = POLLIN}};

	if (poll(watched, 2, milliseconds) == -1 && errno != EINTR)
		return errno;
	if ((watched[0].revents | watched[1].revents) & POLLNVAL)
		return EBADF;
	/* The guest shares the flags, and has made it blocking again. */
	if (watched[0].revents & POLLERR) {
		*news = NEWS_NONE;
		return uffd_adopt(uffd);
	}
	*news = watched[1].revents != 0   ? NEWS_STOP
	        : watched[0].revents != 0 ? NEWS_EVENT
	                                  : NEWS_NONE;
	return 0;
}

int uffd_copy(int uffd, uint64_t address, const void *source, uint64_t size, uint64_t *done)
{
	struct uffdio_copy copy = {.dst = address, .src = (uintptr_t)source, .len = size};
	int error = control(uffd, UFFDIO_COPY, &copy);

	*done = copy.copy > 0 ? (uint64_t)copy.copy : 0;
	return *done > 0 ? 0 : error;
}

int uffd_act(int uffd, enum uffd_action action, uint64_t address, uint64_t size)
{
	static const unsigned long requests[] = {
	        [ACTION_ZERO] = UFFDIO_ZEROPAGE,
	        [ACTION_POISON] = UFFDIO_POISON,
	        [ACTION_WAKE] = UFFDIO_WAKE,
	        [ACTION_UNREGISTER] = UFFDIO_UNREGISTER,
	};
	struct uffdio_zeropage argument = {.range = {address, size}}; /* each starts with a range */

	return control(uffd, requests[action], &argument);
}

int uffd_bequeath(void *memory, size_t size, bool is_inherited)
{
	return madvise(memory, size, is_inherited ? MADV_DOFORK : MADV_DONTFORK) == 0 ? 0 : errno;
}

#else

/* NOLINTBEGIN(misc-unused-parameters) */
#pragma GCC diagnostic ignored "-Wunused-parameter"

int uffd_adopt(int uffd)
{
	return FAIL(ENOTSUP,
	            "paging needs Linux's userfaultfd, which the portable build leaves out");
}

int uffd_create(void *memory, size_t size, int *uffd)
{
	return uffd_adopt(-1);
}

int uffd_read(int uffd, struct uffd_event events[UFFD_BATCH], size_t *count)
{
	return ENOTSUP;
}

int uffd_wait(int uffd, int stop, int milliseconds, enum uffd_news *news)
{
	return ENOTSUP;
}

int uffd_copy(int uffd, uint64_t address, const void *source, uint64_t size, uint64_t *done)
{
	return ENOTSUP;
}

int uffd_act(int uffd, enum uffd_action action, uint64_t address, uint64_t size)
{
	return ENOTSUP;
}

int uffd_bequeath(void *memory, size_t size, bool is_inherited)
{
	return ENOTSUP;
}
/* NOLINTEND(misc-unused-parameters) */

#endif
