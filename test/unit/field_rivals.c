/* Two caches over one file: a region that is deleted while in use, or a second home. */
#include "test/unit/unit.h"

static const char *const deletions[] = {REGION_FILES, ANCHOR, HOME "/warmpool-*"};

static void be_refused_the_home(const void *unused)
{
	wp_env *refused;

	(void)unused;
	MUST_FAIL(wp_env_open(HOME, "create", &refused), EBUSY);
	REQUIRE_MESSAGE("deleted");
}

TEST_EACH(deleted_region_keeps_newcomers_out_and_still_writes_back, COUNT(deletions))
{
	open_cache(8, 32);
	pages_store(file, 0, 8, 2);
	files_remove(deletions[_i]);
	child_run(be_refused_the_home, NULL);
	pages_store(file, 8, 24, 2);
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, 32, 2);
	close_env();

	reopen_cache();
	pages_require(file, 0, 32, 2);
}

TEST(deleted_region_that_cannot_grow_goes_on_as_it_is)
{
	open_cache(4096, 3000);
	page_store(file, 0, 2);
	files_remove(REGION_FILES);
	pages_store(file, 0, 3000, 2);
	close_env();
	pages_require_on_disk(DATA, PAGE, 3000, 2);
	REQUIRE_EQ(files_count(REGION_FILES), 0);
}

static wp_env *open_rival(const char *options)
{
	wp_env *rival;

	MUST_SYS(mkdir("rival", 0755));
	MUST(wp_env_open("rival", options, &rival));
	return rival;
}

#define FROM_RIVAL "../" DATA

static const struct {
	const char *first, *second, *rival;
} clashes[] = {
        {NULL, NULL, "create"},
        {NULL, "read_only", "create"},
        {"read_only", NULL, "create"},
        {NULL, NULL, "private"},
};

TEST_EACH(second_home_is_refused_if_either_may_write, COUNT(clashes))
{
	wp_env *rival = open_rival(clashes[_i].rival);
	wp_file *second;

	pattern_create_file(DATA, PAGE, 1, 1);
	open_env(NULL);
	file = open_file("data", clashes[_i].first);
	MUST_FAIL(wp_file_open(rival, FROM_RIVAL, clashes[_i].second, &second), EBUSY);
	REQUIRE_MESSAGE("data");
	REQUIRE_MESSAGE("environment");
	page_store(open_file("data", NULL), 0, 2);
	close_env();

	MUST(wp_file_open(rival, FROM_RIVAL, clashes[_i].second, &second));
	REQUIRE_EQ(page_version(second, 0), 2);
	MUST(wp_env_close(rival));
}

TEST(two_homes_may_both_read_but_then_neither_may_write)
{
	wp_env *rival = open_rival("create");
	wp_file *second;
	wp_file *refused;

	pattern_create_file(DATA, PAGE, 1, 1);
	open_env(NULL);
	file = open_file("data", "read_only");
	MUST(wp_file_open(rival, FROM_RIVAL, "read_only", &second));
	REQUIRE_EQ(page_version(second, 0), 1);
	MUST_FAIL(wp_file_open(env, "data", NULL, &refused), EBUSY);
	MUST_FAIL(wp_file_open(rival, FROM_RIVAL, NULL, &refused), EBUSY);
	REQUIRE_EQ(page_version(file, 0), 1);
	MUST(wp_env_close(rival));
	page_store(open_file("data", NULL), 0, 2);
}

TEST(homes_that_take_turns_see_each_others_writes)
{
	wp_env *envs[2] = {open_rival("create")};

	pattern_create_file(DATA, PAGE, 1, 1);
	open_env(NULL);
	envs[1] = env;
	for (uint64_t turn = 0; turn < 50; turn++) {
		MUST(wp_file_open(envs[turn % 2], FROM_RIVAL, NULL, &file));
		REQUIRE_EQ(page_advance(file, 0), 2 + turn);
		MUST(wp_file_close(file));
	}
	MUST(wp_env_close(envs[0]));
}

TEST(claim_on_a_file_outlasts_its_descriptor)
{
	wp_env *rival = open_rival("create");
	wp_file *refused;

	confine_resource(RLIMIT_NOFILE, 64);
	open_cache(8, 1);
	for (int i = 0; i < 200; i++)
		page_store(open_file(formatted("%d", i), "create"), 0, 1);
	confine_resource(RLIMIT_NOFILE, 1024);
	MUST_FAIL(wp_file_open(rival, FROM_RIVAL, NULL, &refused), EBUSY);
	MUST(wp_env_close(rival));
}

TEST(unwritten_pages_of_the_dead_never_overwrite_a_rivals_work)
{
	wp_env *rival = open_rival("create");
	wp_file *second;

	abandon_unwritten_pages(NULL, 4);
	MUST(wp_file_open(rival, FROM_RIVAL, NULL, &second));
	pages_store(second, 0, 4, 9);
	MUST(wp_file_evict(second));
	MUST(wp_env_remove(HOME, WP_FORCE));
	pages_require(second, 0, 4, 9);
	MUST(wp_env_close(rival));
}
