/* A master opens and then forks workers, or forks and exits. */
#include "test/unit/unit.h"

#include <pthread.h>
#include <stdatomic.h>

static void advance_pages(size_t unused)
{
	(void)unused;
	for (uint64_t i = 0; i < 320; i++)
		page_advance(file, i % 32);
}

TEST(workers_use_the_masters_handles)
{
	open_cache(16, 32);
	touch(0, 0);
	children_race(8, advance_pages);
	pages_require(file, 0, 32, 1 + 8 * 10);
}

enum ending {
	JUST_EXITS,
	CLOSES_FILE,
	CLOSES_ENV,
	WORKS_AND_EXITS,
	WORKS_AND_CLOSES,
	EXECS,
	ENDINGS
};

static void end_worker(const void *argument)
{
	int ending = *(const int *)argument;

	if (ending >= WORKS_AND_EXITS)
		touch(2, 0);
	if (ending == CLOSES_FILE)
		MUST(wp_file_close(file));
	if (ending == CLOSES_ENV || ending == WORKS_AND_CLOSES)
		close_env();
	if (ending == EXECS)
		MUST_SYS(execl("/bin/sh", "sh", "-c", ":", (char *)NULL));
}

static void find_all_still_held(const void *unused)
{
	void *refused;

	(void)unused;
	MUST(wp_env_verify(env));
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE | WP_NOWAIT, &refused), EAGAIN);
	MUST_FAIL(wp_get(file, NULL, 1, WP_NOWAIT, &refused), EAGAIN);
	MUST(wp_file_close(file));
	MUST_FAIL(wp_file_remove(env, "data"), EBUSY);
	close_env();
	MUST_FAIL(wp_env_remove(HOME, 0), EBUSY);
}

TEST_EACH(workers_end_releases_nothing_of_the_masters, ENDINGS)
{
	open_cache(8, 3);
	wp_file *temporary = open_file(NULL, NULL);
	void *shared = pin(0, 0);
	void *exclusive = pin(1, WP_WRITE);

	page_store(temporary, 0, 5);
	pattern_fill(exclusive, PAGE, 1, 2);
	child_run(end_worker, &_i);
	child_run(find_all_still_held, NULL);
	unpin(shared);
	unpin(exclusive);
	REQUIRE_EQ(page_version(file, 1), 2);
	REQUIRE_EQ(page_version(temporary, 0), 5);
}

static void put_inherited_pin(const void *argument)
{
	void *page = *(void *const *)argument;

	MUST_FAIL(wp_put(file, page, 0), EINVAL);
	touch(1, 0);
	MUST_FAIL(wp_put(file, page, WP_ABANDON), EINVAL);
	MUST_FAIL(wp_upgrade(file, page, 0), EINVAL);
	close_env();
}

TEST_EACH(pins_are_not_inherited, 2)
{
	open_cache(8, 2);
	void *page = pin(0, _i == 0 ? 0 : WP_WRITE);

	child_run(put_inherited_pin, &page);
	REQUIRE_EQ(buffer_of(0).pins, 1);
	unpin(page);
}

static void become_a_daemon(const void *unused)
{
	(void)unused;
	reopen_cache();
	wp_file *temporary = open_file(NULL, NULL);

	page_store(file, 0, 2);
	pages_store(temporary, 0, 4, 5);
	for (int generation = 0; generation < 2; generation++) {
		pid_t pid = fork();

		MUST_SYS(pid);
		if (pid != 0)
			_exit(EXIT_SUCCESS);
	}
	parent_hear();
	REQUIRE_EQ(page_advance(file, 0), 3);
	pages_require(temporary, 0, 4, 5);
	MUST(wp_env_verify(env));
	close_env();
	parent_tell(0);
}

/* In round 1 a stranger cleans up after the master before the daemon's first call. */
TEST_EACH(daemon_carries_on_after_its_master_has_exited, 2)
{
	pattern_create_file(DATA, PAGE, 1, 1);
	struct child master = child_start(become_a_daemon, NULL);

	child_await_end(&master);
	if (_i == 1) {
		open_env(NULL);
		MUST(wp_env_verify(env));
		close_env();
	}
	child_tell(&master, 0);
	child_hear(&master);
	child_finish(&master);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 3);
}

static void advance_when_told(const void *unused)
{
	(void)unused;
	parent_hear();
	REQUIRE_EQ(page_advance(file, 0), 2);
	close_env();
}

TEST(worker_starts_after_the_master_has_closed_everything)
{
	open_cache(8, 1);
	struct child worker = child_start(advance_when_told, NULL);

	close_env();
	open_env(NULL);
	for (int i = 0; i < 20; i++)
		pages_store(open_file(formatted("%d", i), "create"), 0, 2, 9);
	child_tell(&worker, 0);
	child_finish(&worker);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 2);
	pages_require(open_file("0", NULL), 0, 2, 9);
}

static void write_late(const void *unused)
{
	uint64_t number;
	void *page;

	(void)unused;
	parent_hear();
	MUST_FAIL(wp_write(file, NULL, 0, "late", 4), ESTALE);
	MUST_FAIL(wp_read(file, NULL, 0, &number, 1, NULL), ESTALE);
	MUST_FAIL(wp_get(file, NULL, 0, 0, &page), ESTALE);
	MUST_FAIL(wp_file_truncate(file, 0), ESTALE);
	MUST_FAIL(wp_file_size(file, &number), ESTALE);
	MUST_FAIL(wp_file_stat(file, "hits", &number), ESTALE);
	MUST(wp_file_close(file));
	REQUIRE_EQ(page_version(open_file("data", NULL), 0), 7);
	close_env();
}

TEST(late_worker_does_not_write_into_its_files_successor)
{
	open_cache(8, 1);
	struct child worker = child_start(write_late, NULL);

	MUST(wp_file_close(file));
	MUST(wp_file_remove(env, "data"));
	file = open_file("data", "create");
	page_store(file, 0, 7);
	child_tell(&worker, 0);
	child_finish(&worker);
	REQUIRE_EQ(page_version(file, 0), 7);
}

static atomic_bool forking_is_over;

static void *keep_the_library_busy(void *unused)
{
	while (!forking_is_over) {
		wp_env *own;
		wp_file *opened;

		MUST(wp_env_open(HOME, NULL, &own));
		MUST(wp_file_open(own, "data", NULL, &opened));
		page_advance(opened, 1);
		MUST(wp_env_close(own));
		MUST(wp_file_close(open_file("data", NULL)));
		pages_require(file, 2, 14, 1);
	}
	return unused;
}

static void advance_page_0(const void *unused)
{
	(void)unused;
	page_advance(file, 0);
	pages_require(file, 2, 14, 1);
}

TEST(fork_may_come_while_other_threads_are_in_the_library)
{
	pthread_t thread;

	open_cache(8, 16);
	REQUIRE_EQ(pthread_create(&thread, NULL, keep_the_library_busy, NULL), 0);
	for (int i = 0; i < 100; i++)
		child_run(advance_page_0, NULL);
	forking_is_over = true;
	REQUIRE_EQ(pthread_join(thread, NULL), 0);
	REQUIRE_EQ(page_version(file, 0), 101);
}
