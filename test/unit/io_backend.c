/* Which back end reads ahead, and what happens where io_uring is forbidden. */
#include "test/unit/io.h"

#include <linux/io_uring.h>
#include <sys/syscall.h>

static int take_backend(const wp_process_info *process, void *argument)
{
	const char **backend = argument;

	if (process->pid == getpid())
		*backend = formatted("%s", process->io_backend == NULL ? "" : process->io_backend);
	return 0;
}

static const char *listed_backend(void)
{
	const char *backend = NULL;

	MUST(wp_env_list_processes(env, take_backend, &backend));
	REQUIRE(backend != NULL);
	return backend;
}

static void require_prefetch_by(const char *backend)
{
	MUST(wp_prefetch(file, 0, 16));
	await_landing();
	REQUIRE_EQ(env_counter(env, "unused_pages"), 16);
	pages_require(file, 0, 16, 1);
	REQUIRE_EQ(strcmp(wp_env_io_backend(env), backend), 0);
	REQUIRE_EQ(strcmp(listed_backend(), backend), 0);
}

static int make_a_ring(void)
{
	return syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0}) == -1 ? errno : 0;
}

static void skip_without_io_uring(void)
{
#ifndef HAVE_URING
	skip("this build has no io_uring");
#endif
	skip_unless_able(make_a_ring, "use io_uring");
}

static void prefetch_without_plain_reads(const void *unused)
{
	(void)unused;
	open_cache(1024, 16);
	REQUIRE_EQ(confine_reads_to_fail(EIO), 0);
	require_prefetch_by("io_uring");
}

TEST(io_uring_is_the_default_and_does_the_reading)
{
	skip_without_io_uring();
	skip_unless_calls_can_be_filtered();
	child_run(prefetch_without_plain_reads, NULL);
}

TEST_EACH(threads_are_used_when_asked_for, 2)
{
	pattern_create_file(DATA, PAGE, 16, 1);
	if (_i == 1)
		disk_create_text(CONF, "io_backend threads\n");
	open_env(_i == 0 ? "io_backend=threads" : NULL);
	file = open_file("data", NULL);
	REQUIRE_EQ(strcmp(listed_backend(), ""), 0);
	require_prefetch_by("threads");
}

static void prefetch_where_forbidden(const void *argument)
{
	REQUIRE_EQ(confine_io_uring_to_fail(*(const int *)argument), 0);
	open_cache_by(0, 1024, 16, NO_READ_AHEAD);
	REQUIRE_EQ(strcmp(wp_env_io_backend(env), "threads"), 0);
	require_prefetch_by("threads");
	close_env();
}

static const int refusals[] = {ENOSYS, EPERM, ENOMEM};

TEST_EACH(forbidden_io_uring_falls_back_to_threads, COUNT(refusals))
{
	skip_unless_calls_can_be_filtered();
	child_run(prefetch_where_forbidden, &refusals[_i]);
}

static void forbid_io_uring_after_its_first_use(const void *unused)
{
	(void)unused;
	open_cache_by(0, 1024, 64, NO_READ_AHEAD);
	require_prefetch_by("io_uring");
	REQUIRE_EQ(confine_io_uring_to_fail(EPERM), 0);
	prefetch_scattered(16, 48);
	await_landing();
	pages_require(file, 0, 64, 1);
	close_env();
}

TEST(program_may_enter_its_sandbox_late)
{
	skip_without_io_uring();
	skip_unless_calls_can_be_filtered();
	child_run(forbid_io_uring_after_its_first_use, NULL);
}

static void work_without_new_threads(const void *argument)
{
	open_cache_by(*(const int *)argument, 256, 512, "read_ahead=2M");
	REQUIRE_EQ(confine_threads_to_fail(EAGAIN), 0);
	MUST(wp_prefetch(file, 100, 8));
	pages_require(file, 0, 512, 1);
	for (uint64_t pgno = 0; pgno < 64; pgno += 2)
		page_store(file, pgno, 2);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 62), 2);
	close_env();
}

TEST_EACH(process_that_cannot_start_threads_does_without, WAYS)
{
	skip_unless_calls_can_be_filtered();
	child_run(work_without_new_threads, &_i);
}

TEST(unknown_back_end_is_refused)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open(HOME, "create,io_backend=aio", &refused), EINVAL);
	REQUIRE_MESSAGE("io_uring");
	open_env(NULL);
	MUST_FAIL(wp_env_configure(env, "io_backend=threads"), EINVAL);
}
