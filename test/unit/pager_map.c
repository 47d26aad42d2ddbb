/* Private mappings of a cached file. */
#include "test/unit/pager.h"

#include "config.h"

enum { FRAMES = 64, PAGES = 128 };

static wp_map *map;
static char *memory;

static void open_map(uint64_t offset, size_t length, unsigned flags)
{
	void *address;

	MUST(wp_map_open(file, offset, length, flags, &address, &map));
	memory = address;
}

TEST(pages_come_on_demand_and_stores_stay_private)
{
	skip_unless_able_to_page();
	open_cache(FRAMES, PAGES);
	page_store(file, 9, 2);
	open_map(8 * PAGE, 100 * PAGE, 0);
	REQUIRE_EQ(filled_pages(memory, 100), 0);
	REQUIRE_EQ(pattern_version(memory + PAGE, PAGE, 9), 2);
	REQUIRE_EQ(filled_pages(memory, 100), 1);
	require_pages(memory + 2 * PAGE, 10, 98);

	memory[0] ^= 1;
	REQUIRE_EQ(page_version(file, 8), 1);
	MUST_SYS(madvise(memory, PAGE, MADV_DONTNEED));
	require_pages(memory, 8, 1);
	MUST(wp_map_close(map));
	REQUIRE_EQ(signal_at(memory), SIGSEGV);
}

static const size_t file_page_sizes[] = {512, PAGE, 64 * KIB};

TEST_EACH(any_page_size_and_a_ragged_end, 2 * COUNT(file_page_sizes))
{
	skip_unless_able_to_page();
	char last[PAGE] = {0};

	pattern_create_file(DATA, PAGE, 41, 1);
	MUST_SYS(truncate(DATA, 40 * PAGE + 700));
	open_env("cache_size=1M");
	file = open_file("data", formatted("page_size=%zu", file_page_sizes[_i / 2]));
	for (size_t offset = 0; _i % 2 && offset < 41 * PAGE; offset += 512)
		MUST(wp_read(file, NULL, offset, &(char){0}, 1, NULL));
	open_map(0, 40 * PAGE + 700, _i % 2 ? WP_FILL : 0);
	require_pages(memory, 0, 40);
	REQUIRE_EQ(disk_read(DATA, 40 * PAGE, last, PAGE), 700);
	REQUIRE(memcmp(memory + 40 * PAGE, last, PAGE) == 0);
	MUST(wp_map_close(map));
}

static void read_all(size_t index)
{
	(void)index;
	threads_meet();
	require_pages(memory, 0, PAGES);
}

TEST(many_threads_fault_at_once_through_a_backing_store)
{
	skip_unless_able_to_page();
	open_backed_cache(FRAMES, PAGES);
	open_map(0, PAGES * PAGE, WP_FILL);
	threads_run(8, read_all);
	MUST(wp_map_close(map));
}

/* The last three have a meaning of their own when the kernel gives them. */
static const int store_errors[] = {EIO, EAGAIN, ESRCH, EEXIST};

TEST_EACH(page_that_cannot_be_read_raises_sigbus, COUNT(store_errors))
{
	skip_unless_able_to_poison();
	open_backed_cache(FRAMES, 8);
	source->failing = 3;
	source->error = store_errors[_i];
	open_map(0, 8 * PAGE, 0);
	REQUIRE_EQ(signal_at(memory + 3 * PAGE + 5), SIGBUS);
	require_pages(memory + 4 * PAGE, 4, 4);
	MUST(wp_map_close(map));
}

TEST(page_that_was_cut_off_raises_sigsegv_where_there_is_no_poison)
{
	skip_unless_able_to_page();
	skip_unless_calls_can_be_filtered();
	open_cache(FRAMES, 8);
	forbid_poison();
	open_map(0, 8 * PAGE, 0);
	MUST(wp_file_truncate(file, 7 * PAGE));
	REQUIRE_EQ(signal_at(memory + 7 * PAGE), SIGSEGV);
	require_pages(memory, 0, 7);
	MUST(wp_map_close(map));
}

static void use_inherited_map(const void *generations)
{
	int left = *(const int *)generations - 1;

	if (left > 0)
		child_run(use_inherited_map, &left);
	REQUIRE_EQ(pattern_version(memory, PAGE, 0), 7);
	require_pages(memory + PAGE, 1, 7);
	memory[PAGE] ^= 1;
	MUST(wp_map_close(map));
}

TEST(child_of_a_fork_has_a_map_of_its_own)
{
	skip_unless_able_to_page();
	open_cache(FRAMES, 8);
	open_map(0, 8 * PAGE, 0);
	pattern_fill(memory, PAGE, 0, 7);
	child_run(use_inherited_map, &(int){2});
	REQUIRE_EQ(filled_pages(memory, 8), 1);
	require_pages(memory + PAGE, 1, 7);
	MUST(wp_map_close(map));
}

static void find_map_shut(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(signal_at(memory), SIGSEGV);
	MUST(wp_map_close(map));
}

TEST(child_that_can_have_no_pager_never_reads_zeros)
{
	skip_unless_able_to_page();
	skip_unless_calls_can_be_filtered();
	int status;

	open_cache(FRAMES, 8);
	open_map(0, 8 * PAGE, 0);
	forbid_userfaultfd(EPERM);
	child_run(find_map_shut, NULL);

	pid_t without_handlers = _Fork();

	if (without_handlers == 0)
		_exit(signal_at(memory));
	MUST_SYS(waitpid(without_handlers, &status, 0));
	REQUIRE_EQ(WEXITSTATUS(status), SIGSEGV);
	MUST(wp_map_close(map));
}

static int become_nobody(void)
{
	return confine_to_user(65534, 65534);
}

static void map_as_nobody(const void *unused)
{
	(void)unused;
	touch(0, 0);
	REQUIRE_EQ(become_nobody(), 0);
	open_map(0, 8 * PAGE, 0);
	require_pages(memory, 0, 8);
	MUST(wp_map_close(map));
}

TEST(map_needs_no_privilege)
{
	skip_unless_able_to_page();
	skip_unless_able(become_nobody, "become another user");
	open_cache(FRAMES, 8);
	touch_range(0, 8, 0);
	child_run(map_as_nobody, NULL);
}

TEST_EACH(lack_of_userfaultfd_is_named, 2)
{
	void *address;

	open_cache(FRAMES, 8);
#ifdef PORTABLE_OS
	MUST_FAIL(wp_map_open(file, 0, PAGE, 0, &address, &map), ENOTSUP);
#else
	int error = _i == 0 ? ENOSYS : EPERM;

	skip_unless_calls_can_be_filtered();
	forbid_userfaultfd(error);
	MUST_FAIL(wp_map_open(file, 0, PAGE, 0, &address, &map), error);
#endif
	REQUIRE_MESSAGE("userfaultfd");
	REQUIRE(address == NULL && map == NULL);
}

TEST(bad_arguments_are_refused)
{
	void *address;

	open_cache(FRAMES, 8);
	MUST_FAIL(wp_map_open(NULL, 0, PAGE, 0, &address, &map), EINVAL);
	MUST_FAIL(wp_map_open(file, 0, PAGE, 0, NULL, &map), EINVAL);
	MUST_FAIL(wp_map_open(file, 0, PAGE, 0, &address, NULL), EINVAL);
	MUST_FAIL(wp_map_open(file, 0, PAGE, WP_WRITE, &address, &map), EINVAL);
	MUST_FAIL(wp_map_open(file, 0, 0, 0, &address, &map), EINVAL);
	MUST_FAIL(wp_map_open(file, 100, PAGE, 0, &address, &map), EINVAL);
	MUST_FAIL(wp_map_open(file, 0, SIZE_MAX, 0, &address, &map), EINVAL);
	MUST_FAIL(wp_map_open(file, 64 * KIB, 1, 0, &address, &map), EINVAL);
	REQUIRE_MESSAGE("outside the file");
	MUST_FAIL(wp_map_close(NULL), EINVAL);
}
