/* Many threads on shared handles. Nothing here forks, so that ThreadSanitizer can watch. */
#include "test/unit/unit.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "test/support/thread.h"

enum { THREADS = 4, PAGES = 24 };

enum { PASSES = 100 };

static void advance_and_read(size_t index)
{
	uint64_t seed = index;

	threads_meet();
	for (uint64_t i = 0; i < (uint64_t)PASSES * PAGES; i++) {
		uint64_t version = page_advance(file, i % PAGES);

		REQUIRE_GE(page_version_by_read(file, i % PAGES), version);
		REQUIRE_GE(page_version(file, random_below(&seed, PAGES)), 1);
	}
}

static const char *const caches[] = {"cache_size=1M", "cache_size=32K", "private,cache_size=32K"};

TEST_EACH(no_change_is_lost_or_seen_in_part, COUNT(caches))
{
	pattern_create_file(DATA, PAGE, PAGES, 1);
	open_env(caches[_i]);
	file = open_file("data", NULL);
	threads_run(THREADS, advance_and_read);
	pages_require(file, 0, PAGES, 1 + THREADS * PASSES);
	REQUIRE_EQ(env_counter(env, "hits") + env_counter(env, "misses"),
	           (3 * THREADS * PASSES + 1) * PAGES);
}

static void write_and_read(size_t index)
{
	uint64_t seed = index;

	threads_meet();
	for (uint64_t i = 1; i <= 2000; i++) {
		page_store_by_write(file, random_below(&seed, 3), i * THREADS + index);
		REQUIRE_GE(page_version_by_read(file, random_below(&seed, 3)), 1);
	}
}

TEST(reads_and_writes_are_atomic_within_a_page)
{
	open_cache(8, 3);
	threads_run(THREADS, write_and_read);
}

static void advance_by_upgrade(size_t unused)
{
	(void)unused;
	threads_meet();
	for (int done = 0; done < 500;) {
		void *page = pin(0, 0);
		uint64_t version = pattern_version(page, PAGE, 0);
		int result = wp_upgrade(file, page, 0);

		if (result != WP_CONFLICT) {
			MUST(result);
			pattern_fill(page, PAGE, 0, version + 1);
			done++;
		}
		unpin(page);
	}
}

TEST(upgrades_let_no_writer_in_between)
{
	open_cache(8, 1);
	threads_run(THREADS, advance_by_upgrade);
	REQUIRE_EQ(page_version(file, 0), 1 + THREADS * 500);
}

static void append_pages(size_t unused)
{
	(void)unused;
	threads_meet();
	for (int i = 0; i < 200; i++) {
		uint64_t pgno;
		void *page;

		MUST(wp_append(file, NULL, 0, &pgno, &page));
		pattern_fill(page, PAGE, pgno, pattern_version(page, PAGE, pgno) + 1);
		unpin(page);
	}
}

TEST(appenders_never_share_a_page)
{
	open_cache(16, 0);
	threads_run(THREADS, append_pages);
	REQUIRE_EQ(file_size(file), PAGE * THREADS * 200);
	pages_require(file, 0, file_size(file) / PAGE, 1);
}

static void read_every_page(size_t unused)
{
	(void)unused;
	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		threads_meet();
		REQUIRE_EQ(page_version(file, pgno), 1);
	}
}

TEST(threads_that_miss_together_read_once)
{
	open_cache(64, PAGES);
	threads_run(8, read_every_page);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
}

static void open_use_and_close(size_t index)
{
	threads_meet();
	for (size_t i = 0; i < 60; i++) {
		wp_env *own = env;
		wp_file *opened;

		if (index % 2 == 0)
			MUST(wp_env_open(HOME, NULL, &own));
		MUST(wp_file_open(own, formatted("%zu", i % 3), "create", &opened));
		MUST(wp_write(opened, NULL, PAGE, "x", 1));
		page_advance(opened, 0);
		MUST(wp_file_close(opened));
		if (own != env)
			MUST(wp_env_close(own));
	}
}

TEST(handles_open_and_close_side_by_side)
{
	open_env("cache_size=64K");
	threads_run(THREADS, open_use_and_close);
	for (int i = 0; i < 3; i++)
		REQUIRE_EQ(version_on_disk(formatted(HOME "/%d", i), PAGE, 0), THREADS * 20);
}

static wp_file *many_files[150];

static void advance_every_file(size_t index)
{
	threads_meet();
	for (size_t i = 0; i < 4 * COUNT(many_files); i++)
		page_advance(many_files[(i + 37 * index) % COUNT(many_files)], 0);
}

TEST(descriptors_change_hands_without_a_page_going_astray)
{
	confine_resource(RLIMIT_NOFILE, 48);
	open_env("cache_size=64K");
	for (size_t i = 0; i < COUNT(many_files); i++) {
		many_files[i] = open_file(formatted("%zu", i), "create");
		page_store(many_files[i], 0, 1000 * (1 + i));
	}
	threads_run(THREADS, advance_every_file);
	for (size_t i = 0; i < COUNT(many_files); i++)
		REQUIRE_EQ(page_version(many_files[i], 0), 1000 * (1 + i) + (size_t)4 * THREADS);
}

static int ignore_process(const wp_process_info *process, void *unused)
{
	(void)unused;
	REQUIRE_EQ(process->pid, getpid());
	return 0;
}

static int ignore_file(const wp_file_info *info, void *unused)
{
	(void)unused;
	REQUIRE_EQ(info->page_size, PAGE);
	return 0;
}

static atomic_int writers_at_work;

static void administer(uint64_t round)
{
	MUST(wp_env_configure(env, round % 2 == 0 ? "cache_size=32K" : "cache_size=64K"));
	MUST(round % 8 == 0 ? wp_env_sync(env) : wp_file_evict(file));
	MUST(wp_file_truncate(file, (PAGES + round % 3) * PAGE));
	MUST(wp_file_rename(env, round % 2 == 0 ? "data" : "moved",
	                    round % 2 == 0 ? "moved" : "data"));
	MUST(wp_env_verify(env));
	MUST(wp_env_list_processes(env, ignore_process, NULL));
	MUST(wp_env_list_files(env, ignore_file, NULL));
	REQUIRE_EQ(resident_in(PAGES + 2, 100), 0);
	MUST(wp_env_stat_reset(env));
}

static void work_or_administer(size_t index)
{
	uint64_t round = 0;

	if (index < THREADS) {
		advance_and_read(index);
		writers_at_work--;
		return;
	}
	threads_meet();
	do
		administer(round++);
	while (writers_at_work > 0);
}

TEST(administration_runs_beside_the_work)
{
	open_cache(16, PAGES);
	writers_at_work = THREADS;
	threads_run(THREADS + 1, work_or_administer);
	pages_require(file, 0, PAGES, 1 + THREADS * PASSES);
}

static void fail_in_own_way(size_t index)
{
	wp_file *refused;

	MUST_FAIL(wp_file_open(env, formatted("absent-%zu", index), NULL, &refused), ENOENT);
	threads_meet();
	REQUIRE_MESSAGE(formatted("absent-%zu", index));
}

TEST(each_thread_has_its_own_message)
{
	open_env(NULL);
	threads_run(THREADS, fail_in_own_way);
}

static void *pinned_by_main;

static void meddle_with_the_pin(size_t unused)
{
	void *refused;

	(void)unused;
	MUST_FAIL(wp_put(file, pinned_by_main, 0), EINVAL);
	MUST_FAIL(wp_upgrade(file, pinned_by_main, 0), EINVAL);
	MUST_FAIL(wp_file_close(file), EBUSY);
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE | WP_NOWAIT, &refused), EAGAIN);
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE, &refused), WP_TIMEOUT);
}

TEST_EACH(pin_belongs_to_its_thread, 2)
{
	open_cache(8, 1);
	MUST(wp_env_configure(env, IMPATIENT));
	pinned_by_main = pin(0, _i == 0 ? 0 : WP_WRITE);
	threads_run(1, meddle_with_the_pin);
	unpin(pinned_by_main);
}

static void exit_holding_pins(size_t unused)
{
	(void)unused;
	pattern_tear(pin(0, WP_WRITE), PAGE);
	pattern_tear(pin(1, WP_WRITE), PAGE);
	pin(2, 0);
}

TEST(exiting_thread_gives_up_its_pins_and_its_changes)
{
	open_cache(8, 3);
	page_store(file, 0, 2);
	threads_run(1, exit_holding_pins);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	REQUIRE_EQ(env_counter(env, "threads"), 1);
	REQUIRE_EQ(page_advance(file, 0), 3);
	REQUIRE_EQ(page_advance(file, 1), 2);
	REQUIRE_EQ(page_advance(file, 2), 2);
	MUST(wp_file_close(file));
}

static sem_t to_main, to_thread;

static void hold_through_a_close(size_t unused)
{
	exit_holding_pins(unused);
	sem_post(&to_main);
	sem_wait(&to_thread);
	REQUIRE_EQ(page_advance(file, 0), 2);
}

TEST(thread_outlives_the_environment_that_it_held_pins_in)
{
	struct thread thread;

	MUST_SYS(sem_init(&to_main, 0, 0));
	MUST_SYS(sem_init(&to_thread, 0, 0));
	open_cache(8, 3);
	thread_start(&thread, hold_through_a_close, 0);
	sem_wait(&to_main);
	close_env();
	reopen_cache();
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	sem_post(&to_thread);
	thread_finish(&thread);
	pages_require(file, 1, 2, 1);
}

static void wait_through_cancellation(size_t unused)
{
	(void)unused;
	page_advance(file, 0);
	REQUIRE_EQ(page_version(file, 1), 1);
	MUST(wp_file_sync(file));
	MUST(wp_file_close(open_file("other", "create")));
	REQUIRE_EQ(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL), 0);
	sem_post(&to_main);
}

TEST(no_call_is_a_cancellation_point)
{
	struct thread thread;

	MUST_SYS(sem_init(&to_main, 0, 0));
	open_cache(8, 2);
	void *page = pin(0, WP_WRITE);

	thread_start(&thread, wait_through_cancellation, 0);
	counter_await(env, "waits", 1);
	REQUIRE_EQ(pthread_cancel(thread.id), 0);
	unpin(page);
	thread_finish(&thread);
	REQUIRE_EQ(sem_trywait(&to_main), 0);
	REQUIRE_EQ(version_on_disk(DATA, PAGE, 0), 2);
}

enum { CROWD = 1024 };

static void pin_with_the_crowd(size_t index)
{
	void *page = pin(0, 0);

	threads_meet();
	if (index == 0)
		REQUIRE_EQ(buffer_of(0).pins, CROWD);
	threads_meet();
	unpin(page);
}

TEST(a_thousand_threads_pin_one_page)
{
	open_cache(8, 1);
	threads_run(CROWD, pin_with_the_crowd);
	touch(0, WP_WRITE | WP_NOWAIT);
}
