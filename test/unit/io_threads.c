/* Threads that prefetch, scan and trickle together. As in threads.c, nothing here forks. */
#include "test/unit/io.h"

#include <pthread.h>
#include <stdatomic.h>

enum { WORKERS = 3, FRAMES = 128, PAGES = 192, PASSES = 4 };

static atomic_int at_work;

static void *prefetch_and_advance(void *argument)
{
	uint64_t seed = *(const uint64_t *)argument, start = random_below(&seed, PAGES);

	for (uint64_t i = 0; i < (uint64_t)PASSES * PAGES; i++) {
		uint64_t pgno = (start + i) % PAGES, other = random_below(&seed, PAGES);
		uint64_t version = page_advance(file, pgno);

		MUST(wp_prefetch(file, other, 1 + random_below(&seed, 4)));
		if (i % 4 == 0)
			REQUIRE_GE(page_version_by_read(file, other), 1);
		REQUIRE_GE(page_version(file, pgno), version);
	}
	at_work--;
	return NULL;
}

static void use_a_handle_of_its_own(void)
{
	wp_file *own = open_file("data", NULL);

	MUST(wp_prefetch(own, 0, PAGES));
	MUST(wp_file_close(own));
}

static void administer(uint64_t round)
{
	MUST(wp_env_configure(env, round % 2 == 0 ? "trickle=50%,write_rate=1G"
	                                          : "trickle=0,write_rate=0"));
	MUST(wp_env_trickle(env, 30, NULL));
	use_a_handle_of_its_own();
	MUST(wp_file_truncate(file, (PAGES + round % 3 * 8) * PAGE));
	MUST(wp_prefetch(file, PAGES, 16));
	if (round % 4 == 0)
		MUST(wp_file_evict(file));
	REQUIRE(wp_env_io_backend(env) != NULL);
	MUST(wp_env_verify(env));
}

static void work_and_administer(void)
{
	static const uint64_t seeds[WORKERS] = {1, 2, 3};
	pthread_t threads[WORKERS];
	uint64_t round = 0;

	at_work = WORKERS;
	for (size_t i = 0; i < WORKERS; i++)
		REQUIRE_EQ(
		        pthread_create(&threads[i], NULL, prefetch_and_advance, (void *)&seeds[i]),
		        0);
	do
		administer(round++);
	while (at_work > 0);
	for (size_t i = 0; i < WORKERS; i++)
		REQUIRE_EQ(pthread_join(threads[i], NULL), 0);
	pages_require(file, 0, PAGES, 1 + WORKERS * PASSES);
	REQUIRE_GE(env_counter(env, "prefetch_hits"), 1);
}

TEST_EACH(no_change_is_lost_among_reads_ahead_and_writes_behind, WAYS)
{
	open_cache_by(_i, FRAMES, PAGES, "read_ahead=2M");
	work_and_administer();
	MUST(wp_env_verify(env));
	close_env();
	pages_require_on_disk(DATA, PAGE, PAGES, 1 + WORKERS * PASSES);
}

static void *scan(void *unused)
{
	pages_require(file, 0, PAGES, 1);
	return unused;
}

TEST_EACH(threads_that_start_the_reading_together_read_each_page_once, WAYS)
{
	pthread_t threads[WORKERS];

	open_cache_by(_i, 16 * (uint64_t)PAGES, PAGES, "read_ahead=2M");
	for (size_t i = 0; i < WORKERS; i++)
		REQUIRE_EQ(pthread_create(&threads[i], NULL, scan, NULL), 0);
	for (size_t i = 0; i < WORKERS; i++)
		REQUIRE_EQ(pthread_join(threads[i], NULL), 0);
	REQUIRE_EQ(env_counter(env, "pages_read"), PAGES);
}
