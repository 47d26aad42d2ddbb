/* Much data through a small cache, the cost of a large one, and many threads. */
#include "test/unit/unit.h"

#include <pthread.h>
#include <stdatomic.h>

static uint64_t version_of(uint64_t pgno)
{
	return 1 + pgno % 1000;
}

TEST(fifty_thousand_pages_pass_through_one_megabyte)
{
	enum { PAGES = 50000, GETS = 200000 };
	uint64_t seed = 1;

	open_env("cache_size=1M");
	file = open_file("data", "create");
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		page_store(file, pgno, version_of(pgno));
	for (int i = 0; i < GETS; i++) {
		uint64_t pgno = random_below(&seed, PAGES);

		REQUIRE_EQ(page_version(file, pgno), version_of(pgno));
	}
	REQUIRE_EQ(env_counter(env, "resident_bytes"), MIB);
	MUST(wp_file_close(file));
	REQUIRE_EQ(env_counter(env, "pages_written"), PAGES);
	REQUIRE_EQ(disk_length(DATA), PAGES * PAGE);
}

enum { WORKERS = 4, SHARED_PAGES = 300, ROUNDS = 20 };

static void advance_every_page(size_t index)
{
	static const uint64_t strides[WORKERS] = {1, 7, 11, SHARED_PAGES - 1};

	open_env(NULL);
	file = open_file("data", NULL);
	for (uint64_t i = 0; i < (uint64_t)ROUNDS * SHARED_PAGES; i++) {
		uint64_t pgno = i * strides[index] % SHARED_PAGES;
		uint64_t version = page_advance(file, pgno);

		REQUIRE_GE(page_version_by_read(file, pgno), version);
	}
	close_env();
}

TEST(processes_share_a_file_larger_than_the_cache)
{
	open_cache(32, SHARED_PAGES);
	children_race(WORKERS, advance_every_page);
	pages_require_on_disk(DATA, PAGE, SHARED_PAGES, 1 + WORKERS * ROUNDS);
}

TEST(metadata_is_under_three_percent_of_a_full_cache)
{
	const uint64_t size = 256 * MIB;

	open_cache(size / PAGE, 0);
	MUST(wp_file_truncate(file, size + MIB));
	touch_range(0, (size + MIB) / PAGE, 0);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), size);
	REQUIRE_LE(env_counter(env, "metadata_bytes"), size * 3 / 100);

	/* By the file system's account as well as the library's. */
	REQUIRE_GE(files_length(REGION_FILES), size);
	REQUIRE_LE(files_length(REGION_FILES), size + size * 3 / 100);
}

TEST(region_files_are_as_large_as_what_is_in_use)
{
	open_env("cache_size=8G");
	page_store(open_file("data", "create"), 0, 1);
	REQUIRE_LE(files_length(REGION_FILES), 8 * KIB * MIB / 50);
}

enum { THREADS_MAX = 2048 };

static pthread_barrier_t all_attached;
static atomic_int refusals;

static void *attach_and_stay(void *unused)
{
	char byte;
	int result = wp_read(file, NULL, 0, &byte, 1, NULL);

	if (result != 0) {
		REQUIRE_RESULT(result, EUSERS);
		REQUIRE_MESSAGE("threads");
		refusals++;
	}
	pthread_barrier_wait(&all_attached);
	return unused;
}

TEST(one_thread_too_many_is_refused_until_others_have_gone)
{
	static pthread_t threads[THREADS_MAX];
	pthread_attr_t attributes;

	if (affordable(THREADS_MAX) < THREADS_MAX)
		skip("so many threads are too slow under a sanitizer");
	open_cache(8, 1);
	REQUIRE_EQ(pthread_barrier_init(&all_attached, NULL, THREADS_MAX), 0);
	REQUIRE_EQ(pthread_attr_init(&attributes), 0);
	REQUIRE_EQ(pthread_attr_setstacksize(&attributes, 256 * KIB), 0);
	for (size_t i = 0; i < THREADS_MAX; i++)
		REQUIRE_EQ(pthread_create(&threads[i], &attributes, attach_and_stay, NULL), 0);
	for (size_t i = 0; i < THREADS_MAX; i++)
		REQUIRE_EQ(pthread_join(threads[i], NULL), 0);
	pthread_attr_destroy(&attributes);
	REQUIRE_EQ(refusals, 1); /* the main thread has a slot too */
	REQUIRE_EQ(env_counter(env, "threads"), 1);
}
