/* Containers that share a home, each with its own PID 1 and its own view of the file system. */
#include "test/unit/unit.h"

#include <signal.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>

static void (*container_body)(void);

/* The first process of the new namespace speaks in this child's place, and dies with it. */
static void run_as_pid_1(const void *unused)
{
	int status;

	(void)unused;
	REQUIRE_EQ(confine_pids(), 0);
	pid_t pid = fork();

	MUST_SYS(pid);
	if (pid == 0) {
		MUST_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
		REQUIRE_EQ(getpid(), 1);
		container_body();
		_exit(EXIT_SUCCESS);
	}
	MUST_SYS(waitpid(pid, &status, 0));
	REQUIRE_EQ(status, 0);
	_exit(EXIT_SUCCESS);
}

static struct child container_start(void (*body)(void))
{
	container_body = body;
	return child_start(run_as_pid_1, NULL);
}

static void hold_page_0(void)
{
	reopen_cache();
	hold_page(file, 0, WP_WRITE);
	close_env();
}

static void time_out_on_page_0(void)
{
	void *refused;

	open_env(IMPATIENT);
	MUST_FAIL(wp_get(open_file("data", NULL), NULL, 0, 0, &refused), WP_TIMEOUT);
	MUST(wp_env_verify(env));
	close_env();
}

TEST(live_holder_is_respected_by_its_namesake)
{
	skip_unless_able(confine_pids, "make a PID namespace");
	pattern_create_file(DATA, PAGE, 1, 1);
	struct child holder = container_start(hold_page_0);

	child_hear(&holder);
	struct child namesake = container_start(time_out_on_page_0);

	child_finish(&namesake);
	holder_finish(&holder);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 2);
}

TEST(dead_holder_is_not_kept_alive_by_its_namesake)
{
	skip_unless_able(confine_pids, "make a PID namespace");
	open_cache(8, 1);
	page_store(file, 0, 2);
	struct child holder = container_start(hold_page_0);

	child_hear(&holder);
	struct child namesake = container_start(hold_page_0);

	counter_await(env, "waits", 1);
	child_kill(&holder);
	REQUIRE_EQ(child_hear(&namesake), 2);
	holder_finish(&namesake);
	REQUIRE_EQ(page_version(file, 0), 3);
}

/* The container sees the home under another name, and nothing under the usual one. */
static void work_under_another_name(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(confine_mounts(), 0);
	MUST_SYS(mount(HOME, "volume", NULL, MS_BIND, NULL));
	REQUIRE_EQ(confine_to_tmpfs(HOME, MIB), 0);
	MUST(wp_env_open("volume", NULL, &env));
	MUST(wp_env_sync(env));
	pages_require_on_disk("volume/data", PAGE, 4, 2);
	pages_store(open_file("data", NULL), 0, 4, 3);
	await_kill();
}

TEST(home_may_be_mounted_under_another_name)
{
	skip_unless_able(confine_mounts, "make a mount namespace");
	MUST_SYS(mkdir("volume", 0755));
	abandon_unwritten_pages(NULL, 4);
	run_and_kill(work_under_another_name, NULL);
	MUST(wp_env_remove(HOME, 0));
	pages_require_on_disk(DATA, PAGE, 4, 3);
}

static int mount_overlay(void)
{
	int error = confine_mounts();

	if (error == 0 &&
	    mount("overlay", HOME, "overlay", 0, "lowerdir=lower,upperdir=upper,workdir=work") != 0)
		return errno;
	return error;
}

static void write_on_an_overlay(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(mount_overlay(), 0);
	abandon_unwritten_pages(NULL, 4);
}

static void read_on_an_overlay(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(confine_mounts(), 0);
	REQUIRE_EQ(confine_to_tmpfs("spare", MIB),
	           0); /* takes the device number of the last mount */
	REQUIRE_EQ(mount_overlay(), 0);
	reopen_cache();
	pages_require(file, 0, 4, 2);
	REQUIRE_EQ(env_counter(env, "regions_rebuilt"), 0);
	close_env();
}

static void prepare_overlay(void)
{
	static const char *const directories[] = {"lower", "upper", "work", "spare"};

	for (size_t i = 0; i < COUNT(directories); i++)
		MUST_SYS(mkdir(directories[i], 0755));
	skip_unless_able(mount_overlay, "mount an overlay");
}

TEST(restarted_container_is_not_a_copy)
{
	prepare_overlay();
	child_run(write_on_an_overlay, NULL);
	child_run(read_on_an_overlay, NULL);
	pages_require_on_disk("upper/data", PAGE, 4, 2);
}

/* HOME and DATA come from the image: the first change to each copies it to the upper layer. */
static void enter_a_container_whose_image_has_the_home(void)
{
	struct stat old;
	struct stat now;

	prepare_overlay();
	MUST_SYS(mkdir("lower/" HOME, 0755));
	pattern_create_file("lower/" DATA, PAGE, 4, 1);

	/* The copies must be born in a later tick of the file system's clock. */
	MUST_SYS(stat("lower/" DATA, &old));
	do {
		disk_create_text("tick", "");
		MUST_SYS(stat("tick", &now));
		MUST_SYS(unlink("tick"));
	} while (memcmp(&now.st_ctim, &old.st_ctim, sizeof now.st_ctim) == 0);
	REQUIRE_EQ(mount_overlay(), 0);
	MUST_SYS(chdir(HOME));
}

static void attach_and_store(const void *unused)
{
	(void)unused;
	reopen_cache();
	pages_store(file, 0, 4, 2);
	await_kill();
}

TEST(home_from_the_image_is_not_a_copy_of_itself)
{
	enter_a_container_whose_image_has_the_home();
	struct child first = child_start(attach_and_store, NULL);

	child_hear(&first);
	open_env(NULL);
	close_env();
	child_kill(&first);
	reopen_cache();
	pages_require(file, 0, 4, 2);
}

TEST(file_from_the_image_has_one_set_of_pages_when_a_writer_follows_a_reader)
{
	enter_a_container_whose_image_has_the_home();
	open_env(NULL);
	wp_file *reader = open_file("data", "read_only");

	pages_require(reader, 0, 4, 1);
	run_and_kill(attach_and_store, NULL);
	pages_require(reader, 0, 4, 2);
	close_env();
	reopen_cache();
	pages_require(file, 0, 4, 2);
}

TEST(holder_on_an_overlay_is_seen_to_be_alive)
{
	void *refused;

	enter_a_container_whose_image_has_the_home();
	reopen_cache();
	struct child holder = holder_start(file, 0, WP_WRITE);

	MUST_FAIL(wp_get(file, NULL, 0, WP_NOWAIT, &refused), EAGAIN);
	close_env();
	MUST_FAIL(wp_env_remove(HOME, 0), EBUSY);
	MUST_SYS(mkdir("rival", 0755));
	MUST(wp_env_open("rival", "create", &env));
	MUST_FAIL(wp_file_open(env, "../" DATA, NULL, &file), EBUSY);
	holder_finish(&holder);
}

static void close_everything_while_writing(const void *unused)
{
	(void)unused;
	void *page = pin(0, WP_WRITE);

	pattern_tear(page, PAGE);
	closefrom(STDERR_FILENO + 1);
	raise(SIGSTOP);
}

TEST(holder_on_an_overlay_is_alive_without_descriptors_until_it_dies)
{
	void *refused;

	skip_if_portable("keeps its locks in descriptors");
	enter_a_container_whose_image_has_the_home();
	reopen_cache();
	uint64_t version = page_version(file, 0);
	struct child holder = child_start(close_everything_while_writing, NULL);

	child_await_stop(&holder);
	MUST(wp_env_verify(env));
	MUST_FAIL(wp_get(file, NULL, 0, WP_NOWAIT, &refused), EAGAIN);
	close_env();
	MUST_FAIL(wp_env_remove(HOME, 0), EBUSY);
	child_kill(&holder);
	reopen_cache();
	REQUIRE_EQ(page_version(file, 0), version);
}
