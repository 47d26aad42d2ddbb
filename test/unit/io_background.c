/* The library's own threads, in programs that use signals, fork, and close descriptors. */
#include "test/unit/io.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>

enum { FRAMES = 4096, PAGES = 512, THREADS_MAX = 256, DESCRIPTORS = 1024 };

TEST_EACH(no_thread_starts_until_one_is_needed, BACKENDS)
{
	open_cache_by(_i, 64, PAGES, "read_ahead=2M");
	for (uint64_t i = 0; i < PAGES; i++)
		page_advance(file, i * 37 % PAGES);
	MUST(wp_env_trickle(env, 100, NULL));
	MUST(wp_env_sync(env));
	MUST(wp_prefetch(file, PAGES, 1));
	REQUIRE(wp_env_io_backend(env) != NULL);
	REQUIRE_EQ(other_threads(NULL, 0), 0);
	MUST(wp_env_configure(env, "trickle=10%"));
	REQUIRE_EQ(other_threads(NULL, 0), 1);
	MUST(wp_env_configure(env, "trickle=0"));
	AWAIT(other_threads(NULL, 0) == 0);
}

static void start_every_kind_of_thread(int way)
{
	open_cache_by(way, FRAMES, PAGES, NO_READ_AHEAD);
	prefetch_scattered(0, PAGES);
	for (uint64_t pgno = 0; pgno < 16; pgno += 2)
		page_store(file, pgno, 2);
	MUST(wp_env_configure(env, "trickle=100%"));
	AWAIT(env_counter(env, "dirty_pages") == 0);
}

static uint64_t blocked_signals(pid_t thread)
{
	char status[4096] = "";

	disk_read(formatted("/proc/self/task/%ld/status", (long)thread), 0, status,
	          sizeof status - 1);
	const char *line = strstr(status, "SigBlk:");

	REQUIRE(line != NULL);
	return strtoull(line + strlen("SigBlk:"), NULL, 16);
}

TEST_EACH(threads_block_every_signal_and_the_caller_none, WAYS)
{
	uint64_t before = blocked_signals(gettid());
	pid_t threads[THREADS_MAX];
	sigset_t all;

	start_every_kind_of_thread(_i);
	REQUIRE_EQ(blocked_signals(gettid()), before);
	size_t count = other_threads(threads, THREADS_MAX);

	REQUIRE(count >= 1 && count <= THREADS_MAX);
	sigfillset(&all);
	REQUIRE_EQ(pthread_sigmask(SIG_SETMASK, &all, NULL), 0);
	uint64_t blockable = blocked_signals(gettid());

	for (size_t i = 0; i < count; i++)
		REQUIRE_EQ(blocked_signals(threads[i]) & blockable, blockable);
}

static size_t open_descriptors(void)
{
	size_t count = 0;

	for (int descriptor = 0; descriptor < DESCRIPTORS; descriptor++)
		count += fcntl(descriptor, F_GETFD) != -1;
	return count;
}

TEST_EACH(close_leaves_no_thread_and_no_descriptor, WAYS)
{
	size_t descriptors = open_descriptors();

	start_every_kind_of_thread(_i);
	prefetch_scattered(1, PAGES);
	close_env();
	REQUIRE_EQ(open_descriptors(), descriptors);
	AWAIT(other_threads(NULL, 0) == 0); /* one that has been joined is listed a moment longer */
}

TEST_EACH(no_descriptor_is_passed_on_by_exec, WAYS)
{
	bool was_open[DESCRIPTORS];

	for (int descriptor = 0; descriptor < DESCRIPTORS; descriptor++)
		was_open[descriptor] = fcntl(descriptor, F_GETFD) != -1;
	start_every_kind_of_thread(_i);
	for (int descriptor = 0; descriptor < DESCRIPTORS; descriptor++)
		if (!was_open[descriptor])
			REQUIRE(fcntl(descriptor, F_GETFD) & FD_CLOEXEC); /* as is -1 */
}

static void work_without_standard_descriptors(const void *argument)
{
	int spare = dup(STDERR_FILENO);
	bool occupied = false;

	for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
		close(descriptor);
	start_every_kind_of_thread(*(const int *)argument);
	for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
		occupied |= fcntl(descriptor, F_GETFD) != -1;
	MUST_SYS(dup2(spare, STDERR_FILENO));
	REQUIRE(!occupied);
	close_env();
}

TEST_EACH(descriptors_0_to_2_are_never_occupied, WAYS)
{
	child_run(work_without_standard_descriptors, &_i);
}

enum { REUSED = 128 };

static void reuse_every_number(void)
{
	closefrom(STDERR_FILENO + 1);
	for (int descriptor = STDERR_FILENO + 1; descriptor < REUSED; descriptor++)
		MUST_SYS(open("bystander", O_RDWR));
}

static void close_everything_with_reads_in_flight(const void *argument)
{
	open_cache_by(*(const int *)argument, FRAMES, PAGES, NO_READ_AHEAD);
	for (uint64_t version = 1; version <= 3; version++) {
		prefetch_scattered(0, PAGES);
		reuse_every_number();
		prefetch_scattered(1, PAGES);
		await_landing();
		REQUIRE_GE(env_counter(env, "unused_pages"), PAGES / 2);
		pages_require(file, 0, PAGES, version);
		pages_store(file, 0, PAGES, version + 1);
		MUST(wp_file_evict(file));
	}
	reuse_every_number();
	size_t own = open_descriptors();

	close_env();
	REQUIRE_EQ(open_descriptors(), own);
}

TEST_EACH(program_that_closes_every_descriptor_still_gets_its_own_pages, WAYS)
{
	skip_if_portable("keeps its locks in descriptors");
	pattern_create_file("bystander", PAGE, PAGES, 99);
	child_run(close_everything_with_reads_in_flight, &_i);
	pages_require_on_disk("bystander", PAGE, PAGES, 99);
	pages_require_on_disk(DATA, PAGE, PAGES, 4);
}

/* At this rate the writer rests after its first page, with the others still to write. */
static void close_everything_under_the_writer(const void *unused)
{
	(void)unused;
	open_cache(64, 64);
	pages_store(file, 0, 64, 2);
	MUST(wp_env_configure(env, "write_rate=1,trickle=100%"));
	counter_await(env, "pages_trickled", 1);
	reuse_every_number();
	MUST(wp_env_configure(env, "write_rate=0"));
	AWAIT(env_counter(env, "dirty_pages") == 0);
	close_env();
}

TEST(writer_never_writes_to_a_reused_descriptor)
{
	skip_if_portable("keeps its locks in descriptors");
	pattern_create_file("bystander", PAGE, 64, 99);
	child_run(close_everything_under_the_writer, NULL);
	pages_require_on_disk("bystander", PAGE, 64, 99);
	pages_require_on_disk(DATA, PAGE, 64, 2);
}

static _Atomic int taken_descriptor;

static void replace_direct_descriptor(int replacement)
{
	for (int descriptor = 0; taken_descriptor == 0 && descriptor < DESCRIPTORS; descriptor++) {
		int flags = fcntl(descriptor, F_GETFL);

		if (flags != -1 && flags & O_DIRECT)
			taken_descriptor = dup2(replacement, descriptor);
	}
}

/* Runs in the writer, after it has borrowed its descriptors and before it writes. */
static int take_direct_descriptor(void *arg, uint64_t pgno, void *page, size_t size)
{
	(void)pgno;
	(void)page;
	(void)size;
	replace_direct_descriptor(*(const int *)arg);
	return 0;
}

TEST(writer_keeps_to_high_numbers_and_watches_its_direct_descriptor)
{
	int bystander = open("bystander", O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	confine_resource(RLIMIT_NOFILE, DESCRIPTORS);
	open_env(NULL);
	MUST(wp_env_add_filter(env, "thief", NULL, take_direct_descriptor, &bystander));
	page_store(open_file("data", "create,direct,filter=thief"), 0, 2);
	MUST(wp_env_configure(env, "trickle=100%"));
	AWAIT(env_counter(env, "dirty_pages") == 0);
	if (taken_descriptor == 0)
		skip("this file system has no direct I/O");
	REQUIRE_EQ(disk_length("bystander"), 0);
	pages_require_on_disk(DATA, PAGE, 1, 2);
	REQUIRE_GE(taken_descriptor, REUSED);
}

#ifdef HAVE_URING
static _Atomic int replacement_on_submit;

/* Wraps liburing's, to reuse a number after a background thread's last look at it. */
__attribute__((visibility("default"))) int io_uring_submit(void *ring);
int io_uring_submit(void *ring)
{
	int (*submit)(void *);

	*(void **)&submit = dlsym(RTLD_NEXT, "io_uring_submit");
	if (replacement_on_submit != 0 && gettid() != getpid())
		replace_direct_descriptor(replacement_on_submit);
	return submit(ring);
}

TEST_EACH(read_started_in_the_background_takes_nothing_from_a_reused_descriptor, 2)
{
	int ends[2];
	char byte = 0;

	MUST_SYS(pipe2(ends, O_CLOEXEC | O_NONBLOCK));
	REQUIRE_EQ(write(ends[1], &byte, 1), 1);
	pattern_create_file("bystander", PAGE, PAGES, 99);
	open_cache_by(BACKENDS, FRAMES, PAGES, NO_READ_AHEAD);
	gain_lead();
	replacement_on_submit = _i == 0 ? open("bystander", O_RDONLY | O_CLOEXEC) : ends[0];
	MUST(wp_prefetch(file, PAST_LEAD, 1));
	await_landing();
	replacement_on_submit = 0;
	REQUIRE_EQ(page_version(file, PAST_LEAD), 1);
	REQUIRE_EQ(read(ends[0], &byte, 1), 1);
}
#endif

enum child_work { EXITS, CLOSES, READS, PREFETCHES, CHILD_WORKS };

static void work_in_the_child(const void *argument)
{
	int work = *(const int *)argument;

	if (work == PREFETCHES)
		prefetch_scattered(1, PAGES);
	if (work >= READS)
		pages_require(file, 0, PAGES, 1);
	if (work != EXITS)
		close_env();
}

TEST_EACH(fork_with_reads_in_flight_harms_neither_side, WAYS)
{
	open_cache_by(_i, FRAMES, PAGES, NO_READ_AHEAD);
	for (int work = 0; work < CHILD_WORKS; work++) {
		prefetch_scattered(0, PAGES);
		child_run(work_in_the_child, &work);
		await_landing();
		REQUIRE_GE(resident_in(0, PAGES), PAGES / 2);
		pages_require(file, 0, PAGES, 1);
		MUST(wp_file_evict(file));
	}
}

static void prefetch_own_pages_and_close(const void *unused)
{
	(void)unused;
	MUST(wp_prefetch(file, 100, 4));
	pages_require(file, 100, 4, 1);
	close_env();
}

TEST(child_neither_waits_for_its_parents_reads_nor_cancels_them)
{
	open_depot(FRAMES);
	prefetch_and_hold(0, 4);
	child_run(prefetch_own_pages_and_close, NULL);
	REQUIRE_EQ(env_counter(env, "pages_in_flight"), 4);
	depot_release();
	await_landing();
	REQUIRE_EQ(env_counter(env, "unused_pages"), 4);
}

static void write_and_await_the_writer(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(other_threads(NULL, 0), 0);
	parent_hear();
	pages_store(file, 0, 16, 2);
	AWAIT(env_counter(env, "dirty_pages") == 0);
	close_env();
}

TEST(child_starts_a_background_writer_of_its_own)
{
	open_cache(64, 16);
	MUST(wp_env_configure(env, "trickle=100%"));
	struct child child = child_start(write_and_await_the_writer, NULL);

	close_env();
	child_tell(&child, 0);
	child_finish(&child);
	pages_require_on_disk(DATA, PAGE, 16, 2);
}

static void advance_and_close(const void *unused)
{
	(void)unused;
	for (uint64_t pgno = 0; pgno < 64; pgno += 2)
		page_advance(file, pgno);
	close_env();
}

TEST_EACH(fork_may_come_while_the_writer_is_at_work, 2)
{
	enum { FORKS = 12 };

	open_cache_by(_i * BACKENDS, 64, 64, NO_READ_AHEAD);
	for (int i = 0; i < FORKS; i++) {
		MUST(wp_env_configure(env, "trickle=0"));
		for (uint64_t pgno = 1; pgno < 64; pgno += 2)
			page_advance(file, pgno);
		MUST(wp_env_configure(env, "trickle=100%"));
		child_run(advance_and_close, NULL);
	}
	pages_require(file, 0, 64, 1 + FORKS);
}

static void *prefetch_and_exit(void *unused)
{
	prefetch_scattered(0, PAGES);
	return unused;
}

TEST_EACH(thread_may_exit_with_reads_in_flight, WAYS)
{
	pthread_t thread;

	open_cache_by(_i, FRAMES, PAGES, NO_READ_AHEAD);
	REQUIRE_EQ(pthread_create(&thread, NULL, prefetch_and_exit, NULL), 0);
	REQUIRE_EQ(pthread_join(thread, NULL), 0);
	await_landing();
	MUST(wp_prefetch(file, 0, PAGES)); /* the kernel may have cancelled some of the thread's */
	await_landing();
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(env_counter(env, "prefetch_hits"), PAGES);
}

static void exit_while_threads_work(const void *argument)
{
	start_every_kind_of_thread(*(const int *)argument);
	prefetch_scattered(1, PAGES);
	page_store(file, 0, 3);
}

TEST_EACH(program_may_exit_without_closing, WAYS)
{
	child_run(exit_while_threads_work, &_i);
	reopen_cache();
	REQUIRE_EQ(page_version(file, 0), 3);
	pages_require(file, 64, PAGES - 64, 1);
}
