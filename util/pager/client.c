#include "util/pager/client.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "util/clock.h"
#include "util/output.h"
#include "util/pager/message.h"

enum {
	PIECE_SIZE = 4096,
	DESCRIPTORS_MAX = 8, /* with one piece; the kernel closes any more */
	LOSSES_REPORTED = 10,
	DEATH_WAIT_MS = 5000
};

struct client {
	struct client *next;
	const struct service *service;
	pthread_t thread;
	atomic_bool has_ended;
	int connection;
	int uffd;
	long pid;  /* 0 if it is in a namespace that we cannot see */
	int pidfd; /* which, unlike the number, cannot come to mean another process */
	unsigned long losses;
};

#define TELL(client, format, ...) report("process %ld: " format, (client)->pid, __VA_ARGS__)

#if defined(SO_PEERCRED) && defined(SYS_pidfd_open)
static void identify(struct client *client)
{
	struct ucred peer = {0};
	socklen_t size = sizeof peer;

	getsockopt(client->connection, SOL_SOCKET, SO_PEERCRED, &peer, &size);
	client->pid = peer.pid;
	client->pidfd = (int)syscall(SYS_pidfd_open, peer.pid, 0);
}

static int send_kill(const struct client *client)
{
	if (client->pidfd == -1)
		return ESRCH;
	return syscall(SYS_pidfd_send_signal, client->pidfd, SIGKILL, NULL, 0) == 0 ? 0 : errno;
}
#else
static void identify(struct client *client)
{
	client->pidfd = -1;
}

static int send_kill(const struct client *client)
{
	(void)client;
	return ENOSYS;
}
#endif

/* The first is the userfaultfd. Firecracker may send the guest's memfd after it. */
static void take_descriptors(struct client *client, struct msghdr *header)
{
	for (struct cmsghdr *part = CMSG_FIRSTHDR(header); part != NULL;
	     part = CMSG_NXTHDR(header, part)) {
		if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS)
			continue;
		for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= part->cmsg_len;
		     at += sizeof(int)) {
			int descriptor;

			memcpy(&descriptor, CMSG_DATA(part) + at, sizeof descriptor);
			if (client->uffd == -1)
				client->uffd = descriptor;
			else
				close(descriptor);
		}
	}
}

static const char *what_is_missing(const struct message *message)
{
	return message->ranges != NULL ? "a userfaultfd"
	       : message->length > 0   ? "the end of its message"
	                               : "anything";
}

static bool receive_piece(struct client *client, struct message *message)
{
	char piece[PIECE_SIZE];
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(DESCRIPTORS_MAX * sizeof(int))];
	struct msghdr header = {.msg_iov = &(struct iovec){piece, sizeof piece},
	                        .msg_iovlen = 1,
	                        .msg_control = control,
	                        .msg_controllen = sizeof control};
	ssize_t length = recvmsg(client->connection, &header, MSG_CMSG_CLOEXEC | MSG_DONTWAIT);

	if (length == -1)
		return errno == EAGAIN || errno == EINTR ||
		       message_refuse(message, "cannot receive: %s", strerror(errno));
	take_descriptors(client, &header);
	if (client->uffd == -1 && header.msg_flags & MSG_CTRUNC)
		return message_refuse(message, "its descriptor was lost; see `ulimit -n`");
	if (length == 0)
		return message_refuse(message, "it hung up without sending %s",
		                      what_is_missing(message));
	return message_add(message, piece, (size_t)length);
}

/* What has arrived is read even after the stop, since a guest may be waiting behind it. */
static bool receive(struct client *client, struct message *message)
{
	int timeout = client->service->timeout_ms;
	double deadline = 1000 * seconds_now() + timeout;

	while (message->ranges == NULL || client->uffd == -1) {
		struct pollfd watched[] = {{.fd = client->connection, .events = POLLIN},
		                           {.fd = client->service->stop, .events = POLLIN}};
		int64_t left = (int64_t)(deadline - 1000 * seconds_now());

		if (poll(watched, 2, left > 0 ? (int)left : 0) == -1 && errno != EINTR)
			return message_refuse(message, "cannot wait for it: %s", strerror(errno));
		if (watched[0].revents != 0) {
			if (!receive_piece(client, message))
				return false;
		} else if (watched[1].revents != 0) {
			return message_refuse(message, "the pager is ending");
		} else if (left <= 0) {
			return message_refuse(message, "it did not send %s within %d ms",
			                      what_is_missing(message), timeout);
		}
	}
	return true;
}

/* NULL after a refusal. */
static wp_pager *admit(struct client *client)
{
	struct message *message = calloc(1, sizeof *message);
	wp_pager *pager = NULL;

	if (message == NULL) {
		TELL(client, "refused: %s", strerror(ENOMEM));
		return NULL;
	}
	if (!receive(client, message))
		TELL(client, "refused: %s", message->refusal);
	else if (wp_pager_open(client->service->snapshot, client->uffd, message->ranges,
	                       message->range_count, client->service->flags, &pager) != 0)
		TELL(client, "refused: %s", wp_errmsg());
	message_clear(message);
	free(message);
	return pager;
}

/* Ours may be the last descriptor, without which the guest would read zeros, so it stays open. */
static void put_down(const struct client *client)
{
	int error = send_kill(client);
	struct pollfd watched[] = {
	        {.fd = client->pidfd, .events = POLLIN},
	        {.fd = error != 0 ? client->service->stop : -1, .events = POLLIN}};

	if (error == 0)
		TELL(client, "killed: %s", wp_errmsg());
	else
		TELL(client, "hangs, and cannot be killed from here (%s): %s", strerror(error),
		     wp_errmsg());
	TEMP_FAILURE_RETRY(poll(watched, 2, error == 0 ? DEATH_WAIT_MS : -1));
}

/* Whether `result` is the loss of one page, after which the rest are still to be served. */
static bool goes_on_after(struct client *client, int result)
{
	if (result == 0 || result == ESRCH || result == ENOTRECOVERABLE)
		return false;
	if (++client->losses <= LOSSES_REPORTED)
		TELL(client, "%s", wp_errmsg());
	return true;
}

static void serve(struct client *client, wp_pager *pager)
{
	int result;

	do
		result = wp_pager_serve(pager, client->service->stop);
	while (goes_on_after(client, result));
	if (result == 0) {
		do
			result = wp_pager_finish(pager);
		while (goes_on_after(client, result));
	}
	if (result == ENOTRECOVERABLE)
		put_down(client);
	if (client->losses > LOSSES_REPORTED)
		TELL(client, "%lu pages in all could not be filled", client->losses);
}

static void *attend(void *argument)
{
	struct client *client = argument;

	identify(client);
	wp_pager *pager = admit(client);

	if (pager != NULL) {
		serve(client, pager);
		wp_pager_close(pager);
	}
	if (client->uffd != -1)
		close(client->uffd);
	if (client->pidfd != -1)
		close(client->pidfd);
	close(client->connection);
	atomic_store(&client->has_ended, true);
	return NULL;
}

void clients_add(struct client **clients, const struct service *service, int connection)
{
	struct client *client = malloc(sizeof *client);
	int error = ENOMEM;

	if (client != NULL) {
		*client = (struct client){*clients, service, .connection = connection, .uffd = -1};
		error = pthread_create(&client->thread, NULL, attend, client);
	}
	if (error == 0) {
		*clients = client;
		return;
	}
	report("refused a client, for want of a thread: %s", strerror(error));
	close(connection);
	free(client);
}

static void remove_first(struct client **clients)
{
	struct client *client = *clients;

	pthread_join(client->thread, NULL);
	*clients = client->next;
	free(client);
}

void clients_reap(struct client **clients)
{
	while (*clients != NULL) {
		if (atomic_load(&(*clients)->has_ended))
			remove_first(clients);
		else
			clients = &(*clients)->next;
	}
}

void clients_finish(struct client **clients)
{
	while (*clients != NULL)
		remove_first(clients);
}
