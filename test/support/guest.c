#include "test/support/guest.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/userfaultfd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include "test/support/require.h"

#define ALIGNMENT (2 * MIB)

enum { DESCRIPTORS_MAX = 32, WORDS_MAX = 32 };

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

struct launch {
	const char *words, *log;
	void (*prepare)(void);
	int output;
};

/* The programs of the tests lie two directories below the command. */
static void become_pager(const void *argument)
{
	const struct launch *launch = argument;
	char self[PATH_MAX] = "", line[PATH_MAX], *words[WORDS_MAX + 1] = {0}, *rest = line;

	MUST_SYS(readlink("/proc/self/exe", self, sizeof self - 1));
	*basename(self) = '\0';
	snprintf(line, sizeof line, "warmpool pager %s", launch->words);
	for (size_t i = 0; i < WORDS_MAX && rest != NULL; i++)
		words[i] = strsep(&rest, " ");
	MUST_SYS(dup2(launch->output, STDOUT_FILENO));
	MUST_SYS(dup2(open(launch->log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600),
	              STDERR_FILENO));
	if (launch->prepare != NULL)
		launch->prepare();
	/* Libtool's wrapper script costs more than most tests. A static build has none. */
	MUST_SYS(setenv("LD_LIBRARY_PATH", formatted("%s../../.libs", self), true));
	execv(formatted("%s../../.libs/warmpool", self), words);
	MUST_SYS(execv(formatted("%s../../warmpool", self), words));
}

struct child pager_launch(const char *words, const char *log, void (*prepare)(void))
{
	int output[2];

	MUST_SYS(pipe2(output, O_CLOEXEC));
	struct child pager =
	        child_start(become_pager, &(struct launch){words, log, prepare, output[1]});

	close(output[1]);
	close(pager.from);
	pager.from = output[0];
	return pager;
}

struct child pager_start(const char *words, const char *log, void (*prepare)(void))
{
	struct child pager = pager_launch(words, log, prepare);
	char line[sizeof "ready\n"] = "";

	MUST_SYS(read(pager.from, line, sizeof line - 1));
	if (strcmp(line, "ready\n") != 0)
		FAIL("warmpool pager %s did not start; see its %s", words, log);
	return pager;
}

void pager_stop(struct child *pager)
{
	MUST_SYS(kill(pager->pid, SIGTERM));
	child_finish(pager);
}
