/* warmpool pager: serves the page faults of virtual machines from a cached snapshot. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "config.h"
#include "util/arguments.h"
#include "util/attach.h"
#include "util/output.h"
#include "util/pager/client.h"
#include "util/pager/socket.h"
#include "util/signals.h"

enum { DEFAULT_MODE = 0600, DEFAULT_TIMEOUT_MS = 10000, ACCEPT_PAUSE_MS = 100 };

/* A pipe that is written to by a signal, and never read. */
static int stop[2];

static mode_t mode_of(const struct request *request)
{
	return (mode_t)switch_number(request, SWITCH_SOCKET_MODE, 8, ACCESSPERMS, DEFAULT_MODE);
}

static int timeout_of(const struct request *request)
{
	return (int)switch_number(request, SWITCH_TIMEOUT, 10, INT_MAX, DEFAULT_TIMEOUT_MS);
}

static void on_stop_signal(int number)
{
	int error = errno;

	if (write(stop[1], "", 1) != 1)
		raise(number);
	errno = error;
}

static enum status prepare_to_stop(void)
{
	if (pipe2(stop, O_CLOEXEC) != 0) {
		report("cannot make a pipe: %s", strerror(errno));
		return STATUS_FAILED;
	}
	catch_stop_signals(on_stop_signal);
	return STATUS_OK;
}

/* Takes all who are waiting. 0, or why it cannot for now. */
static int accept_all(int socket, const struct service *service, struct client **clients)
{
	for (;;) {
		int connection = accept4(socket, NULL, NULL, SOCK_CLOEXEC);

		if (connection == -1 && errno != EINTR && errno != ECONNABORTED)
			return errno == EAGAIN ? 0 : errno;
		clients_reap(clients);
		if (connection != -1)
			clients_add(clients, service, connection);
	}
}

/* A lack of descriptors or memory must not end the guests that are being served. */
static void accept_until_stopped(int socket, const struct service *service, struct client **clients)
{
	struct pollfd watched[] = {{.fd = stop[0], .events = POLLIN},
	                           {.fd = socket, .events = POLLIN}};

	for (int trouble = 0; watched[0].revents == 0;) {
		poll(watched, trouble != 0 ? 1 : 2, trouble != 0 ? ACCEPT_PAUSE_MS : -1);
		int error = accept_all(socket, service, clients);

		if (error != 0 && error != trouble)
			report("cannot accept a client for now: %s", strerror(error));
		trouble = error;
	}
}

static enum status serve_snapshot(const struct request *request, wp_file *snapshot,
                                  const char *name)
{
	const char *path = request->switches[SWITCH_SOCKET];
	struct client *clients = NULL;
	struct listener listener;
	enum status status = prepare_to_stop();

	(void)name;
	if (status == STATUS_OK)
		status = listener_open(&listener, path, mode_of(request));
	if (status != STATUS_OK)
		return status;
	const struct service service = {snapshot, request_has(request, SWITCH_FILL) ? WP_FILL : 0,
	                                timeout_of(request), stop[0]};

	puts("ready");
	fflush(stdout);
	accept_until_stopped(listener.socket, &service, &clients);
	listener_close(&listener);
	clients_finish(&clients);
	return STATUS_OK;
}

static enum status run_pager(const struct request *request)
{
	const struct subcommand *self = request->subcommand;

	if (!request_has(request, SWITCH_SOCKET) || *request->switches[SWITCH_SOCKET] == '\0')
		return report_misuse(self, "pager needs --socket PATH");
	if (request->operand_count != 1)
		return report_misuse(self, "pager takes one SNAPSHOT");
	if (mode_of(request) == 0)
		return switch_refuse(request, SWITCH_SOCKET_MODE, "octal permissions such as 660");
	if (timeout_of(request) == 0)
		return switch_refuse(request, SWITCH_TIMEOUT, "a whole number of milliseconds");
#ifdef PORTABLE_OS
	(void)serve_snapshot;
	report("paging needs Linux's userfaultfd, which the portable build leaves out");
	return STATUS_FAILED;
#else
	return with_each_file(request, ATTACH_CREATE, serve_snapshot);
#endif
}

const struct subcommand pager_subcommand = {
        .name = "pager",
        .summary = "serve the page faults of Firecracker VMs from a cached snapshot",
        .description =
                "Listens at the Unix socket of --socket, prints \"ready\", and fills the memory\n"
                "of each VM that connects from SNAPSHOT, as it is touched. At SIGINT or SIGTERM\n"
                "it gives running VMs the pages that they lack, so that they can go on, and ends.\n"
                "Creates the environment if HOME has none. A relative SNAPSHOT is looked for in\n"
                "HOME, then in the current directory.\n",
        .examples = "  warmpool pager -h /srv/vms -o cache_size=8G --socket vm1.sock base.mem &\n"
                    "  warmpool pager -h /srv/vms --socket vm2.sock --fill --direct base.mem &\n",
        .switches = SWITCH_BIT(SWITCH_SOCKET) | SWITCH_BIT(SWITCH_SOCKET_MODE) |
                    SWITCH_BIT(SWITCH_FILL) | SWITCH_BIT(SWITCH_TIMEOUT) |
                    SWITCH_BIT(SWITCH_PRIORITY) | SWITCH_BIT(SWITCH_PAGE_SIZE) |
                    SWITCH_BIT(SWITCH_DIRECT),
        .operands = "SNAPSHOT",
        .run = run_pager,
};
