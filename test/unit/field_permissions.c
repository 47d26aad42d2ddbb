/* Who may use a home, and what they find in it. */
#include "test/unit/unit.h"

#include <glob.h>

/* Numbers that need no account. */
enum { TEAM = 61000, OWNER, COLLEAGUE, OUTSIDER };

static void require_region_mode(unsigned mode)
{
	glob_t matches;

	REQUIRE_EQ(glob(REGION_FILES, 0, NULL, &matches), 0);
	for (size_t i = 0; i < matches.gl_pathc; i++)
		if (disk_mode(matches.gl_pathv[i]) != mode)
			FAIL("%s has mode %o, not %o", matches.gl_pathv[i],
			     disk_mode(matches.gl_pathv[i]), mode);
	globfree(&matches);
}

static const struct {
	const char *options;
	mode_t umask;
	unsigned mode;
} modes[] = {{NULL, 0, 0600}, {"mode=0640", 0, 0640}, {"mode=0660", 077, 0660}};

TEST_EACH(region_files_have_the_mode_that_was_asked_for, COUNT(modes))
{
	umask(modes[_i].umask);
	open_env(modes[_i].options);
	wp_env *creator = env;

	open_env("mode=0666"); /* a joiner's wish does not count, also for the files that it adds */
	page_store(open_file("data", "create,page_size=512"), 0, 1);
	pages_store(open_file(NULL, NULL), 0, 4, 1);
	require_region_mode(modes[_i].mode);
	MUST(wp_env_close(creator));
}

TEST(idle_region_takes_a_narrower_mode)
{
	abandon_unwritten_pages("mode=0666", 4);
	open_env("mode=0600");
	require_region_mode(0600);
	pages_require(open_file("data", NULL), 0, 4, 2);
}

static int become_the_owner(void)
{
	return confine_to_user(OWNER, TEAM);
}

static void make_a_team_home(void)
{
	skip_unless_able(become_the_owner, "act as other users");
	pattern_create_file(DATA, PAGE, 4, 1);
	MUST_SYS(chown(HOME, OWNER, TEAM));
	MUST_SYS(chown(DATA, OWNER, TEAM));
	MUST_SYS(chmod(HOME, 0775));
	MUST_SYS(chmod(DATA, 0664));
}

static void write_as_the_owner(const void *options)
{
	REQUIRE_EQ(become_the_owner(), 0);
	open_env(options);
	pages_store(open_file("data", NULL), 0, 4, 2);
	await_kill();
}

static void work_as_a_colleague(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(confine_to_user(COLLEAGUE, TEAM), 0);
	reopen_cache();
	REQUIRE_EQ(page_advance(file, 0), 3);
	page_store(open_file("small", "create,page_size=512,mode=0660"), 0, 1);
	close_env();
	_exit(EXIT_SUCCESS);
}

static void remove_as_the_owner(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(become_the_owner(), 0);
	open_env(NULL);
	REQUIRE_EQ(page_version(open_file("small", "page_size=512,read_only"), 0), 1);
	close_env();
	MUST(wp_env_remove(HOME, 0));
	_exit(EXIT_SUCCESS);
}

TEST(two_users_share_a_home_through_its_group)
{
	make_a_team_home();
	run_and_kill(write_as_the_owner, "mode=0660");
	child_run(work_as_a_colleague, NULL);
	require_region_mode(0660);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 3);
	child_run(remove_as_the_owner, NULL);
}

static void be_kept_out(const void *unused)
{
	wp_env *refused;

	(void)unused;
	REQUIRE_EQ(confine_to_user(COLLEAGUE, TEAM), 0);
	MUST_FAIL(wp_env_open(HOME, "create", &refused), EACCES);
	REQUIRE_MESSAGE("warmpool.region");
	MUST_FAIL(wp_env_open(HOME, "read_only", &refused), EACCES);
	MUST_FAIL(wp_env_remove(HOME, WP_FORCE), EACCES);
	_exit(EXIT_SUCCESS);
}

TEST(default_mode_keeps_even_the_group_out)
{
	make_a_team_home();
	run_and_kill(write_as_the_owner, NULL);
	child_run(be_kept_out, NULL);
	reopen_cache();
	pages_require(file, 0, 4, 2);
}

static void look_as_an_outsider(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(confine_to_user(OUTSIDER, OUTSIDER), 0);
	MUST_FAIL(wp_env_open(HOME, NULL, &env), EACCES);
	MUST(wp_env_open(HOME, "read_only", &env));
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 4);
	REQUIRE_EQ(resident_in(0, 4), 4);
	close_env();
	_exit(EXIT_SUCCESS);
}

TEST(third_user_may_only_look_and_creates_nothing)
{
	make_a_team_home();
	MUST_SYS(chmod(HOME, 0777));
	run_and_kill(write_as_the_owner, "mode=0664");
	size_t names = files_count(HOME "/*");

	child_run(look_as_an_outsider, NULL);
	REQUIRE_EQ(files_count(HOME "/*"), names);
}

static void use_small_pages_as_the_owner(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(become_the_owner(), 0);
	open_env(NULL);
	page_store(open_file("own", "create,page_size=512"), 0, 1);
	close_env();
	_exit(EXIT_SUCCESS);
}

TEST(administrators_visit_does_not_lock_the_owner_out)
{
	make_a_team_home();
	run_and_kill(write_as_the_owner, NULL);
	open_env(NULL);
	page_store(open_file("visitors", "create,page_size=512"), 0, 1);
	close_env();
	child_run(use_small_pages_as_the_owner, NULL);
}

static void evict_as_a_colleague(const void *unused)
{
	wp_file *refused;

	(void)unused;
	REQUIRE_EQ(confine_to_user(COLLEAGUE, TEAM), 0);
	open_env(NULL);
	MUST_FAIL(wp_file_open(env, "data", "read_only", &refused), EACCES);
	pages_store(open_file("own", "create"), 0, 50, 1);
	MUST_FAIL(wp_env_sync(env), EACCES);
	close_env();
	_exit(EXIT_SUCCESS);
}

TEST(pages_that_one_user_may_not_write_wait_for_another)
{
	make_a_team_home();
	MUST_SYS(chmod(DATA, 0600));
	run_and_kill(write_as_the_owner, "mode=0660,cache_size=32K");
	child_run(evict_as_a_colleague, NULL);
	MUST(wp_env_remove(HOME, 0));
	pages_require_on_disk(DATA, PAGE, 4, 2);
}

TEST_EACH(link_in_place_of_the_anchor_is_not_followed, 2)
{
	wp_env *refused;

	if (_i == 0)
		disk_create_text("target", "untouched");
	MUST_SYS(symlink("../target", ANCHOR));
	REQUIRE_NE(wp_env_open(HOME, "create", &refused), 0);
	REQUIRE_MESSAGE("symbolic link");
	REQUIRE_NE(wp_env_open(HOME, "read_only", &refused), 0);
	wp_env_remove(HOME, WP_FORCE);
	REQUIRE(_i == 0 ? disk_holds("target", "untouched", 9) : !disk_exists("target"));
}

TEST(link_in_place_of_a_file_that_the_region_will_add_is_not_followed)
{
	disk_create_text("target", "untouched");
	open_cache(8, 1);
	const char *control = files_only(HOME "/*.control");
	int stem = (int)(strlen(control) - strlen("control"));

	MUST_SYS(symlink("../target", formatted("%.*s8K.pages", stem, control)));
	page_store(open_file("other", "create,page_size=8K"), 0, 1);
	REQUIRE(disk_holds("target", "untouched", 9));
	REQUIRE_GE(files_length(HOME "/*.8K.pages"), 8 * KIB);
}

TEST(link_in_place_of_a_file_that_the_region_has_is_not_followed)
{
	wp_env *refused;

	abandon_unwritten_pages(NULL, 4);
	const char *pages = files_only(HOME "/*.pages");

	MUST_SYS(rename(pages, "target"));
	MUST_SYS(symlink("../target", pages));
	MUST_FAIL(wp_env_open(HOME, NULL, &refused), ELOOP);
	REQUIRE_MESSAGE("symbolic link");
}
