/* Creating, joining and leaving an environment. */
#include "test/unit/unit.h"

enum { RACERS = 16 };

TEST(missing_home_is_named_and_not_created)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open("nowhere", "create", &refused), ENOENT);
	REQUIRE_MESSAGE("nowhere");
	REQUIRE(!disk_exists("nowhere"));
}

TEST(home_that_is_a_file_is_refused)
{
	wp_env *refused;

	disk_create_text("plain", "text");
	MUST_FAIL(wp_env_open("plain", "create", &refused), ENOTDIR);
	REQUIRE_MESSAGE("plain");
	REQUIRE(disk_holds("plain", "text", 4));
}

TEST(shared_environment_needs_a_home)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open(NULL, "create", &refused), EINVAL);
	REQUIRE_MESSAGE("home");
}

TEST(nothing_is_made_without_create)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open(HOME, NULL, &refused), ENOENT);
	REQUIRE_MESSAGE("create");
	REQUIRE_EQ(files_count(HOME "/*"), 0);
}

TEST(new_environment_has_the_default_sizes)
{
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "cache_size"), 64 * MIB);
	REQUIRE_EQ(env_counter(env, "cache_max"), 256 * MIB);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	REQUIRE_EQ(env_counter(env, "processes"), 1);
}

static void join_and_read(const void *options)
{
	MUST(wp_env_open(HOME, options, &env));
	REQUIRE_EQ(env_counter(env, "cache_size"), 8 * PAGE);
	REQUIRE_EQ(page_version(open_file("data", NULL), 0), 2);
	close_env();
}

TEST(joining_needs_no_options)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	child_run(join_and_read, NULL);
}

TEST(sizes_stand_while_others_are_attached)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	child_run(join_and_read, "create,cache_size=64K,cache_max=1G");
	REQUIRE_EQ(env_counter(env, "cache_size"), 8 * PAGE);
	REQUIRE_EQ(env_counter(env, "cache_max"), 32 * PAGE);
}

TEST(unstated_options_keep_their_values_when_idle)
{
	open_env("cache_size=1M,cache_max=3M");
	close_env();
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "cache_size"), MIB);
	REQUIRE_EQ(env_counter(env, "cache_max"), 3 * MIB);
}

TEST_EACH(idle_environment_takes_a_new_size_and_keeps_its_writes, 3)
{
	static const size_t sizes[] = {16 * KIB, 2 * MIB, 32 * MIB};

	abandon_unwritten_pages("cache_size=1M", 32);
	open_env(formatted("cache_size=%zu", sizes[_i]));
	REQUIRE_EQ(env_counter(env, "cache_size"), sizes[_i]);
	pages_require(open_file("data", NULL), 0, 32, 2);
	REQUIRE_LE(env_counter(env, "resident_bytes"), sizes[_i]);
	REQUIRE_EQ(env_counter(env, "pages_lost"), 0);
}

TEST(cache_stays_warm_for_the_next_to_attach)
{
	open_cache(64, 32);
	pages_require(file, 0, 16, 1);
	pages_store(file, 16, 16, 2);
	close_env();

	reopen_cache();
	MUST(wp_env_stat_reset(env));
	pages_require(file, 0, 16, 1);
	pages_require(file, 16, 16, 2);
	REQUIRE_EQ(env_counter(env, "pages_read"), 0);
	REQUIRE_EQ(env_counter(env, "hits"), 32);
}

static void create_and_count(size_t index)
{
	(void)index;
	open_env("cache_size=1M");
	file = open_file("data", "create");
	touch(0, WP_CREATE);
	page_advance(file, 0);
	close_env();
}

TEST_EACH(racing_creators_make_one_environment, 5)
{
	children_race(RACERS, create_and_count);
	REQUIRE_EQ(files_count(HOME "/warmpool-*.control"), 1);
	reopen_cache();
	REQUIRE_EQ(page_version(file, 0), RACERS);
	REQUIRE_EQ(env_counter(env, "pages_created"), 1);
	REQUIRE_EQ(env_counter(env, "regions_rebuilt"), 0);
}

static void attach_or_remove(size_t index)
{
	for (int round = 0; round < 20; round++) {
		if (index > 0) {
			create_and_count(index);
			continue;
		}
		int result = wp_env_remove(HOME, 0);

		REQUIRE(result == 0 || result == EBUSY || result == ENOENT);
	}
}

TEST(creators_racing_with_removal_lose_no_write)
{
	children_race(4, attach_or_remove);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 3 * 20);
}

TEST(two_handles_in_one_process_are_independent)
{
	wp_env *second;
	wp_file *same;

	open_cache(8, 2);
	MUST(wp_env_open(HOME, NULL, &second));
	MUST(wp_file_open(second, "data", NULL, &same));
	page_store(same, 0, 2);
	REQUIRE_EQ(page_version(file, 0), 2);
	void *page = pin(1, 0);

	MUST(wp_env_close(second));
	MUST_FAIL(wp_env_remove(HOME, 0), EBUSY);
	REQUIRE_EQ(buffer_of(1).pins, 1);
	unpin(page);
}

TEST(one_thread_works_in_many_environments)
{
	wp_env *envs[12];
	wp_file *files[COUNT(envs)];

	for (size_t i = 0; i < COUNT(envs); i++) {
		MUST_SYS(mkdir(formatted("home%zu", i), 0755));
		MUST(wp_env_open(formatted("home%zu", i), "create,cache_size=64K", &envs[i]));
		MUST(wp_file_open(envs[i], "data", "create", &files[i]));
		page_store(files[i], 0, 1 + i);
	}
	for (size_t i = 0; i < COUNT(envs); i++) {
		REQUIRE_EQ(page_version(files[i], 0), 1 + i);
		REQUIRE_EQ(env_counter(envs[i], "threads"), 1);
		MUST(wp_env_close(envs[i]));
	}
}

TEST(close_writes_open_files_back_and_gives_up_pins)
{
	open_cache(8, 3);
	page_store(file, 0, 2);
	pattern_tear(pin(0, WP_WRITE), PAGE);
	pattern_tear(pin(1, WP_WRITE), PAGE);
	pin(2, 0);
	close_env();
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 2);

	reopen_cache();
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	REQUIRE_EQ(env_counter(env, "dead_processes"), 0);
	REQUIRE_EQ(page_advance(file, 0), 3);
	REQUIRE_EQ(page_advance(file, 1), 2);
	REQUIRE_EQ(page_advance(file, 2), 2);
}

static size_t count_mappings(void)
{
	FILE *maps = fopen("/proc/self/maps", "re");
	char line[2 * KIB];
	size_t count = 0;

	REQUIRE(maps != NULL);
	while (fgets(line, sizeof line, maps) != NULL)
		count += strstr(line, "/" HOME "/") != NULL;
	fclose(maps);
	return count;
}

TEST(close_leaves_no_descriptor_or_mapping)
{
	size_t descriptors = files_count("/proc/self/fd/*");

	open_cache(8, 16);
	pages_store(file, 0, 16, 2);
	page_store(open_file(NULL, "page_size=512"), 0, 1);
	REQUIRE_GE(count_mappings(), 1);
	close_env();
	REQUIRE_EQ(files_count("/proc/self/fd/*"), descriptors);
	REQUIRE_EQ(count_mappings(), 0);
}

TEST(attaching_more_often_than_there_are_slots)
{
	open_cache(8, 1);
	for (int round = 0; round < 2100; round++) {
		wp_env *visitor;

		MUST(wp_env_open(HOME, NULL, &visitor));
		MUST(wp_env_close(visitor));
	}
	REQUIRE_EQ(env_counter(env, "processes"), 1);
	REQUIRE_EQ(env_counter(env, "dead_processes"), 0);
}

TEST(home_is_kept_when_the_working_directory_changes)
{
	open_cache(4, 8);
	MUST_SYS(mkdir("elsewhere", 0755));
	MUST_SYS(chdir("elsewhere"));
	pages_store(file, 0, 8, 2);
	page_store(open_file("small", "create,page_size=512"), 0, 3);
	close_env();
	REQUIRE_EQ(files_count("*"), 0);
	pages_require_on_disk("../" DATA, PAGE, 8, 2);
	pages_require_on_disk("../" HOME "/small", 512, 1, 3);
}
