/* `warmpool pager`, spoken to as Firecracker does, on sockets in the test's own directory. */
#include "test/unit/pager.h"

#include <fcntl.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "config.h"

#define SOCKET "vm.sock"
#define LOG "log"
#define USUAL "-h " HOME " -o cache_size=4M data "

enum { PAGES = 64, STATUS_FAILED = 1, STATUS_USAGE = 2, STATUS_BUSY = 4 };

static struct child start(const char *words, uint64_t pages)
{
	skip_unless_able_to_page();
	pattern_create_file(DATA, PAGE, pages, 1);
	return pager_start(formatted(USUAL "%s", words), LOG, NULL);
}

static void require_logged(const char *words)
{
	char text[1024] = "";

	disk_read(LOG, 0, text, sizeof text - 1);
	if (strstr(text, words) == NULL)
		FAIL("the log lacks \"%s\": %s", words, text);
	MUST_SYS(truncate(LOG, 0));
}

static void require_failure(const char *words, int status, const char *complaint)
{
	struct child pager = pager_launch(words, LOG, NULL);

	REQUIRE_EQ(child_wait(&pager), W_EXITCODE(status, 0));
	require_logged(complaint);
}

/* The pager hangs up once it has logged why. */
static void require_refusal(int connection, const char *reason)
{
	REQUIRE(read(connection, &(char){0}, 1) <= 0);
	close(connection);
	require_logged(reason);
}

static void restore(const void *path)
{
	struct guest guest = guest_create(PAGES * PAGE);

	guest_introduce(&guest, path);
	require_pages(guest.memory, 0, PAGES);
	guest_destroy(&guest);
}

static size_t descriptors_of(const struct child *pager)
{
	return files_count(formatted("/proc/%ld/fd/*", (long)pager->pid));
}

static bool has_been_read(int connection)
{
	int unread;

	MUST_SYS(ioctl(connection, SIOCOUTQ, &unread));
	return unread == 0;
}

static void send_piece(int connection, const char *text, size_t length, const int *descriptors,
                       size_t count)
{
	guest_send(connection, text, length, descriptors, count);
	AWAIT(has_been_read(connection));
}

TEST(message_comes_in_pieces_with_the_descriptor_on_any)
{
	struct child pager = start("--socket " SOCKET, PAGES);
	int silent = guest_connect(SOCKET), slow = guest_connect(SOCKET), extra[2];

	send_piece(slow, "[{", 2, NULL, 0);
	for (size_t carrier = 0; carrier < 4; carrier++) {
		struct guest guest = guest_create(8 * PAGE);
		const char *pieces[] = {" [{\"note\":[\"]}\\\"\\u00",
		                        "e9\",18446744073709551615,tr",
		                        formatted("ue],\"base_host_virt_addr\":%" PRIuPTR
		                                  ",\"size\":32768,\"offset\":8192}]",
		                                  (uintptr_t)guest.memory),
		                        "\n"};
		int connection = guest_connect(SOCKET), descriptors[20];

		MUST_SYS(pipe(extra));
		for (size_t i = 0; i < COUNT(descriptors); i++)
			descriptors[i] = i == 0 ? guest.uffd : extra[1];
		for (size_t i = 0; i < 3 || i == carrier; i++)
			send_piece(connection, pieces[i], strlen(pieces[i]), descriptors,
			           i == carrier ? COUNT(descriptors) : 0);
		require_pages(guest.memory, 2, 8);
		close(extra[1]);
		REQUIRE_EQ(read(extra[0], &(char){0}, 1), 0); /* the pager kept none */
	}
	REQUIRE_EQ(disk_length(LOG), 0);
	pager_stop(&pager);
	close(slow);
	require_refusal(silent, "refused: the pager is ending");
}

TEST(page_size_has_two_names_and_both_are_in_bytes)
{
	static const struct {
		const char *fields;
		size_t pages;
	} cases[] = {{"", 1},
	             {",\"page_size\":4096", 1},
	             {",\"page_size_kib\":4096", 1},
	             {",\"page_size\":2097152", 512},
	             {",\"page_size_kib\":2097152", 512},
	             {",\"page_size\":2097152,\"page_size_kib\":2097152", 512}};
	struct child pager = start("--socket " SOCKET, 512);

	for (size_t i = 0; i < COUNT(cases); i++) {
		struct guest guest = guest_create(LARGE_PAGE);
		const char *message = formatted("[{\"base_host_virt_addr\":%" PRIuPTR
		                                ",\"size\":2097152,\"offset\":0%s}]",
		                                (uintptr_t)guest.memory, cases[i].fields);

		guest_send(guest_connect(SOCKET), message, strlen(message), &guest.uffd, 1);
		require_pages(guest.memory + 7 * PAGE, 7, 1);
		AWAIT(filled_pages(guest.memory, 512) == cases[i].pages);
	}
	child_kill(&pager);
}

#define REGION(address, size, rest) \
	"{\"base_host_virt_addr\":" #address ",\"size\":" #size ",\"offset\":" rest "}"
#define SOUND REGION(2097152, 8192, "0")

static const struct {
	const char *message, *reason;
} refusals[] = {
        {SOUND, "not a JSON array"},
        {"\033[2J", "not a JSON array"},
        {"[" SOUND ",]", "not JSON"},
        {"[\"\xff\"]", "not JSON"},
        {"[" REGION(2097152, 8192, "0,\"size\":1") "]", "duplicate"},
        {"[" SOUND "] []", "goes on after"},
        {"[" SOUND, "hung up without sending the end of its message"},
        {"[]", "no regions"},
        {"[" SOUND ",7]", "region 1 is not an object"},
        {"[{\"size\":4096,\"offset\":0}]", "has no \"base_host_virt_addr\""},
        {"[" REGION(2097152, "8192", "0") "]", "\"size\" of region 0 is not a whole number"},
        {"[" REGION(2097152, 8192, "-4096") "]", "\"offset\" of region 0 is not"},
        {"[" REGION(2097152, 8192.5, "0") "]", "not a whole number"},
        {"[" REGION(18446744073709547520, 8192, "0") "]", "below 2^53"},
        {"[" REGION(2097152, 8192, "0,\"page_size\":4096,\"page_size_kib\":4") "]", "differ"},
        {"[" REGION(2097152, 8192, "0,\"page_size_kib\":4") "]", "has pages of 4 bytes"},
        {"[" REGION(2097152, 8192, "0,\"page_size\":0") "]", "has pages of 0 bytes"},
        {"[" REGION(2097152, 8192, "0,\"page_size\":12288") "]", "not a power of two"},
        {"[" REGION(2097152, 0, "0") "]", "is empty"},
        {"[" REGION(2097153, 8192, "0") "]", "not aligned"},
        {"[" REGION(2097152, 8191, "0") "]", "not aligned"},
        {"[" REGION(2097152, 8192, "512") "]", "not aligned"},
        {"[" REGION(2097152, 8192, "258048") "]", "outside the file"},
        {"[" REGION(2097152, 8192, "9007199254736896") "]", "outside the file"},
        {"[" REGION(2101248, 8192, "0") "," SOUND "]", "overlap"},
};

static int send_all(const char *text, size_t length, const int *descriptor)
{
	int connection = guest_connect(SOCKET);

	guest_send(connection, text, length, descriptor, descriptor != NULL);
	shutdown(connection, SHUT_WR);
	return connection;
}

TEST(each_bad_message_gets_a_logged_refusal)
{
	static char oversized[64 * KIB + 1];
	struct child pager = start("--socket " SOCKET, PAGES);
	struct guest guest = guest_create(PAGE);
	size_t descriptors = descriptors_of(&pager);
	int plain = open(DATA, O_RDONLY | O_CLOEXEC);

	for (size_t i = 0; i < COUNT(refusals); i++)
		require_refusal(
		        send_all(refusals[i].message, strlen(refusals[i].message), &guest.uffd),
		        refusals[i].reason);
	memset(oversized, '[', sizeof oversized);
	require_refusal(send_all(oversized, sizeof oversized, &guest.uffd), "longer than 65536");
	require_refusal(send_all("", 0, NULL), "without sending anything");
	require_refusal(send_all("[" SOUND "]", strlen(SOUND) + 2, NULL),
	                "without sending a userfaultfd");
	require_refusal(send_all("[" SOUND "]", strlen(SOUND) + 2, &plain), "not a userfaultfd");
	REQUIRE_EQ(descriptors_of(&pager), descriptors);
	restore(SOCKET);
	pager_stop(&pager);
}

TEST(silent_client_is_refused_in_the_end)
{
	struct child pager = start("--timeout 20 --socket-mode 660 --socket " SOCKET, PAGES);

	REQUIRE_EQ(disk_mode(SOCKET), 0660);
	require_refusal(guest_connect(SOCKET), "did not send anything within 20 ms");
	pager_stop(&pager);
}

TEST(pagers_share_pages_and_let_go_of_guests_that_have_gone)
{
	struct child first = start("--priority very_high --socket " SOCKET, PAGES);
	struct child second = pager_start(USUAL "--fill --socket other.sock", LOG, NULL);
	size_t descriptors = descriptors_of(&second);

	child_run(restore, SOCKET);
	child_kill(&first);
	child_run(restore, "other.sock");
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
	REQUIRE_EQ(buffer_of(0).warmth, 3);
	AWAIT(descriptors_of(&second) == descriptors);
	pager_stop(&second);
	REQUIRE_EQ(disk_length(LOG), 0);
}

/* This guest keeps no descriptor, so what the pager left out would read as zeros. */
TEST(sigterm_leaves_a_running_guest_whole)
{
	struct child pager = start("--socket " SOCKET, PAGES);
	struct guest guest = guest_create(PAGES * PAGE);

	guest_introduce(&guest, SOCKET);
	close(guest.uffd);
	require_pages(guest.memory, 0, 2);
	MUST_SYS(madvise(guest.memory + PAGE, 2 * PAGE, MADV_DONTNEED));
	pager_stop(&pager);
	REQUIRE(all_bytes_are(guest.memory + PAGE, 2 * PAGE, 0));
	require_pages(guest.memory + 3 * PAGE, 3, PAGES - 3);
	REQUIRE(!disk_exists(SOCKET));
	REQUIRE_EQ(disk_length(LOG), 0);
	MUST(wp_env_remove(HOME, 0));
}

static void touch_last_page_when_told(const void *unused)
{
	struct guest guest = guest_create(PAGES * PAGE);

	(void)unused;
	guest_introduce(&guest, SOCKET);
	close(guest.uffd);
	require_pages(guest.memory, 0, 1);
	parent_tell(0);
	parent_hear();
	_exit(signal_at(guest.memory + (PAGES - 1) * PAGE));
}

/* The snapshot is cut short behind the cache's back. */
TEST_EACH(guest_neither_hangs_nor_reads_a_page_that_is_lost, 2)
{
	skip_unless_able_to_poison();
	skip_unless_calls_can_be_filtered();
	pattern_create_file(DATA, PAGE, PAGES, 1);
	struct child pager = pager_start(USUAL "--socket " SOCKET, LOG, _i ? forbid_poison : NULL);
	struct child guest = child_start(touch_last_page_when_told, NULL);

	child_hear(&guest);
	MUST_SYS(truncate(DATA, PAGE));
	child_tell(&guest, 0);
	REQUIRE_EQ(child_wait(&guest), _i ? W_EXITCODE(0, SIGKILL) : W_EXITCODE(SIGBUS, 0));
	pager_stop(&pager);
	require_logged(_i ? "killed: the page at" : "now raises SIGBUS");
}

TEST(socket_is_private_and_only_a_stale_one_is_replaced)
{
	umask(0);
	struct child pager = start("--socket " SOCKET, PAGES);

	REQUIRE_EQ(disk_mode(SOCKET), 0600);
	child_kill(&pager);
	pager = pager_start(USUAL "--socket " SOCKET, "other.log", NULL);
	require_failure(USUAL "--socket " SOCKET, STATUS_BUSY, "another process is listening");
	restore(SOCKET);

	MUST_SYS(rename(SOCKET, "moved.sock"));
	disk_create_text(SOCKET, "precious");
	pager_stop(&pager);
	require_failure(USUAL "--socket " SOCKET, STATUS_FAILED, "is not a socket");
	REQUIRE(disk_holds(SOCKET, "precious", strlen("precious")));
}

TEST(bad_command_lines_are_refused)
{
	pattern_create_file(DATA, PAGE, 1, 1);
	require_failure("-h home data", STATUS_USAGE, "needs --socket");
	require_failure("-h home --socket s", STATUS_USAGE, "one SNAPSHOT");
	require_failure(USUAL "--socket s --socket-mode 8", STATUS_USAGE, "octal");
	require_failure(USUAL "--socket s --timeout 1s", STATUS_USAGE, "milliseconds");
	require_failure(USUAL "--socket s --priority high,create", STATUS_USAGE, "a name");
#ifdef PORTABLE_OS
	require_failure(USUAL "--socket s", STATUS_FAILED, "portable build");
#else
	require_failure("-h home --socket s missing", STATUS_FAILED, "No such file");
	require_failure(USUAL "--socket missing/s", STATUS_FAILED, "cannot listen");
	require_failure(formatted(USUAL "--socket %0200d", 0), STATUS_FAILED, "at most 107");
#endif
}
