/* Processes and threads that end while they hold pages. */
#include "test/unit/unit.h"

#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

enum { MORE_THAN_THE_SLOTS = 2200 };

TEST_EACH(killed_writers_change_is_rolled_back_on_a_clean_or_a_dirty_page, 2)
{
	open_cache(8, 1);
	if (_i == 1)
		page_store(file, 0, 2);
	struct child writer = holder_start(file, 0, WP_WRITE);

	child_kill(&writer);
	REQUIRE_EQ(page_version_by_read(file, 0), 1 + _i);
	REQUIRE_EQ(env_counter(env, "dead_processes"), 1);
	REQUIRE_EQ(env_counter(env, "undo_records"), 0);
}

TEST_EACH(waiter_carries_on_when_the_holder_is_killed, 2)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	struct child holder = holder_start(file, 0, _i == 0 ? 0 : WP_WRITE);
	struct child waiter = holder_start_blocked(env, file, 0, WP_WRITE);

	child_kill(&holder);
	REQUIRE_EQ(child_hear(&waiter), 2);
	holder_finish(&waiter);
}

TEST(killed_waiter_holds_up_nobody)
{
	open_cache(8, 1);
	struct child reader = holder_start(file, 0, 0);
	struct child writer = holder_start_blocked(env, file, 0, WP_WRITE);

	child_kill(&writer);
	REQUIRE_EQ(page_version(file, 0), 1);
	REQUIRE_EQ(buffer_of(0).pins, 1);
	holder_finish(&reader);
}

TEST_EACH(nowait_is_not_put_off_by_the_dead, 2)
{
	open_cache(8, 1);
	struct child holder = holder_start(file, 0, _i == 0 ? 0 : WP_WRITE);

	child_kill(&holder);
	touch(0, WP_WRITE | WP_NOWAIT);
}

TEST(zombie_is_dead)
{
	open_cache(8, 1);
	struct child holder = holder_start(file, 0, WP_WRITE);

	MUST_SYS(kill(holder.pid, SIGKILL));
	child_await_end(&holder);
	REQUIRE_EQ(page_version(file, 0), 1);
	child_wait(&holder);
}

TEST(sync_saves_the_page_as_it_was_before_its_writer_was_killed)
{
	open_cache(8, 1);
	page_store(file, 0, 2);
	struct child writer = holder_start(file, 0, WP_WRITE);

	child_kill(&writer);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 2);
}

static void scribble_past_the_end(const void *unused)
{
	(void)unused;
	memset(pin(0, WP_WRITE), 'z', PAGE);
	await_kill();
}

TEST(length_is_rolled_back_with_the_page)
{
	open_cache(8, 0);
	MUST(wp_write(file, NULL, 0, "short", 5));
	run_and_kill(scribble_past_the_end, NULL);
	char *page = pin(0, 0);

	REQUIRE(all_bytes_are(page + 5, PAGE - 5, 0));
	unpin(page);
	close_env();
	REQUIRE(disk_holds(DATA, "short", 5));
}

static void hold_and_leave_a_child(const void *unused)
{
	(void)unused;
	pattern_tear(pin(0, WP_WRITE), PAGE);
	pid_t pid = fork();

	MUST_SYS(pid);
	if (pid != 0)
		for (;;)
			pause();
	parent_tell(0);
	parent_tell(parent_hear());
}

TEST(holder_is_dead_although_its_idle_child_lives)
{
	open_cache(8, 1);
	struct child holder = child_start(hold_and_leave_a_child, NULL);

	child_hear(&holder);
	MUST_SYS(kill(holder.pid, SIGKILL));
	child_await_end(&holder);
	REQUIRE_EQ(page_version(file, 0), 1);
	REQUIRE_EQ(env_counter(env, "dead_processes"), 1);
	child_tell(&holder, 42);
	REQUIRE_EQ(child_hear(&holder), 42); /* it was there all along */
	child_wait(&holder);
}

static void hold_and_exec(const void *unused)
{
	(void)unused;
	pattern_tear(pin(0, WP_WRITE), PAGE);
	parent_tell(0);
	MUST_SYS(execlp("sleep", "sleep", "1000", (char *)NULL));
}

TEST(holder_that_execs_has_let_go)
{
	open_cache(8, 1);
	struct child holder = child_start(hold_and_exec, NULL);

	child_hear(&holder);
	REQUIRE_EQ(page_version(file, 0), 1);
	child_kill(&holder);
}

static void *end_holding_a_page(void *argument)
{
	uint64_t pgno = *(const uint64_t *)argument;
	void *page = pin(pgno, pgno % 2 == 0 ? 0 : WP_WRITE);

	if (pgno % 2 != 0)
		pattern_tear(page, PAGE);
	return NULL;
}

static void die_holding_a_page(const void *argument)
{
	end_holding_a_page(&(uint64_t){*(const uint64_t *)argument});
	_exit(EXIT_SUCCESS);
}

/* Each takes a page of its own, so nobody waits. The frames run out first in round 0. */
TEST_EACH(thousands_of_workers_die_holding_pins, 2)
{
	uint64_t deaths = _i == 0 ? 80 : affordable(MORE_THAN_THE_SLOTS);
	struct child batch[20];

	open_cache(_i == 0 ? 32 : 4096, MORE_THAN_THE_SLOTS);
	for (uint64_t first = 0; first < deaths; first += COUNT(batch)) {
		for (size_t i = 0; i < COUNT(batch); i++)
			batch[i] = child_start(die_holding_a_page, &(uint64_t){first + i});
		for (size_t i = 0; i < COUNT(batch); i++)
			child_finish(&batch[i]);
	}
	pages_require(file, 0, MORE_THAN_THE_SLOTS, 1);
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "dead_processes"), deaths);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
}

TEST(thousands_of_threads_exit_holding_pins)
{
	open_cache(16, MORE_THAN_THE_SLOTS);
	for (uint64_t pgno = 0; pgno < affordable(MORE_THAN_THE_SLOTS); pgno++) {
		pthread_t thread;

		REQUIRE_EQ(pthread_create(&thread, NULL, end_holding_a_page, &pgno), 0);
		REQUIRE_EQ(pthread_join(thread, NULL), 0);
	}
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	pages_require(file, 0, MORE_THAN_THE_SLOTS, 1);
}

static void write_tear_and_await_kill(const void *argument)
{
	uint64_t first = *(const uint64_t *)argument;

	reopen_cache();
	pages_store(file, first, 10, 2);
	pattern_tear(pin(first, WP_WRITE), PAGE);
	await_kill();
}

/* The file starts with 5 pages. In round 1 some of the writes have been evicted, and some not. */
TEST_EACH(next_to_attach_finds_every_write_after_all_were_killed, 2)
{
	struct child writers[4];

	open_cache(_i == 0 ? 64 : 12, 5);
	close_env();
	for (uint64_t i = 0; i < COUNT(writers); i++) {
		writers[i] = child_start(write_tear_and_await_kill, &(uint64_t){10 * i});
		child_hear(&writers[i]);
	}
	for (size_t i = 0; i < COUNT(writers); i++)
		child_kill(&writers[i]);
	reopen_cache();
	REQUIRE_EQ(file_size(file), 40 * PAGE);
	pages_require(file, 0, 40, 2);
	REQUIRE_EQ(env_counter(env, "pages_lost") + env_counter(env, "regions_rebuilt"), 0);
	close_env();
	pages_require_on_disk(DATA, PAGE, 40, 2);
}

static void open_and_close_until_killed(const void *unused)
{
	(void)unused;
	parent_tell(0);
	for (;;) {
		reopen_cache();
		page_advance(file, 0);
		close_env();
		MUST(wp_env_remove(HOME, 0));
	}
}

TEST(kill_during_creation_or_removal_leaves_a_home_that_works)
{
	uint64_t seed = 1;
	uint64_t version = 1;

	pattern_create_file(DATA, PAGE, 1, 1);
	for (int round = 0; round < 60; round++) {
		struct child victim = child_start(open_and_close_until_killed, NULL);

		child_hear(&victim);
		usleep((useconds_t)random_below(&seed, 4000)); /* any moment will do */
		child_kill(&victim);
		reopen_cache();
		MUST(wp_env_verify(env));
		REQUIRE_GE(page_version(file, 0), version);
		version = page_advance(file, 0);
		close_env();
		MUST(wp_env_remove(HOME, 0));
		REQUIRE_EQ(files_count(REGION_FILES), 0);
	}
}

static void append_and_await_kill(const void *unused)
{
	uint64_t pgno;
	void *page;

	(void)unused;
	MUST(wp_append(file, NULL, 0, &pgno, &page));
	pattern_tear(page, PAGE);
	await_kill();
}

TEST(killed_appenders_page_goes_to_the_next)
{
	uint64_t pgno;
	void *page;

	open_cache(8, 1);
	run_and_kill(append_and_await_kill, NULL);
	MUST(wp_append(file, NULL, 0, &pgno, &page));
	REQUIRE_EQ(pgno, 1);
	REQUIRE(all_bytes_are(page, PAGE, 0));
	unpin(page);
}

enum { LARGE_PAGE = 256 * 1024 };

/* The middle of the source cannot be read, so the copy ends there, whichever way it runs. */
static void crash_in_the_middle_of_a_write(const void *unused)
{
	char *source = shared_memory(LARGE_PAGE);

	(void)unused;
	pattern_fill(source, LARGE_PAGE, 0, 3);
	MUST_SYS(mprotect(source + LARGE_PAGE / 2, LARGE_PAGE / 4, PROT_NONE));
	signal(SIGSEGV, SIG_DFL); /* in place of a sanitizer's handler */
	confine_resource(RLIMIT_CORE, 0);
	wp_write(file, NULL, 8, source + 8, LARGE_PAGE - 16);
}

TEST_EACH(half_made_write_is_rolled_back_on_a_clean_or_a_dirty_page, 2)
{
	pattern_create_file(DATA, LARGE_PAGE, 1, 1);
	open_env(NULL);
	file = open_file("data", "page_size=256K");
	if (_i == 1)
		page_store(file, 0, 2);
	struct child writer = child_start(crash_in_the_middle_of_a_write, NULL);
	int status = child_wait(&writer);

	REQUIRE(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
	REQUIRE_EQ(page_version(file, 0), 1 + _i);
}
