/* Files opened with `direct`: any length and page size, and out of the kernel's cache. */
#include "test/unit/io.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/mount.h>

static const size_t page_sizes[] = {512, 2 * KIB, PAGE, 64 * KIB, 2 * MIB};

static unsigned char *random_bytes(size_t length, uint64_t seed)
{
	uint64_t *words = malloc(length + sizeof *words);

	REQUIRE(words != NULL);
	for (size_t i = 0; i <= length / sizeof *words; i++)
		words[i] = random_scramble(seed << 32 | i);
	return (unsigned char *)words;
}

static void require_contents(const unsigned char *expected, size_t length)
{
	size_t page_size = wp_file_page_size(file), tail = length % page_size, done;
	unsigned char *found = malloc(length + 1);

	REQUIRE(found != NULL);
	MUST(wp_read(file, NULL, 0, found, length + 1, &done));
	REQUIRE_EQ(done, length);
	REQUIRE_EQ(memcmp(found, expected, length), 0);
	free(found);
	if (tail != 0) {
		unsigned char *page = pin(length / page_size, 0);

		REQUIRE(all_bytes_are(page + tail, page_size - tail, 0));
		unpin(page);
	}
}

static void read_and_rewrite(size_t page_size, size_t length)
{
	const char *name = formatted("%zu", length), *path = formatted(HOME "/%s", name);
	unsigned char *old = random_bytes(length, 1), *new = random_bytes(length + 1, 2);

	disk_create(path, old, length);
	file = open_file(name, formatted("direct,page_size=%zu", page_size));
	require_contents(old, length);
	MUST(wp_file_evict(file));
	MUST(wp_prefetch(file, 0, UINT64_MAX));
	await_landing();
	REQUIRE_EQ(file_counter(file, "unused_pages"), (length + page_size - 1) / page_size);
	require_contents(old, length);

	MUST(wp_write(file, NULL, 0, new, length + 1));
	MUST(wp_file_evict(file));
	require_contents(new, length + 1);
	REQUIRE(disk_holds(path, new, length + 1));
	MUST(wp_file_close(file));
	free(old);
	free(new);
}

TEST_EACH(file_of_any_length_is_read_and_written_exactly, COUNT(page_sizes) * BACKENDS)
{
	size_t size = page_sizes[_i / BACKENDS];
	const size_t lengths[] = {0, 1, 511, size - 1 + PAGE, size + 512, 2 * size + 77};

	open_env(formatted("cache_size=256M,%s", backend_option(_i)));
	for (size_t i = 0; i < COUNT(lengths); i++)
		read_and_rewrite(size, lengths[i]);
}

TEST(small_pages_of_one_block_are_written_without_harm_to_their_neighbours)
{
	enum { SIZE = 512, PAGES = 200 };
	uint64_t versions[PAGES] = {0}, seed = 1;

	pattern_create_file(DATA, SIZE, PAGES, 0);
	open_env("cache_size=32K");
	file = open_file("data", "direct,page_size=512");
	for (int round = 0; round < 60; round++) {
		uint64_t first = random_below(&seed, PAGES - 20), count = random_below(&seed, 20);

		for (uint64_t pgno = first; pgno <= first + count; pgno++)
			REQUIRE_EQ(page_advance(file, pgno), ++versions[pgno]);
		if (round % 4 == 0)
			MUST(wp_env_trickle(env, 100, NULL));
	}
	close_env();
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(version_on_disk(DATA, SIZE, pgno), versions[pgno]);
}

static uint64_t pages_in_the_kernel(uint64_t pages)
{
	unsigned char *present = malloc(pages);
	int descriptor = open(DATA, O_RDONLY | O_CLOEXEC);
	void *mapping = mmap(NULL, pages * PAGE, PROT_READ, MAP_SHARED, descriptor, 0);
	uint64_t count = 0;

	REQUIRE(present != NULL && mapping != MAP_FAILED);
	MUST_SYS(mincore(mapping, pages * PAGE, present));
	for (uint64_t i = 0; i < pages * PAGE / (uint64_t)getpagesize(); i++)
		count += present[i] & 1;
	munmap(mapping, pages * PAGE);
	close(descriptor);
	free(present);
	return count;
}

static void drop_from_the_kernel(uint64_t pages)
{
	int descriptor = open(DATA, O_RDONLY | O_CLOEXEC | O_DIRECT);

	if (descriptor == -1)
		skip("this file system has no direct I/O");
	MUST_SYS(fdatasync(descriptor));
	REQUIRE_EQ(posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED), 0);
	close(descriptor);
	if (pages_in_the_kernel(pages) != 0)
		skip("this file system keeps its pages in memory");
}

static void advance_all_and_close(const void *unused)
{
	(void)unused;
	reopen_cache();
	for (uint64_t pgno = 0; pgno < 256; pgno++)
		page_advance(file, pgno);
	close_env();
}

TEST_EACH(nothing_passes_through_the_kernels_cache_in_any_process, BACKENDS)
{
	open_cache_by(BACKENDS + _i, 128, 256, "read_ahead=2M");
	drop_from_the_kernel(256);
	for (uint64_t pgno = 0; pgno < 256; pgno++)
		page_advance(file, pgno);
	MUST(wp_file_sync(file));
	child_run(advance_all_and_close, NULL);
	REQUIRE_GE(env_counter(env, "pages_prefetched"), 1);
	REQUIRE_EQ(pages_in_the_kernel(256), 0);
	pages_require_on_disk(DATA, PAGE, 256, 3);
}

TEST(later_opener_makes_the_file_direct_for_the_earlier_one)
{
	open_cache(8, 64);
	page_advance(file, 0);
	MUST(wp_file_sync(file));
	open_file("data", "direct");
	drop_from_the_kernel(64);
	pages_store(file, 0, 64, 3);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(pages_in_the_kernel(64), 0);
}

static int take_is_direct(const wp_file_info *info, void *unused)
{
	(void)unused;
	return info->is_direct;
}

static bool is_direct(void)
{
	return wp_env_list_files(env, take_is_direct, NULL) != 0;
}

TEST(file_is_direct_until_its_next_first_open)
{
	open_cache(8, 4);
	REQUIRE(!is_direct());
	MUST(wp_file_close(open_file("data", "direct")));
	REQUIRE(is_direct());
	MUST(wp_file_close(open_file("data", NULL)));
	REQUIRE(is_direct());
	touch(0, 0);
	MUST(wp_file_close(file));
	file = open_file("data", NULL);
	REQUIRE(!is_direct());
	REQUIRE_EQ(resident_in(0, 1), 1);
}

static void work_on_a_file_system_without_direct_io(const void *argument)
{
	REQUIRE_EQ(confine_mounts(), 0);
	MUST_SYS(mkdir(HOME "/plain", 0755));
	MUST_SYS(mount("ramfs", HOME "/plain", "ramfs", 0, NULL));
	pattern_create_file(HOME "/plain/data", PAGE, 256, 1);
	open_env(formatted("cache_size=512K,%s", backend_option(*(const int *)argument)));
	file = open_file("plain/data", "direct");
	for (uint64_t pgno = 0; pgno < 256; pgno++)
		REQUIRE_EQ(page_advance(file, pgno), 2);
	REQUIRE_GE(env_counter(env, "prefetch_hits"), 1);
	close_env();
	pages_require_on_disk(HOME "/plain/data", PAGE, 256, 2);
}

TEST_EACH(file_system_without_direct_io_serves_it_buffered, BACKENDS)
{
	skip_unless_able(confine_mounts, "mount a file system");
	child_run(work_on_a_file_system_without_direct_io, &_i);
}

static int give_up_privileges(void)
{
	enum { NOBODY = 65534 };

	return confine_to_user(NOBODY, NOBODY);
}

static void open_and_work_without_privileges(const void *unused)
{
	(void)unused;
	open_cache(8, 32);
	touch_range(0, 32, 0); /* so that the region need not grow later */
	MUST(wp_file_evict(file));
	MUST_SYS(chmod(DATA, 0600));
	open_file("data", "direct");
	REQUIRE_EQ(give_up_privileges(), 0);
	for (uint64_t pgno = 0; pgno < 32; pgno++)
		REQUIRE_EQ(page_advance(file, pgno), 2);
	close_env();
	_exit(EXIT_SUCCESS);
}

TEST(process_that_may_not_open_the_file_again_serves_it_buffered)
{
	skip_unless_able(give_up_privileges, "act as another user");
	child_run(open_and_work_without_privileges, NULL);
	pages_require_on_disk(DATA, PAGE, 32, 2);
}

TEST(temporary_and_read_only_files_may_be_direct)
{
	open_cache_by(BACKENDS, 8, 32, "read_only");
	wp_file *temporary = open_file(NULL, "direct");

	pages_store(temporary, 0, 32, 2);
	pages_require(file, 0, 32, 1);
	pages_require(temporary, 0, 32, 2);
}
