#include "test/support/guest.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include "test/support/require.h"

#define ALIGNMENT (2 * MIB)

enum { DESCRIPTORS_MAX = 32 };

static int new_userfaultfd(void)
{
	return (int)syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | UFFD_USER_MODE_ONLY);
}

int guest_try(void)
{
	int uffd = new_userfaultfd();

	return uffd == -1 ? errno : close(uffd);
}

static char *map_aligned(size_t size)
{
	char *room = mmap(NULL, size + ALIGNMENT, PROT_READ | PROT_WRITE,
	                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	size_t lead = -(uintptr_t)room % ALIGNMENT;

	REQUIRE(room != MAP_FAILED);
	if (lead != 0)
		MUST_SYS(munmap(room, lead));
	MUST_SYS(munmap(room + lead + size, ALIGNMENT - lead));
	MUST_SYS(madvise(room + lead, size, MADV_DONTFORK));
	return room + lead;
}

struct guest guest_create(size_t size)
{
	struct guest guest = {new_userfaultfd(), map_aligned(size), size};
	struct uffdio_api api = {.api = UFFD_API, .features = UFFD_FEATURE_EVENT_REMOVE};
	struct uffdio_register registration = {.range = {(uintptr_t)guest.memory, size},
	                                       .mode = UFFDIO_REGISTER_MODE_MISSING};

	MUST_SYS(guest.uffd);
	MUST_SYS(ioctl(guest.uffd, UFFDIO_API, &api));
	MUST_SYS(ioctl(guest.uffd, UFFDIO_REGISTER, &registration));
	return guest;
}

void guest_destroy(struct guest *guest)
{
	MUST_SYS(munmap(guest->memory, guest->size));
	MUST_SYS(close(guest->uffd));
}

const char *guest_message(const struct guest *guest)
{
	return formatted("[{\"base_host_virt_addr\":%" PRIuPTR ",\"size\":%zu,\"offset\":0,"
	                 "\"page_size\":4096,\"page_size_kib\":4096}]",
	                 (uintptr_t)guest->memory, guest->size);
}

int guest_connect(const char *path)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	MUST_SYS(connection);
	snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
	MUST_SYS(connect(connection, (struct sockaddr *)&address, sizeof address));
	return connection;
}

void guest_send(int connection, const char *text, size_t length, const int *descriptors,
                size_t count)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(DESCRIPTORS_MAX * sizeof(int))] = {0};
	struct msghdr header = {.msg_iov = &(struct iovec){(void *)text, length}, .msg_iovlen = 1};

	REQUIRE_LE(count, DESCRIPTORS_MAX);
	if (count != 0) {
		struct cmsghdr part = {.cmsg_len = CMSG_LEN(count * sizeof(int)),
		                       .cmsg_level = SOL_SOCKET,
		                       .cmsg_type = SCM_RIGHTS};

		memcpy(control, &part, sizeof part);
		memcpy(control + CMSG_LEN(0), descriptors, count * sizeof(int));
		header.msg_control = control;
		header.msg_controllen = CMSG_SPACE(count * sizeof(int));
	}
	REQUIRE_EQ(sendmsg(connection, &header, MSG_NOSIGNAL), length);
}

void guest_introduce(const struct guest *guest, const char *path)
{
	const char *message = guest_message(guest);
	int connection = guest_connect(path);

	guest_send(connection, message, strlen(message), &guest->uffd, 1);
	close(connection);
}
