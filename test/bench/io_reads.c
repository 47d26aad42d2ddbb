/* The I/O benchmark's rows that read: prefetch, scan, hits and staging. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "test/bench/contest.h"
#include "test/bench/io.h"
#include "test/bench/measure.h"
#include "test/bench/tools.h"
#include "test/support/child.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { FILE_PAGES = 131072, CACHE_MIB = 64, DEPTH = 32 };
enum { DEEP_READS = 49152, SHALLOW_READS = 8192 };
enum { HOT_PAGES = 256, HOT_GETS = 4000000, HOT_CACHE_MIB = 128, HOT_TRICKLE = 20 };

/* The library's bound on staging buffers, and an allowance for its threads' stacks and tables. */
enum { STAGING_MIB = 8, STAGING_ALLOWANCE_MIB = 1, STAGING_FILE_PAGES = 32768 };

struct reader {
	struct direct *direct;
	const char *path;
	const char *engine; /* fio's */
	unsigned depth;     /* at 1, nothing is prefetched */
	unsigned count;
};

ALWAYS_INLINE uint64_t load_pinned(void *file, uint32_t pgno, size_t place)
{
	void *page;
	uint64_t word;

	MUST(wp_get(file, NULL, pgno, 0, &page));
	memcpy(&word, (char *)page + place, sizeof word);
	MUST(wp_put(file, page, 0));
	return word;
}

static void read_page(const struct direct *direct, uint32_t pgno)
{
	uint64_t word = load_pinned(direct->file, pgno, word_place(direct->layout, pgno));

	if (word != word_of(pgno, 0))
		walk_found_wrong_word(pgno, word);
}

static void read_in_order(const struct direct *direct)
{
	for (uint32_t pgno = 0; pgno < direct->layout.pages; pgno++)
		read_page(direct, pgno);
}

static void start_cold(const struct direct *direct)
{
	MUST(wp_file_evict(direct->file));
	MUST(wp_env_stat_reset(direct->env));
	REQUIRE_EQ(env_counter(direct->env, "resident_pages"), 0);
}

/* Every page once, in a new order each time. */
static const uint32_t *shuffled_pages(void)
{
	static uint32_t pages[FILE_PAGES];
	static uint64_t seed;

	for (uint32_t i = 0; i < FILE_PAGES; i++) {
		uint64_t other = random_below(&seed, i + 1);

		pages[i] = pages[other];
		pages[other] = i;
	}
	return pages;
}

static double random_round(void *argument)
{
	const struct reader *reader = argument;
	const uint32_t *pages = shuffled_pages();
	unsigned asked = reader->depth > 1 ? 0 : reader->count;

	start_cold(reader->direct);
	uint64_t start = clock_now();

	for (unsigned i = 0; i < reader->count; i++) {
		for (; asked < reader->count && asked < i + reader->depth; asked++)
			MUST(wp_prefetch(reader->direct->file, pages[asked], 1));
		read_page(reader->direct, pages[i]);
	}
	double seconds = seconds_since(start);

	REQUIRE_GE(env_counter(reader->direct->env, "pages_read"), reader->count);
	return reader->count / seconds / 1000;
}

static double fio_round(void *argument)
{
	const struct reader *reader = argument;

	return fio_random_reads(reader->path, reader->depth > 1 ? reader->engine : "psync",
	                        reader->depth, reader->count) /
	       1000;
}

void row_prefetch(unsigned rounds)
{
	enum { PREFETCH, PLAIN, FIO_DEEP };
	const char *engine = strcmp(io_settings.backend, "io_uring") == 0 ? "io_uring" : "libaio";
	struct site site = site_create("home", FILE_PAGES, CACHE_MIB);
	struct direct direct = direct_open(&site, 0);
	struct reader deep = {&direct, "home/" DATA_NAME, engine, DEPTH, DEEP_READS};
	struct reader shallow = {&direct, "home/" DATA_NAME, engine, 1, SHALLOW_READS};
	struct entrant entrants[] = {
	        [PREFETCH] = {"32 ahead", random_round, &deep, 0},
	        [PLAIN] = {"no prefetch", random_round, &shallow, 0},
	        [FIO_DEEP] = {"fio at depth 32", fio_round, &deep, 0},
	        {"fio at depth 1", fio_round, &shallow, 0},
	};

	contest_run(entrants, COUNT(entrants), rounds, "thousands of reads a second");
	contest_judge(&entrants[PREFETCH], &entrants[PLAIN], 2.5);
	contest_judge(&entrants[PREFETCH], &entrants[FIO_DEEP], 0.7);
	direct_close(&direct);
	site_remove(&site);
}

static double scan_rate(double seconds)
{
	return (double)FILE_PAGES * PAGE_BYTES / MIB / seconds;
}

static double scan_round(void *argument)
{
	const struct direct *direct = argument;

	start_cold(direct);
	uint64_t start = clock_now();

	read_in_order(direct);
	double seconds = seconds_since(start);

	REQUIRE_GE(env_counter(direct->env, "pages_read"), FILE_PAGES);
	return scan_rate(seconds);
}

static double dd_round(void *unused)
{
	(void)unused;
	return scan_rate(dd_scan_seconds("home/" DATA_NAME));
}

void row_scan(unsigned rounds)
{
	struct site site = site_create("home", FILE_PAGES, CACHE_MIB);
	struct direct direct = direct_open(&site, 0);
	struct entrant entrants[] = {{"warmpool", scan_round, &direct, 0},
	                             {"dd", dd_round, NULL, 0}};

	contest_run(entrants, COUNT(entrants), rounds, "MiB a second");
	contest_judge(&entrants[0], &entrants[1], 0.8);
	direct_close(&direct);
	site_remove(&site);
}

struct hitter {
	void (*run)(void *handle, struct walk *walk, unsigned count);
	void *handle;
	struct layout layout;
};

static void get_and_put(void *file, struct walk *walk, unsigned count)
{
	walk_reading(file, walk, count, load_pinned);
}

static double hits_round(void *argument)
{
	const struct hitter *hitter = argument;
	struct walk walk = walk_at_random(hitter->layout, 0, 0);
	uint64_t start = clock_now();

	hitter->run(hitter->handle, &walk, HOT_GETS);
	return HOT_GETS / seconds_since(start) / 1e6;
}

void row_hits(unsigned rounds)
{
	enum { BUSY, PLAIN, BDB, SITES };
	struct site sites[SITES] = {
	        [BUSY] = site_create("busy", HOT_PAGES, HOT_CACHE_MIB),
	        [PLAIN] = site_create("plain", HOT_PAGES, HOT_CACHE_MIB),
	        [BDB] = site_create("bdb", HOT_PAGES, HOT_CACHE_MIB),
	};
	struct layout layout = sites[BUSY].layout;
	struct direct busy = direct_open(&sites[BUSY], HOT_TRICKLE);
	struct direct plain = direct_open(&sites[PLAIN], 0);
	struct hitter bdb = {peer_bdb.run[WORK_GET], peer_bdb.open(&sites[BDB]), layout};
	struct entrant entrants[] = {
	        [BUSY] = {"with threads", hits_round,
	                  &(struct hitter){get_and_put, busy.file, layout}, 0},
	        [PLAIN] = {"without", hits_round, &(struct hitter){get_and_put, plain.file, layout},
	                   0},
	        [BDB] = {"bdb", hits_round, &bdb, 0},
	};

	MUST(wp_prefetch(busy.file, 0, HOT_PAGES));
	contest_run(entrants, COUNT(entrants), rounds, "millions a second");
	contest_judge(&entrants[BUSY], &entrants[PLAIN], 0.95);
	contest_judge(&entrants[BUSY], &entrants[BDB], 5);
	REQUIRE_EQ(env_counter(plain.env, "pages_prefetched"), 0);
	direct_close(&busy);
	direct_close(&plain);
	peer_bdb.close(bdb.handle);
	for (size_t i = 0; i < SITES; i++)
		site_remove(&sites[i]);
}

/* Asks for many times the bound at once, and tells the most that the process has grown by. */
static void stage_everything(const void *site)
{
	enum { PAGES_BETWEEN_LOOKS = 256 };
	struct direct direct = direct_open(site, 0);
	uint64_t before = private_bytes() / KIB;
	uint64_t most = before;

	start_cold(&direct);
	MUST(wp_prefetch(direct.file, 0, STAGING_FILE_PAGES));
	for (uint32_t pgno = 0; pgno < STAGING_FILE_PAGES; pgno++) {
		uint64_t now = pgno % PAGES_BETWEEN_LOOKS == 0 ? private_bytes() / KIB : 0;

		most = now > most ? now : most;
		read_page(&direct, pgno);
	}
	REQUIRE_GE(env_counter(direct.env, "pages_prefetched"), STAGING_FILE_PAGES / 2);
	direct_close(&direct);
	parent_tell(most - before);
}

void row_staging(unsigned rounds)
{
	struct site site = site_create("home", STAGING_FILE_PAGES, 4 * CACHE_MIB);
	double growth[CONTEST_ROUNDS_MAX];

	for (unsigned round = 0; round < rounds; round++) {
		struct child child = child_start(stage_everything, &site);

		growth[round] = (double)child_hear(&child) / KIB;
		child_finish(&child);
	}
	printf("  %-36s %9.1f\n", "MiB of growth, median", median(growth, rounds));
	printf("  %-36s %9.1f", "MiB of growth, most", growth[rounds - 1]);
	judge_at_most(growth[rounds - 1], STAGING_MIB + STAGING_ALLOWANCE_MIB);
	putchar('\n');
	site_remove(&site);
}
