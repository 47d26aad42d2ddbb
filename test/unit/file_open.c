/* Opening and closing files, and their page sizes. */
#include "test/unit/unit.h"

enum { PAGE_SIZES = 13 }; /* 512 B to 2 MiB */

TEST(missing_file_is_named_and_not_created)
{
	wp_file *refused;

	open_env(NULL);
	MUST_FAIL(wp_file_open(env, "absent", NULL, &refused), ENOENT);
	REQUIRE_MESSAGE("absent");
	MUST_FAIL(wp_file_open(env, "no/directory", "create", &refused), ENOENT);
	REQUIRE_MESSAGE("no/directory");
	REQUIRE(!disk_exists(HOME "/absent"));
}

TEST(only_regular_files_are_taken)
{
	static const char *const paths[] = {"directory", "pipe"};
	wp_file *refused;

	open_env(NULL);
	MUST_SYS(mkdir(HOME "/directory", 0755));
	MUST_SYS(mkfifo(HOME "/pipe", 0644));
	for (size_t i = 0; i < COUNT(paths); i++) {
		REQUIRE_NE(wp_file_open(env, paths[i], NULL, &refused), 0);
		REQUIRE_MESSAGE(paths[i]);
		REQUIRE_NE(wp_file_open(env, paths[i], "read_only", &refused), 0);
		REQUIRE_MESSAGE(paths[i]);
	}
	REQUIRE_NE(wp_file_open(env, "", "create", &refused), 0);
	REQUIRE_EQ(env_counter(env, "files"), 0);
}

TEST(overlong_path_is_refused)
{
	static char path[10 * KIB];
	wp_file *refused;

	open_env(NULL);
	memset(path, 'x', sizeof path - 1);
	MUST_FAIL(wp_file_open(env, path, "create", &refused), ENAMETOOLONG);
}

TEST(create_makes_an_empty_file_and_spares_one_that_exists)
{
	open_cache(8, 2);
	REQUIRE_EQ(file_size(open_file("new", "create")), 0);
	REQUIRE_EQ(disk_length(HOME "/new"), 0);
	pages_require(open_file("data", "create"), 0, 2, 1);
}

TEST(mode_is_for_new_files)
{
	open_cache(8, 1);
	open_file("new", "create,mode=0640");
	open_file("data", "create,mode=0600");
	REQUIRE_EQ(disk_mode(HOME "/new"), 0640);
	REQUIRE_EQ(disk_mode(DATA), 0644);
}

TEST(relative_paths_start_at_the_home)
{
	pattern_create_file("data", PAGE, 1, 7);
	open_cache(8, 1);
	char *absolute = realpath("data", NULL);

	REQUIRE_EQ(page_version(file, 0), 1);
	REQUIRE_EQ(page_version(open_file("../data", NULL), 0), 7);
	REQUIRE_EQ(page_version(open_file(absolute, NULL), 0), 7);
	free(absolute);
}

TEST(every_page_size_works_side_by_side)
{
	wp_file *files[PAGE_SIZES];

	open_env("cache_size=6M");
	for (int i = 0; i < PAGE_SIZES; i++) {
		files[i] =
		        open_file(formatted("%d", i), formatted("create,page_size=%d", 512 << i));
		REQUIRE_EQ(wp_file_page_size(files[i]), 512 << i);
	}
	for (uint64_t pgno = 0; pgno < 4; pgno++)
		for (int i = 0; i < PAGE_SIZES; i++) {
			page_store(files[i], pgno, 1);
			REQUIRE_LE(env_counter(env, "resident_bytes"), 6 * MIB);
		}
	for (int i = 0; i < PAGE_SIZES; i++) {
		pages_require(files[i], 0, 4, 1);
		MUST(wp_file_close(files[i]));
		pages_require_on_disk(formatted(HOME "/%d", i), (size_t)512 << i, 4, 1);
	}
}

TEST(page_larger_than_the_cache_is_refused)
{
	wp_file *refused;

	open_env("cache_size=1M");
	MUST_FAIL(wp_file_open(env, "data", "create,page_size=2M", &refused), EINVAL);
	REQUIRE_MESSAGE("cache_size");
	REQUIRE(!disk_exists(DATA));
}

TEST(page_size_is_fixed_while_the_file_is_open)
{
	wp_file *refused;

	open_env(NULL);
	open_file("data", "create,page_size=16K");
	REQUIRE_EQ(wp_file_page_size(open_file("data", NULL)), 16 * KIB);
	MUST_FAIL(wp_file_open(env, "data", "page_size=4K", &refused), EINVAL);
	REQUIRE_MESSAGE("page_size");
}

TEST(page_size_is_fixed_while_pages_are_unwritten)
{
	wp_file *refused;

	abandon_unwritten_pages(NULL, 4);
	open_env(NULL);
	MUST_FAIL(wp_file_open(env, "data", "page_size=8K", &refused), EINVAL);
	pages_require(open_file("data", NULL), 0, 4, 2);
}

TEST(closed_clean_file_takes_another_page_size)
{
	open_cache(8, 4);
	pages_store(file, 0, 4, 2);
	MUST(wp_file_close(file));
	file = open_file("data", "page_size=8K");
	REQUIRE_EQ(wp_file_page_size(file), 2 * PAGE);
	char *page = pin(1, 0);

	REQUIRE_EQ(pattern_version(page, PAGE, 2), 2);
	REQUIRE_EQ(pattern_version(page + PAGE, PAGE, 3), 2);
	unpin(page);
}

TEST(read_only_handle_sees_unwritten_pages_and_does_not_write_them)
{
	open_cache(8, 1);
	wp_file *reader = open_file("data", "read_only");

	pages_store(file, 0, 2, 2);
	pages_require(reader, 0, 2, 2);
	MUST(wp_file_close(reader));
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 2);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 1);
}

TEST(writer_may_follow_a_read_only_opener)
{
	pattern_create_file(DATA, PAGE, 16, 1);
	open_env("cache_size=16K");
	wp_file *reader = open_file("data", "read_only");

	pages_require(reader, 0, 16, 1);
	pages_store(open_file("data", NULL), 0, 16, 2);
	pages_require(reader, 0, 16, 2);
}

TEST(close_writes_back_and_leaves_other_handles_working)
{
	open_cache(8, 2);
	wp_file *second = open_file("data", NULL);

	pages_store(second, 0, 2, 2);
	MUST(wp_file_close(second));
	pages_require_on_disk(DATA, PAGE, 2, 2);
	REQUIRE_EQ(env_counter(env, "syncs"), 0);
	REQUIRE_EQ(page_advance(file, 0), 3);
}

TEST_EACH(close_is_refused_while_a_page_is_pinned_through_the_handle, 2)
{
	open_cache(8, 2);
	wp_file *idle = open_file("data", NULL);
	void *page = pin(0, _i == 0 ? 0 : WP_WRITE);

	MUST_FAIL(wp_file_close(file), EBUSY);
	REQUIRE_MESSAGE("pin");
	MUST(wp_file_close(idle));
	REQUIRE_EQ(page_version(file, 1), 1);
	unpin(page);
	MUST(wp_file_close(file));
}

TEST(more_files_than_descriptors)
{
	enum { FILES = 600 };
	static wp_file *files[FILES];

	open_env("cache_size=256K");
	confine_resource(RLIMIT_NOFILE, 48);
	for (size_t i = 0; i < FILES; i++) {
		files[i] = open_file(formatted("%zu", i), "create");
		pages_store(files[i], 0, 2, 1 + i);
	}
	REQUIRE_EQ(env_counter(env, "files"), FILES);
	for (size_t i = 0; i < FILES; i++)
		pages_require(files[i], 0, 2, 1 + i);
	close_env();
	for (size_t i = 0; i < FILES; i++)
		pages_require_on_disk(formatted(HOME "/%zu", i), PAGE, 2, 1 + i);
}

static void open_the_same_files(size_t index)
{
	for (int round = 0; round < 100; round++) {
		wp_file *opened = open_file(formatted("%zu", (index + (size_t)round) % 2), NULL);

		page_advance(opened, 0);
		MUST(wp_file_close(opened));
	}
}

TEST(racing_opens_and_closes_lose_no_write)
{
	pattern_create_file(HOME "/0", PAGE, 1, 0);
	pattern_create_file(HOME "/1", PAGE, 1, 0);
	open_env(NULL);
	children_race(6, open_the_same_files);
	REQUIRE_EQ(version_on_disk(HOME "/0", PAGE, 0), 300);
	REQUIRE_EQ(version_on_disk(HOME "/1", PAGE, 0), 300);
}
