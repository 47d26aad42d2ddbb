/* A memcached of the benchmark's own, and a client that waits for each reply before it asks again.
 */
#include <errno.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/bench/measure.h"
#include "test/bench/stores_peers.h"
#include "test/support/observe.h"
#include "test/support/require.h"

#define SOCKET_NAME "memcached.socket"
#define LENGTH(text) (sizeof(text) - 1)

/* What surrounds the key and the value in the text protocol. */
#define REPLY_START "VALUE "
#define REPLY_MIDDLE " 0 1024\r\n"
#define REPLY_END "\r\nEND\r\n"

enum { VALUE_AT = LENGTH(REPLY_START) + KEY_BYTES + LENGTH(REPLY_MIDDLE) };

struct client {
	int socket;
	char reply[VALUE_AT + VALUE_BYTES + LENGTH(REPLY_END)];
};

/* As root, memcached insists on being told whom to run as. */
static void become_server(const void *unused)
{
	const struct passwd *user = getpwuid(geteuid());

	(void)unused;
	execlp("memcached", "memcached", "-s", SOCKET_NAME, "-p", "0", "-U", "0", "-t", "2", "-m",
	       "64", "-u", user != NULL ? user->pw_name : "root", (char *)NULL);
	reject_input("cannot run memcached (see dist/setup): %s", strerror(errno));
}

/* Returns -1 while nobody listens. */
static int connect_to_server(void)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = SOCKET_NAME};
	int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	MUST_SYS(descriptor);
	if (connect(descriptor, (struct sockaddr *)&address, sizeof address) == 0)
		return descriptor;
	close(descriptor);
	return -1;
}

struct child memcached_start(void)
{
	struct child server = child_start(become_server, NULL);
	int probe;

	/* The pipe from the child closes at the exec, so only a wait shows that it has ended. */
	AWAIT((probe = connect_to_server()) != -1 || waitpid(server.pid, NULL, WNOHANG) != 0);
	if (probe == -1)
		reject_input("memcached ended as soon as it was started");
	close(probe);
	return server;
}

static void send_all(const struct client *client, const void *bytes, size_t length)
{
	REQUIRE_EQ(send(client->socket, bytes, length, MSG_NOSIGNAL), length);
}

/* Looks at the start as soon as it has come, since a refusal is shorter than what is expected. */
static void receive(struct client *client, const char *start, size_t length)
{
	for (size_t done = 0; done < length;) {
		ssize_t count = recv(client->socket, client->reply + done, length - done, 0);

		REQUIRE(count > 0);
		done += (size_t)count;
		if (client->reply[0] != start[0])
			FAIL("memcached answered %.*s", (int)done, client->reply);
	}
}

static void *client_open(const struct site *site)
{
	static const char stored[] = "STORED\r\n";
	struct client *client = malloc(sizeof *client);

	REQUIRE(client != NULL);
	MUST_SYS(client->socket = connect_to_server());
	for (uint32_t number = 0; number < site->layout.pages; number++) {
		struct key key = key_of(number);
		struct value value = value_of(number);
		const char *line =
		        formatted("set %.*s 0 0 %d\r\n", KEY_BYTES, key.text, VALUE_BYTES);

		send_all(client, line, strlen(line));
		send_all(client, &value, sizeof value);
		send_all(client, "\r\n", LENGTH("\r\n"));
		receive(client, stored, LENGTH(stored));
		REQUIRE(memcmp(client->reply, stored, LENGTH(stored)) == 0);
	}
	return client;
}

static void client_close(void *handle)
{
	struct client *client = handle;

	close(client->socket);
	free(client);
}

ALWAYS_INLINE uint64_t client_load(void *handle, uint32_t number, size_t place)
{
	struct client *client = handle;
	struct request {
		char verb[LENGTH("get ")];
		struct key key;
		char end[LENGTH("\r\n")];
	} request = {{'g', 'e', 't', ' '}, key_of(number), {'\r', '\n'}};

	send_all(client, &request, sizeof request);
	receive(client, REPLY_START, sizeof client->reply);
	return word_in(client->reply + VALUE_AT, place);
}

static void client_get(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(handle, walk, count, client_load);
}

const struct peer peer_memcached = {.name = "memcached",
                                    .open = client_open,
                                    .close = client_close,
                                    .run[WORK_GET] = client_get};
