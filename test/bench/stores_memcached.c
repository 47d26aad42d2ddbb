/* A memcached of the benchmark's own, and a client of its text protocol. */
#include <errno.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/bench/measure.h"
#include "test/bench/stores_peers.h"
#include "test/support/observe.h"
#include "test/support/require.h"

#define SOCKET_NAME "memcached.socket"
#define LENGTH(text) (sizeof(text) - 1)

enum { MANY_KEYS = 32, REPLY_SECONDS_MAX = 30 };

/* What surrounds the key and the value in a reply. */
#define ITEM_START "VALUE "
#define ITEM_MIDDLE " 0 1024\r\n"
#define LINE_END "\r\n"
#define REPLY_END "END\r\n"

enum { VALUE_AT = LENGTH(ITEM_START) + KEY_BYTES + LENGTH(ITEM_MIDDLE) };
enum { ITEM_BYTES = VALUE_AT + VALUE_BYTES + LENGTH(LINE_END) };

struct client {
	int socket;
	const char *next_item;
	char reply[(size_t)MANY_KEYS * ITEM_BYTES + LENGTH(REPLY_END)];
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

/* A reply that lacks a value is short, so this waits for its last line and not for its length. */
static void receive(struct client *client, const char *last_line, size_t length)
{
	size_t done = 0, tail = strlen(last_line);

	while (done < tail || memcmp(client->reply + done - tail, last_line, tail) != 0) {
		ssize_t count = recv(client->socket, client->reply + done, length - done, 0);

		if (count <= 0)
			FAIL("memcached's reply did not end as it should, after %zu bytes", done);
		done += (size_t)count;
	}
	REQUIRE_EQ(done, length);
}

static void *client_open(const struct site *site)
{
	static const char stored[] = "STORED\r\n";
	static const struct timeval patience = {.tv_sec = REPLY_SECONDS_MAX};
	struct client *client = malloc(sizeof *client);

	REQUIRE(client != NULL);
	MUST_SYS(client->socket = connect_to_server());
	MUST_SYS(setsockopt(client->socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience));
	for (uint32_t number = 0; number < site->layout.pages; number++) {
		struct key key = key_of(number);
		struct value value = value_of(number);
		const char *line =
		        formatted("set %.*s 0 0 %d\r\n", KEY_BYTES, key.text, VALUE_BYTES);

		send_all(client, line, strlen(line));
		send_all(client, &value, sizeof value);
		send_all(client, LINE_END, LENGTH(LINE_END));
		receive(client, stored, LENGTH(stored));
	}
	return client;
}

static void client_close(void *handle)
{
	struct client *client = handle;

	close(client->socket);
	free(client);
}

/* Asks for the values of the walk's next steps, and waits for them. */
static void fetch(struct client *client, struct walk walk, unsigned keys)
{
	char request[LENGTH("get") + MANY_KEYS * (1 + sizeof(struct key)) + LENGTH(LINE_END)];
	char *end = mempcpy(request, "get", LENGTH("get"));

	for (unsigned i = 0; i < keys; i++) {
		struct key key = key_of(walk_step(&walk));

		*end++ = ' ';
		end = mempcpy(end, &key, sizeof key);
	}
	end = mempcpy(end, LINE_END, LENGTH(LINE_END));
	send_all(client, request, (size_t)(end - request));
	receive(client, REPLY_END, (size_t)keys * ITEM_BYTES + LENGTH(REPLY_END));
	client->next_item = client->reply;
}

ALWAYS_INLINE uint64_t load_fetched(void *handle, uint32_t number, size_t place)
{
	struct client *client = handle;
	const char *item = client->next_item;

	(void)number;
	client->next_item += ITEM_BYTES;
	return word_in(item + VALUE_AT, place);
}

static void get_by_request(void *client, struct walk *walk, unsigned count, unsigned keys_in_each)
{
	for (unsigned keys; count > 0; count -= keys) {
		keys = count < keys_in_each ? count : keys_in_each;
		fetch(client, *walk, keys);
		walk_reading(client, walk, keys, load_fetched);
	}
}

static void get_singly(void *client, struct walk *walk, unsigned count)
{
	get_by_request(client, walk, count, 1);
}

static void get_many(void *client, struct walk *walk, unsigned count)
{
	get_by_request(client, walk, count, MANY_KEYS);
}

const struct peer peer_memcached = {.name = "memcached",
                                    .open = client_open,
                                    .close = client_close,
                                    .run[WORK_GET] = get_singly};

const struct peer peer_memcached_many = {.name = "memcached, 32 keys a request",
                                         .open = client_open,
                                         .close = client_close,
                                         .run[WORK_GET] = get_many};
