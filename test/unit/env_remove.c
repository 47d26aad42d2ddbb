/* Deleting a region. */
#include "test/unit/unit.h"

TEST(keeps_data_and_configuration)
{
	disk_create_text(CONF, "cache_size 1M\n");
	disk_create_text(HOME "/warmpool-notes.txt", "mine");
	open_cache(8, 4);
	page_store(open_file("small", "create,page_size=512"), 0, 1);
	close_env();
	MUST(wp_env_remove(HOME, 0));
	REQUIRE_EQ(files_count(HOME "/*"), 4);
	REQUIRE(disk_exists(CONF));
	REQUIRE(disk_holds(HOME "/warmpool-notes.txt", "mine", 4));
	pages_require_on_disk(DATA, PAGE, 4, 1);
}

TEST(next_environment_starts_cold_with_the_defaults)
{
	open_cache(8, 4);
	touch(0, 0);
	close_env();
	MUST(wp_env_remove(HOME, 0));
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	REQUIRE_EQ(env_counter(env, "cache_size"), 64 * MIB);
}

TEST_EACH(writes_back_what_the_dead_left, 2)
{
	abandon_unwritten_pages(NULL, 8);
	MUST(wp_env_remove(HOME, _i == 0 ? 0 : WP_FORCE));
	pages_require_on_disk(DATA, PAGE, 8, 2);
	REQUIRE_EQ(files_count(REGION_FILES), 0);
}

static void attach_and_await_kill(const void *unused)
{
	(void)unused;
	open_env(NULL);
	await_kill();
}

TEST(is_refused_while_anyone_is_attached)
{
	struct child user = child_start(attach_and_await_kill, NULL);

	child_hear(&user);
	size_t region_files = files_count(REGION_FILES);

	MUST_FAIL(wp_env_remove(HOME, 0), EBUSY);
	MUST_FAIL(wp_env_remove(HOME, WP_FORCE), EBUSY);
	REQUIRE_EQ(files_count(REGION_FILES), region_files);
	child_kill(&user);
	MUST(wp_env_remove(HOME, 0));
}

TEST(needs_an_environment_and_known_flags)
{
	MUST_FAIL(wp_env_remove("nowhere", 0), ENOENT);
	REQUIRE_MESSAGE("nowhere");
	MUST_FAIL(wp_env_remove(HOME, 0), ENOENT);
	REQUIRE_EQ(files_count(HOME "/*"), 0);

	open_env(NULL);
	close_env();
	MUST_FAIL(wp_env_remove(HOME, WP_WRITE), EINVAL);
	REQUIRE_MESSAGE("flag");
	REQUIRE(disk_exists(ANCHOR));
}

/* No byte of a file can be written, whoever the user is. */
static void remove_unable_to_write(const void *flags)
{
	confine_resource(RLIMIT_FSIZE, 0);
	parent_tell((uint64_t)wp_env_remove(HOME, *(const unsigned *)flags));
	_exit(EXIT_SUCCESS);
}

static uint64_t result_of_removal_unable_to_write(unsigned flags)
{
	struct child remover = child_start(remove_unable_to_write, &flags);
	uint64_t result = child_hear(&remover);

	child_finish(&remover);
	return result;
}

TEST(keeps_pages_that_cannot_be_saved)
{
	abandon_unwritten_pages(NULL, 8);
	REQUIRE_EQ(result_of_removal_unable_to_write(0), EFBIG);
	reopen_cache();
	pages_require(file, 0, 8, 2);
}

TEST(force_gives_up_pages_that_cannot_be_saved)
{
	abandon_unwritten_pages(NULL, 8);
	REQUIRE_EQ(result_of_removal_unable_to_write(WP_FORCE), 0);
	REQUIRE_EQ(files_count(REGION_FILES), 0);
	pages_require_on_disk(DATA, PAGE, 8, 1);
}
