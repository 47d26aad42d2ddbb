/* File systems that are small or fill up, under the region or under the data. */
#include "test/unit/unit.h"

#define ON_SMALL "region_dir=../small"

static int mount_a_tmpfs(void)
{
	int error = confine_mounts();

	return error != 0 ? error : confine_to_tmpfs("small", MIB);
}

static void make_small_file_system(size_t size)
{
	MUST_SYS(mkdir("small", 0755));
	skip_unless_able(mount_a_tmpfs, "mount a tmpfs");
	REQUIRE_EQ(confine_mounts(), 0);
	REQUIRE_EQ(confine_to_tmpfs("small", size), 0);
}

TEST(small_file_system_gives_a_smaller_cache)
{
	enum { PAGES = 4096 };

	make_small_file_system(8 * MIB);
	open_env(ON_SMALL ",cache_size=1G");
	file = open_file("data", "create");
	pages_store(file, 0, PAGES, 1);
	pages_require(file, 0, PAGES, 1);
	REQUIRE_GE(env_counter(env, "resident_bytes"), 4 * MIB);
}

static int write_a_byte_and_close(void)
{
	int result = wp_file_open(env, "data", "create", &file);

	if (result == 0)
		result = wp_write(file, NULL, 0, "x", 1);
	MUST(wp_env_verify(env));
	close_env();
	return result;
}

/* Somewhere in this range creation stops failing, and then each later step does. */
TEST(too_little_space_is_enospc_at_whatever_step)
{
	int result = ENOSPC;

	make_small_file_system(8 * MIB);
	disk_fill("small/filler");
	for (size_t room = 0; result == ENOSPC; room += 16 * KIB) {
		MUST_SYS(truncate("small/filler", (off_t)(8 * MIB - room)));
		result = wp_env_open(HOME, "create," ON_SMALL, &env);
		if (result == 0)
			result = write_a_byte_and_close();
		int removal = wp_env_remove(HOME, 0);

		REQUIRE(removal == 0 || removal == ENOENT);
		REQUIRE_EQ(files_count("small/*"), 1);
	}
	MUST(result);
	REQUIRE(disk_holds(DATA, "x", 1));
}

static void join_or_be_told(size_t unused)
{
	void *page;
	int result = wp_get(file, NULL, 1, WP_WRITE, &page);

	(void)unused;
	if (result == 0)
		unpin(page);
	else
		REQUIRE_RESULT(result, ENOSPC);
}

TEST(cache_stops_growing_when_its_file_system_fills_and_goes_on_when_there_is_room)
{
	enum { PAGES = 2000 };
	wp_file *large;

	make_small_file_system(32 * MIB);
	open_env(ON_SMALL ",cache_size=16M");
	file = open_file("data", "create");
	pages_store(file, 0, 8, 1);
	page_store(file, 0, 1);
	disk_fill("small/filler");

	pages_store(file, 0, PAGES, 2);
	pages_require(file, 0, PAGES, 2);
	children_race(40, join_or_be_told);
	int result = wp_file_open(env, "large", "create,page_size=2M", &large);

	if (result == 0)
		result = wp_write(large, NULL, 0, "x", 1);
	REQUIRE_RESULT(result, ENOSPC);
	MUST(wp_env_verify(env));
	REQUIRE_LE(env_counter(env, "resident_pages"), PAGES / 2);

	MUST_SYS(unlink("small/filler"));
	page_store(open_file("large", "create,page_size=2M"), 0, 1);
	for (int pass = 0; pass < 5; pass++)
		pages_require(file, 0, PAGES, 2);
	REQUIRE_EQ(file_counter(file, "resident_pages"), PAGES);
}

TEST(write_pins_on_a_full_file_system_lose_nothing)
{
	enum { PAGES = 300 };
	void *pages[PAGES];
	size_t held = 0;
	int result = 0;

	make_small_file_system(8 * MIB);
	open_env(ON_SMALL ",cache_size=2M");
	file = open_file("data", "create");
	pages_store(file, 0, PAGES, 1);
	disk_fill("small/filler");
	while (held < PAGES && (result = wp_get(file, NULL, held, WP_WRITE, &pages[held])) == 0)
		pattern_tear(pages[held++], PAGE);
	REQUIRE(result == 0 || result == ENOSPC);
	while (held > 0)
		MUST(wp_put(file, pages[--held], WP_ABANDON));
	pages_require(file, 0, PAGES, 1);
}

TEST(shrunken_cache_on_a_full_file_system_can_be_read_and_inspected)
{
	enum { PAGES = 2048 };
	wp_env *observer;

	make_small_file_system(16 * MIB);
	open_env(ON_SMALL ",cache_size=8M");
	file = open_file("data", "create");
	pages_store(file, 0, PAGES, 1);
	MUST(wp_env_configure(env, "cache_size=64K"));
	disk_fill("small/filler");
	MUST(wp_env_configure(env, "cache_size=8M"));
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(page_version_by_read(file, pgno), 1);
	MUST(wp_env_open(HOME, "read_only", &observer));
	REQUIRE(buffer_find(observer, PAGES - 1, NULL));
	MUST(wp_env_close(observer));
}

static void open_data_on_a_full_disk(void)
{
	make_small_file_system(MIB);
	open_env("cache_size=32K");
	file = open_file("../small/data", "create");
	disk_fill("small/filler");
}

TEST(pages_stay_dirty_while_the_data_disk_is_full)
{
	open_data_on_a_full_disk();
	pages_store(file, 0, 4, 2);
	MUST_FAIL(wp_file_sync(file), ENOSPC);
	REQUIRE_MESSAGE("data");
	MUST_FAIL(wp_env_sync(env), ENOSPC);
	MUST_FAIL(wp_file_evict(file), ENOSPC);
	MUST_FAIL(wp_file_close(file), ENOSPC);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 4);
	REQUIRE_GE(env_counter(env, "write_errors"), 4);

	MUST_SYS(unlink("small/filler"));
	MUST(wp_env_sync(env));
	pages_require_on_disk("small/data", PAGE, 4, 2);
}

TEST(unwritable_pages_are_passed_over_until_no_other_is_left)
{
	void *refused;

	open_data_on_a_full_disk();
	pages_store(file, 0, 7, 2);
	wp_file *other = open_file("other", "create");

	pages_store(other, 0, 50, 1);
	page_store(file, 7, 2);
	MUST_FAIL(wp_get(other, NULL, 0, 0, &refused), WP_CACHE_FULL);
	REQUIRE_MESSAGE(strerror(ENOSPC));
	pages_require(file, 0, 8, 2);

	MUST_SYS(unlink("small/filler"));
	pages_require(other, 0, 50, 1);
	pages_require(file, 0, 8, 2);
}

/* Past the limit the kernel sends SIGXFSZ, which would end the child. */
static void work_under_a_file_size_limit(const void *unused)
{
	(void)unused;
	confine_resource(RLIMIT_FSIZE, 4 * MIB);
	pages_require(file, 0, 2048, 1);
	REQUIRE_LE(env_counter(env, "resident_bytes"), 4 * MIB);
	MUST_FAIL(wp_file_truncate(file, 16 * MIB), EFBIG);
	page_store(file, 2000, 2);
	MUST_FAIL(wp_file_sync(file), EFBIG);

	MUST_SYS(mkdir("second", 0755));
	confine_resource(RLIMIT_FSIZE, 100);
	MUST_FAIL(wp_env_open("second", "create", &env), EFBIG);
	_exit(EXIT_SUCCESS);
}

TEST(file_size_limit_is_an_error_and_no_signal)
{
	open_cache(4096, 2048);
	child_run(work_under_a_file_size_limit, NULL);
	REQUIRE_EQ(file_size(file), 8 * MIB);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 2000), 2);
}
