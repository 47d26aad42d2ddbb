/* The pager's calls. The test's own process is the guest, unless one is to die. */
#include "test/unit/pager.h"

#include <poll.h>
#include <sys/socket.h>

enum { FRAMES = 256, PAGES = 128 };

static struct guest guest;
static wp_pager *pager;
static struct thread server;
static int stop[2];
static atomic_int losses;

static void open_pager(size_t size, size_t page_size, unsigned flags)
{
	guest = guest_create(size);
	MUST(wp_pager_open(file, guest.uffd,
	                   &(wp_pager_range){(uintptr_t)guest.memory, size, 0, page_size}, 1, flags,
	                   &pager));
}

static void serve(size_t unused)
{
	(void)unused;
	for (int result; (result = wp_pager_serve(pager, stop[0])) != 0; losses++)
		REQUIRE(result == EIO || result == EFAULT);
}

static void start_serving(void)
{
	MUST_SYS(pipe(stop));
	thread_start(&server, serve, 0);
}

static void stop_serving(void)
{
	close(stop[1]);
	thread_finish(&server);
	close(stop[0]);
}

static void close_pager(void)
{
	stop_serving();
	MUST(wp_pager_close(pager));
}

static void remove_pages(size_t first, size_t count)
{
	MUST_SYS(madvise(guest.memory + first * PAGE, count * PAGE, MADV_DONTNEED));
}

static bool are_zeros(size_t first, size_t count)
{
	return all_bytes_are(guest.memory + first * PAGE, count * PAGE, 0);
}

static bool has_event(void)
{
	return poll(&(struct pollfd){.fd = guest.uffd, .events = POLLIN}, 1, 0) == 1;
}

TEST_EACH(removed_pages_read_as_zeros_from_then_on, 2)
{
	skip_unless_able_to_page();
	open_cache(FRAMES, PAGES);
	touch_range(0, PAGES, 0);
	open_pager(PAGES * PAGE, PAGE, _i ? WP_FILL : 0);
	start_serving();
	require_pages(guest.memory, 0, 4);
	remove_pages(2, 68);
	require_pages(guest.memory + 70 * PAGE, 70, PAGES - 70);
	REQUIRE(are_zeros(2, 68));
	guest.memory[5 * PAGE] = 1;
	remove_pages(5, 1);
	REQUIRE(are_zeros(5, 1));
	require_pages(guest.memory, 0, 2);
	close_pager();
}

static void touch_page(size_t index)
{
	(void)*(volatile char *)(guest.memory + index * PAGE);
}

static void remove_page(size_t index)
{
	remove_pages(index, 1);
}

static unsigned long unread_faults(void)
{
	char text[512] = "";

	disk_read(formatted("/proc/self/fdinfo/%d", guest.uffd), 0, text, sizeof text - 1);
	const char *line = strstr(text, "pending:");

	REQUIRE(line != NULL);
	return strtoul(line + strlen("pending:"), NULL, 10);
}

/*
 * The copy meets EAGAIN with the old bytes in hand. The removal's event lies behind no other
 * faults, or behind more than the pager's queue holds.
 */
TEST_EACH(removal_overtakes_a_fault_that_is_being_read, 2)
{
	skip_unless_able_to_page();
	struct thread toucher, remover, crowd[80];
	size_t crowd_size = _i ? COUNT(crowd) : 0;

	open_backed_cache(FRAMES, PAGES);
	open_pager(PAGES * PAGE, PAGE, 0);
	source->held = 3;
	start_serving();
	thread_start(&toucher, touch_page, 3);
	AWAIT(source->holds == 1);
	thread_start(&remover, remove_page, 3);
	AWAIT(has_event());
	for (size_t i = 0; i < crowd_size; i++)
		thread_start(&crowd[i], touch_page, 10 + i);
	AWAIT(unread_faults() == crowd_size);
	source->held = NO_PAGE;
	thread_finish(&toucher);
	thread_finish(&remover);
	for (size_t i = 0; i < crowd_size; i++)
		thread_finish(&crowd[i]);
	REQUIRE(are_zeros(3, 1));
	require_pages(guest.memory + 10 * PAGE, 10, crowd_size);
	close_pager();
	REQUIRE_EQ(losses, 0);
}

enum { RACE_PAGES = 1024 };

/* Every eighth page is removed while its neighbours are faulted in. */
static void race(size_t index)
{
	threads_meet();
	for (size_t pgno = index; pgno < RACE_PAGES; pgno += 8) {
		if (index != 2) {
			require_pages(guest.memory + pgno * PAGE, pgno, 1);
			continue;
		}
		remove_pages(pgno, 1);
		REQUIRE(are_zeros(pgno, 1));
	}
}

TEST(removals_race_with_the_filling_of_neighbours)
{
	skip_unless_able_to_page();
	open_cache(2 * (uint64_t)RACE_PAGES, RACE_PAGES);
	touch_range(0, RACE_PAGES, 0);
	open_pager(RACE_PAGES * PAGE, PAGE, WP_FILL);
	start_serving();
	threads_run(3, race);
	for (size_t pgno = 0; pgno < RACE_PAGES; pgno++)
		REQUIRE_EQ(pattern_version(guest.memory + pgno * PAGE, PAGE, pgno), pgno % 8 != 2);
	close_pager();
}

TEST(only_cached_neighbours_are_filled_and_they_are_not_warmed)
{
	skip_unless_able_to_page();
	open_backed_cache(FRAMES, PAGES);
	touch_range(17, 3, 0);
	touch_range(25, 10, 0);
	open_pager(PAGES * PAGE, PAGE, WP_FILL);
	MUST_SYS(mprotect(guest.memory + 27 * PAGE, PAGE, PROT_READ)); /* splits the mapping */
	start_serving();
	touch_page(22);
	stop_serving();
	REQUIRE_EQ(filled_pages(guest.memory, PAGES), 3 + 1 + 7);
	REQUIRE_EQ(file_counter(file, "pages_read"), 3 + 10 + 1);
	REQUIRE_EQ(buffer_of(18).warmth, 0);
	require_pages(guest.memory + 17 * PAGE, 17, 3);
	require_pages(guest.memory + 25 * PAGE, 25, 7);
	MUST(wp_pager_close(pager));
}

TEST_EACH(large_pages_are_filled_whole, 2)
{
	skip_unless_able_to_page();
	const size_t each = LARGE_PAGE / PAGE;

	pattern_create_file(DATA, PAGE, 2 * each, 1);
	open_env(_i ? "cache_size=8M" : "cache_size=256K");
	file = open_file("data", _i ? "page_size=2M" : NULL);
	open_pager(2 * LARGE_PAGE, LARGE_PAGE, WP_FILL);
	start_serving();
	touch_page(each + 9);
	AWAIT(filled_pages(guest.memory + LARGE_PAGE, each) == each);
	REQUIRE_EQ(filled_pages(guest.memory, each), 0);
	require_pages(guest.memory + LARGE_PAGE, each, each);
	remove_pages(each, each);
	REQUIRE(are_zeros(each, each));

	/* This memory is only said to have large pages, so it can lose part of one. */
	for (size_t removed = 1; removed <= 2; removed++) {
		remove_pages(removed, 1);
		REQUIRE(are_zeros(1, removed));
		require_pages(guest.memory + 3 * PAGE, 3, each - 3);
	}
	close_pager();
}

TEST(ranges_have_their_own_offsets_and_a_fault_between_them_raises_sigbus)
{
	skip_unless_able_to_poison();
	open_cache(FRAMES, PAGES);
	touch_range(0, PAGES, 0);
	guest = guest_create(10 * PAGE);
	uintptr_t base = (uintptr_t)guest.memory;
	const wp_pager_range ranges[] = {{base + 6 * PAGE, 4 * PAGE, 0, PAGE},
	                                 {base, 5 * PAGE, 50 * PAGE, PAGE}};

	MUST(wp_pager_open(file, guest.uffd, ranges, COUNT(ranges), WP_FILL, &pager));
	start_serving();
	require_pages(guest.memory, 50, 4);
	require_pages(guest.memory + 7 * PAGE, 1, 3);
	REQUIRE_EQ(signal_at(guest.memory + 5 * PAGE), SIGBUS);
	remove_pages(4, 3);
	REQUIRE(are_zeros(4, 1) && are_zeros(6, 1));
	close_pager();
	REQUIRE_EQ(losses, 1);
}

TEST(finished_guest_needs_no_pager)
{
	skip_unless_able_to_poison();
	open_backed_cache(FRAMES, PAGES);
	disk_write(DATA, 20 * PAGE, (char[PAGE]){0}, PAGE);
	open_pager(PAGES * PAGE, PAGE, 0);
	start_serving();
	pattern_fill(guest.memory, PAGE, 0, 7);
	remove_pages(10, 10);
	stop_serving();
	source->failing = 21;
	MUST_FAIL(wp_pager_finish(pager), EIO);
	REQUIRE_MESSAGE("SIGBUS");
	MUST(wp_pager_finish(pager));
	MUST(wp_pager_close(pager));

	REQUIRE_EQ(filled_pages(guest.memory + 10 * PAGE, 11), 0);
	REQUIRE_EQ(pattern_version(guest.memory, PAGE, 0), 7);
	require_pages(guest.memory + PAGE, 1, 9);
	REQUIRE(are_zeros(10, 11));
	REQUIRE_EQ(signal_at(guest.memory + 21 * PAGE), SIGBUS);
	require_pages(guest.memory + 22 * PAGE, 22, PAGES - 22);
	remove_pages(0, 1);
}

TEST(guest_that_cannot_be_poisoned_is_never_let_go)
{
	skip_unless_able_to_page();
	skip_unless_calls_can_be_filtered();
	open_backed_cache(FRAMES, PAGES);
	open_pager(PAGES * PAGE, PAGE, 0);
	forbid_poison();
	source->failing = 21;
	MUST_FAIL(wp_pager_finish(pager), ENOTRECOVERABLE);
	REQUIRE_MESSAGE("cannot read page 21");
	MUST_FAIL(wp_pager_finish(pager), ENOTRECOVERABLE);
	MUST(wp_pager_close(pager));
}

static void be_doomed_guest(const void *connection)
{
	guest = guest_create(PAGE);
	guest_send(*(const int *)connection, "", 1, &guest.uffd, 1);
	parent_tell((uintptr_t)guest.memory);
	touch_page(0);
}

static int receive_descriptor(int connection)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
	struct msghdr header = {.msg_iov = &(struct iovec){&(char){0}, 1},
	                        .msg_iovlen = 1,
	                        .msg_control = control,
	                        .msg_controllen = sizeof control};
	int descriptor;

	REQUIRE_EQ(recvmsg(connection, &header, 0), 1);
	memcpy(&descriptor, control + CMSG_LEN(0), sizeof descriptor);
	return descriptor;
}

static void serve_until_gone(size_t unused)
{
	(void)unused;
	MUST_FAIL(wp_pager_serve(pager, -1), ESRCH);
}

TEST(guest_dies_while_its_page_is_being_read)
{
	skip_unless_able_to_page();
	int ends[2];

	open_backed_cache(FRAMES, PAGES);
	source->held = 0;
	MUST_SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	struct child doomed = child_start(be_doomed_guest, &ends[1]);

	MUST(wp_pager_open(file, receive_descriptor(ends[0]),
	                   &(wp_pager_range){child_hear(&doomed), PAGE, 0, PAGE}, 1, 0, &pager));
	thread_start(&server, serve_until_gone, 0);
	AWAIT(source->holds == 1);
	child_kill(&doomed);
	source->held = NO_PAGE;
	thread_finish(&server);
	MUST_FAIL(wp_pager_finish(pager), ESRCH);
	MUST(wp_pager_close(pager));
}

static void serve_for_ever(const void *unused)
{
	(void)unused;
	MUST(wp_pager_serve(pager, -1));
}

/* The victim dies with the frame half loaded, while the survivor waits for that very page. */
TEST(pager_killed_in_mid_fault_costs_only_its_own_guest)
{
	skip_unless_able_to_page();
	struct thread toucher;

	open_backed_cache(FRAMES, PAGES);
	source->held = 3;
	open_pager(PAGES * PAGE, PAGE, 0);
	struct guest orphan = guest;
	struct child victim = child_start(serve_for_ever, NULL);

	MUST(wp_pager_close(pager));
	require_pages(guest.memory, 0, 3);
	thread_start(&toucher, touch_page, 3);
	AWAIT(source->holds == 1);

	void *address;
	wp_map *survivor;
	struct thread waiter;
	uint64_t waits = env_counter(env, "waits");

	MUST(wp_map_open(file, 0, PAGES * PAGE, 0, &address, &survivor));
	guest.memory = address;
	thread_start(&waiter, touch_page, 3);
	counter_await(env, "waits", waits + 1);
	child_stop(&victim);
	source->held = NO_PAGE;
	child_kill(&victim);
	thread_finish(&waiter);
	require_pages(address, 0, PAGES);
	MUST(wp_map_close(survivor));

	REQUIRE_EQ(filled_pages(orphan.memory, PAGES), 3);
	close(orphan.uffd);
	thread_finish(&toucher);
}

TEST(bad_arguments_are_refused)
{
	skip_unless_able_to_page();
	open_cache(FRAMES, PAGES);
	guest = guest_create(PAGE);
	const wp_pager_range range = {(uintptr_t)guest.memory, PAGE, 0, PAGE};

	MUST_FAIL(wp_pager_open(NULL, guest.uffd, &range, 1, 0, &pager), EINVAL);
	MUST_FAIL(wp_pager_open(file, guest.uffd, NULL, 1, 0, &pager), EINVAL);
	MUST_FAIL(wp_pager_open(file, guest.uffd, &range, 0, 0, &pager), EINVAL);
	MUST_FAIL(wp_pager_open(file, guest.uffd, &range, 1, WP_SCAN, &pager), EINVAL);
	MUST_FAIL(wp_pager_open(file, guest.uffd, &range, 1, 0, NULL), EINVAL);
	MUST_FAIL(wp_pager_open(file, -1, &range, 1, 0, &pager), EBADF);
	MUST_FAIL(wp_pager_serve(NULL, -1), EINVAL);
	MUST_FAIL(wp_pager_finish(NULL), EINVAL);
	MUST_FAIL(wp_pager_close(NULL), EINVAL);
}
