/* A holder that is stopped, or sits in a debugger. */
#include "test/unit/unit.h"

#include <signal.h>
#include <sys/time.h>

static struct child stop_a_holder(unsigned flags)
{
	open_cache(4, 32);
	page_store(file, 0, 2);
	struct child holder = holder_start(file, 0, flags);

	child_stop(&holder);
	return holder;
}

static void resume_and_finish(struct child *holder)
{
	child_resume(holder);
	holder_finish(holder);
}

TEST_EACH(other_pages_and_files_are_unaffected, 2)
{
	struct child holder = stop_a_holder(_i == 0 ? 0 : WP_WRITE);
	wp_env *newcomer;
	wp_file *other;

	pages_store(file, 1, 40, 3);
	pages_require(file, 1, 40, 3);
	MUST(wp_env_open(HOME, NULL, &newcomer));
	MUST(wp_file_open(newcomer, "other", "create", &other));
	pages_store(other, 0, 8, 1);
	MUST(wp_file_sync(other));
	MUST(wp_env_close(newcomer));
	REQUIRE_EQ(env_counter(env, "waits"), 0);
	MUST(wp_env_verify(env));
	resume_and_finish(&holder);
}

TEST_EACH(waiter_is_told_the_pid_and_the_holder_resumes_unharmed, 2)
{
	struct child holder = stop_a_holder(_i == 0 ? 0 : WP_WRITE);
	void *refused;

	MUST(wp_env_configure(env, IMPATIENT));
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE, &refused), WP_TIMEOUT);
	REQUIRE_MESSAGE(formatted("process %ld", (long)holder.pid));
	REQUIRE_MESSAGE("data");
	MUST_FAIL(wp_write(file, NULL, 0, "x", 1), WP_TIMEOUT);
	REQUIRE_EQ(env_counter(env, "timeouts"), 2);
	REQUIRE_EQ(env_counter(env, "dead_processes"), 0);
	if (_i == 0)
		touch(0, WP_NOWAIT); /* the writer that gave up is in nobody's way */
	resume_and_finish(&holder);
	REQUIRE_EQ(page_version(file, 0), 2 + _i);
}

TEST(every_call_that_needs_the_page_gives_up)
{
	struct child holder = stop_a_holder(WP_WRITE);
	void *refused;
	char byte;

	MUST(wp_env_configure(env, IMPATIENT));
	MUST_FAIL(wp_get(file, NULL, 0, 0, &refused), WP_TIMEOUT);
	MUST_FAIL(wp_read(file, NULL, 0, &byte, 1, NULL), WP_TIMEOUT);
	MUST_FAIL(wp_file_truncate(file, 0), WP_TIMEOUT);
	MUST_FAIL(wp_file_invalidate(file), WP_TIMEOUT);
	int result = wp_file_sync(file);

	REQUIRE(result == 0 || result == WP_TIMEOUT);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), result == 0 ? 2 : 1);
	resume_and_finish(&holder);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 3);
}

static void ignore_signal(int number)
{
	(void)number;
}

static void start_a_hail_of_signals(void)
{
	struct timeval period = {.tv_usec = 500};

	MUST_SYS(sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore_signal}, NULL));
	MUST_SYS(setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL));
}

static void time_out_under_signals(const void *unused)
{
	void *refused;

	(void)unused;
	start_a_hail_of_signals();
	MUST_FAIL(wp_get(file, NULL, 0, 0, &refused), WP_TIMEOUT);
}

TEST(signals_neither_end_a_wait_nor_make_it_endless)
{
	struct child holder = stop_a_holder(WP_WRITE);

	MUST(wp_env_configure(env, IMPATIENT));
	child_run(time_out_under_signals, NULL);
	resume_and_finish(&holder);
}

TEST(stopped_holder_that_is_then_killed_is_cleaned_up)
{
	struct child holder = stop_a_holder(WP_WRITE);
	struct child waiter = holder_start_blocked(env, file, 0, 0);

	child_kill(&holder);
	REQUIRE_EQ(child_hear(&waiter), 2);
	holder_finish(&waiter);
}
