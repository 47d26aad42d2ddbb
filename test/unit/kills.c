/*
 * Writers killed at random moments while others work. Each page counts its changes, and a ledger
 * outside the cache counts those whose call returned: a page behind the ledger lost a write.
 */
#include "test/unit/unit.h"

#include <stdatomic.h>

enum { WORKERS = 4, PAGES = 48 };
#define KILLS affordable(80)

static const size_t page_sizes[] = {512, 4 * KIB, 64 * KIB};
static wp_file *files[COUNT(page_sizes)];

static struct ledger {
	atomic_ulong acknowledged[COUNT(page_sizes)][PAGES];
	atomic_ulong steps;
} * ledger;

static void upgrade_and_advance(wp_file *handle, uint64_t pgno, atomic_ulong *acknowledged)
{
	size_t size = wp_file_page_size(handle);
	void *page;

	MUST(wp_get(handle, NULL, pgno, 0, &page));
	int result = wp_upgrade(handle, page, 0);

	if (result != WP_CONFLICT) {
		MUST(result);
		pattern_fill(page, size, pgno, pattern_version(page, size, pgno) + 1);
	}
	MUST(wp_put(handle, page, 0));
	*acknowledged += result == 0;
}

static void tear_and_abandon(wp_file *handle, uint64_t pgno)
{
	void *page;

	MUST(wp_get(handle, NULL, pgno, WP_WRITE, &page));
	pattern_tear(page, wp_file_page_size(handle));
	MUST(wp_put(handle, page, WP_ABANDON));
}

static void take_a_step(uint64_t *seed)
{
	size_t which = (size_t)random_below(seed, COUNT(files));
	uint64_t pgno = random_below(seed, 1 + random_below(seed, PAGES));
	atomic_ulong *acknowledged = &ledger->acknowledged[which][pgno];
	uint64_t least = *acknowledged;
	uint64_t draw = random_below(seed, 200);

	if (draw < 90) {
		REQUIRE_GE(page_advance(files[which], pgno), least + 1);
		++*acknowledged;
	} else if (draw < 120) {
		upgrade_and_advance(files[which], pgno, acknowledged);
	} else if (draw < 140) {
		tear_and_abandon(files[which], pgno);
	} else if (draw < 170) {
		REQUIRE_GE(page_version(files[which], pgno), least);
	} else if (draw < 198) {
		REQUIRE_GE(page_version_by_read(files[which], pgno), least);
	} else if (draw < 199) {
		MUST(wp_file_evict(files[which]));
	} else {
		MUST(wp_file_close(open_file(formatted("%zu", which), NULL)));
	}
}

static void work_until_killed(const void *argument)
{
	uint64_t seed = *(const uint64_t *)argument;

	for (;;) {
		take_a_step(&seed);
		ledger->steps++;
	}
}

/* Kills one worker after another, each after a random amount of work by all. */
static void kill_at_random(void (*work)(const void *), uint64_t seed)
{
	struct child workers[WORKERS];

	for (size_t i = 0; i < WORKERS; i++)
		workers[i] = child_start(work, &(uint64_t){random_below(&seed, UINT64_MAX)});
	for (size_t kills = 0; kills < KILLS; kills++) {
		struct child *victim = &workers[random_below(&seed, WORKERS)];
		uint64_t until = ledger->steps + random_below(&seed, 100);

		while (ledger->steps < until && !child_has_spoken(victim))
			usleep(100);
		child_kill(victim);
		*victim = child_start(work, &(uint64_t){random_below(&seed, UINT64_MAX)});
		if (kills % 50 == 0)
			MUST(wp_env_verify(env));
	}
	for (size_t i = 0; i < WORKERS; i++)
		child_kill(&workers[i]);
}

static void require_nothing_leaked(void)
{
	MUST(wp_env_verify(env));
	REQUIRE_GE(env_counter(env, "dead_processes"), KILLS / 10);
	REQUIRE_EQ(env_counter(env, "processes"), 1);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	REQUIRE_EQ(env_counter(env, "undo_records"), 0);
	REQUIRE_EQ(env_counter(env, "pages_lost"), 0);
}

/* A killed worker may have made one change that it did not live to enter in the ledger. */
static void require_ledger_on_disk(void)
{
	uint64_t unacknowledged = 0;

	for (size_t i = 0; i < COUNT(files); i++)
		for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
			uint64_t version =
			        version_on_disk(formatted(HOME "/%zu", i), page_sizes[i], pgno);

			REQUIRE_GE(version, ledger->acknowledged[i][pgno]);
			unacknowledged += version - ledger->acknowledged[i][pgno];
		}
	REQUIRE_LE(unacknowledged, KILLS + WORKERS);
}

TEST_EACH(no_page_is_torn_and_no_write_lost, 2)
{
	ledger = shared_memory(sizeof *ledger);
	open_env(_i == 0 ? "cache_size=512K" : "cache_size=8M");
	for (size_t i = 0; i < COUNT(files); i++) {
		pattern_create_file(formatted(HOME "/%zu", i), page_sizes[i], PAGES, 0);
		files[i] =
		        open_file(formatted("%zu", i), formatted("page_size=%zu", page_sizes[i]));
	}
	kill_at_random(work_until_killed, (uint64_t)_i);
	require_nothing_leaked();
	close_env();
	require_ledger_on_disk();
}

static void write_until_killed(const void *argument)
{
	uint64_t seed = *(const uint64_t *)argument;

	for (;; ledger->steps++) {
		uint64_t pgno = random_below(&seed, 4);

		page_store_by_write(file, pgno, 1 + random_below(&seed, UINT32_MAX));
		REQUIRE_GE(page_version_by_read(file, pgno), 1);
	}
}

TEST(killed_write_is_done_whole_or_not_at_all)
{
	ledger = shared_memory(sizeof *ledger);
	pattern_create_file(DATA, 16 * KIB, 4, 1);
	open_env("cache_size=1M");
	file = open_file("data", "page_size=16K");
	kill_at_random(write_until_killed, 1);
	require_nothing_leaked();
	for (uint64_t pgno = 0; pgno < 4; pgno++)
		REQUIRE_GE(page_version(file, pgno), 1);
}

static void append_until_killed(const void *unused)
{
	(void)unused;
	for (;; ledger->steps++) {
		uint64_t pgno;
		void *page;

		MUST(wp_append(file, NULL, 0, &pgno, &page));
		pattern_fill(page, 512, pgno, 1);
		unpin(page);
	}
}

TEST(killed_appender_leaves_a_whole_page_or_zeros)
{
	uint64_t written = 0;

	ledger = shared_memory(sizeof *ledger);
	open_env("cache_size=16K");
	file = open_file("data", "create,page_size=512");
	kill_at_random(append_until_killed, 1);
	require_nothing_leaked();
	REQUIRE_EQ(file_size(file) % 512, 0);
	for (uint64_t pgno = 0; pgno < file_size(file) / 512; pgno++)
		written += page_version(file, pgno);
	REQUIRE_GE(written, ledger->steps);
	REQUIRE_LE(file_size(file) / 512, ledger->steps + KILLS + WORKERS);
}

static void read_if_there(uint64_t pgno)
{
	static uint64_t copy[PAGE / sizeof(uint64_t)];
	size_t done;

	MUST(wp_read(file, NULL, pgno * PAGE, copy, PAGE, &done));
	REQUIRE(done == 0 || done == PAGE);
	if (done != 0)
		pattern_version(copy, PAGE, pgno);
}

/* The first STABLE_PAGES are never cut off. */
enum { STABLE_PAGES = 8 };

static void reshape_until_killed(const void *argument)
{
	uint64_t seed = *(const uint64_t *)argument;

	for (;; ledger->steps++) {
		uint64_t pgno = STABLE_PAGES + random_below(&seed, PAGES);
		uint64_t draw = random_below(&seed, 100);

		if (draw < 4) {
			MUST(wp_file_truncate(file, pgno * PAGE));
		} else if (draw < 5) {
			MUST(wp_file_evict(file));
		} else if (draw < 25) {
			page_store(file, pgno, 1 + draw);
		} else if (draw < 45) {
			page_store_by_write(file, pgno, 1 + draw);
		} else if (draw < 75) {
			read_if_there(pgno);
		} else {
			page_advance(file, pgno % STABLE_PAGES);
			ledger->acknowledged[0][pgno % STABLE_PAGES]++;
		}
	}
}

TEST(killed_truncation_leaves_whole_pages_and_one_length)
{
	ledger = shared_memory(sizeof *ledger);
	open_cache(24, STABLE_PAGES);
	kill_at_random(reshape_until_killed, 1);
	require_nothing_leaked();
	uint64_t size = file_size(file);

	close_env();
	REQUIRE_EQ(disk_length(DATA), size);
	for (uint64_t pgno = 0; pgno < size / PAGE; pgno++)
		REQUIRE_GE(version_on_disk(DATA, PAGE, pgno),
		           pgno < STABLE_PAGES ? 1 + ledger->acknowledged[0][pgno] : 0);
}
