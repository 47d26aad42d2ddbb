/* The I/O benchmark's rows that write: writer and sync. */
#include <stdio.h>
#include <stdlib.h>

#include "test/bench/contest.h"
#include "test/bench/io.h"
#include "test/bench/measure.h"
#include "test/support/observe.h"
#include "test/support/require.h"

enum { WRITER_FILE_PAGES = 32768, WRITER_CACHE_MIB = 8, WRITER_TRICKLE = 20 };

/* The first writes fill the cache and use up its empty room, and are not measured. */
enum { SETTLING_WRITES = 2560, MEASURED_WRITES = 4000, TARGET_SELF_WRITTEN_PERCENT = 5 };

enum { SYNC_PAGES = 16384, SYNC_CACHE_MIB = 128 };

enum writer_figure { ACHIEVED_RATE, MEDIAN_US, P99_US, SELF_WRITTEN_PERCENT, WRITER_FIGURES };

/* Keeps to the clock: after a slow write, the next ones follow without a pause. */
static void write_steadily(const struct direct *direct, struct walk *walk, unsigned per_second,
                           double *latencies, unsigned count)
{
	uint64_t start = clock_now();

	for (unsigned i = 0; i < count; i++) {
		uint32_t pgno = walk_step(walk);
		uint64_t word = word_of(pgno, walk->tag);
		uint64_t offset = word_offset(pgno, word_place(walk->layout, pgno));

		clock_sleep_until(start + i * NS_PER_S / per_second);
		uint64_t before = clock_now();

		MUST(wp_write(direct->file, NULL, offset, &word, sizeof word));
		latencies[i] = (double)(clock_now() - before) / NS_PER_US;
	}
}

/* Each round has a new cache, so the background writer cannot catch up while others take turns. */
static void writer_round(const struct site *site, unsigned trickle, unsigned round,
                         double figures[WRITER_FIGURES][CONTEST_ROUNDS_MAX])
{
	static double latencies[MEASURED_WRITES];
	static uint32_t tag;
	struct direct direct = direct_open(site, trickle);
	const struct walk first = walk_at_random(site->layout, ++tag, 0);
	struct walk walk = first;

	write_steadily(&direct, &walk, io_settings.writes_per_second, latencies, SETTLING_WRITES);
	MUST(wp_env_stat_reset(direct.env));
	uint64_t start = clock_now();

	write_steadily(&direct, &walk, io_settings.writes_per_second, latencies, MEASURED_WRITES);
	figures[ACHIEVED_RATE][round] = MEASURED_WRITES / seconds_since(start);
	uint64_t dirty = env_counter(direct.env, "dirty_evictions");
	uint64_t evictions = dirty + env_counter(direct.env, "clean_evictions");

	REQUIRE_GE(evictions, MEASURED_WRITES / 2);
	figures[SELF_WRITTEN_PERCENT][round] = 100 * (double)dirty / (double)evictions;
	figures[MEDIAN_US][round] = median(latencies, MEASURED_WRITES);
	figures[P99_US][round] = latencies[MEASURED_WRITES * 99 / 100];
	direct_close(&direct);
	MUST(wp_env_remove(site->home, 0));
	walk_check_written(site->data, first, SETTLING_WRITES + MEASURED_WRITES);
	site_uncache(site);
}

void row_writer(unsigned rounds)
{
	enum { WITH, WITHOUT, ENTRANTS };
	static double figures[ENTRANTS][WRITER_FIGURES][CONTEST_ROUNDS_MAX];
	struct site site = site_create("home", WRITER_FILE_PAGES, WRITER_CACHE_MIB);

	for (unsigned round = 0; round < rounds; round++) {
		writer_round(&site, WRITER_TRICKLE, round, figures[WITH]);
		writer_round(&site, 0, round, figures[WITHOUT]);
	}
	printf("  %-16s %9s %9s %9s %22s\n", "", "writes/s", "p50 us", "p99 us",
	       "% evictions that write");
	for (int i = 0; i < ENTRANTS; i++) {
		double self_written = median(figures[i][SELF_WRITTEN_PERCENT], rounds);

		printf("  %-16s", formatted("trickle=%d%%", i == WITH ? WRITER_TRICKLE : 0));
		for (int figure = 0; figure < SELF_WRITTEN_PERCENT; figure++)
			printf(" %9.0f", median(figures[i][figure], rounds));
		printf(" %22.1f", self_written);
		if (i == WITH)
			judge_under(self_written, TARGET_SELF_WRITTEN_PERCENT);
		putchar('\n');
	}
	site_remove(&site);
}

struct syncer {
	const struct peer *peer;
	struct site site;
	void *handle;
	uint32_t tag;
};

static double sync_round(void *argument)
{
	/* An odd stride reaches every page, and leaves the sorting to the sync. */
	enum { STRIDE = 6151 };
	struct syncer *syncer = argument;
	struct walk first = walk_in_order(syncer->site.layout);

	first.increment *= STRIDE;
	first.tag = ++syncer->tag;
	struct walk walk = first;

	syncer->peer->run[WORK_WRITE](syncer->handle, &walk, SYNC_PAGES);
	uint64_t start = clock_now();

	syncer->peer->sync(syncer->handle);
	double seconds = seconds_since(start);

	walk_check_written(syncer->site.data, first, SYNC_PAGES);
	if (syncer->site.is_direct)
		site_uncache(&syncer->site);
	return (double)SYNC_PAGES * PAGE_BYTES / MIB / seconds;
}

void row_sync(unsigned rounds)
{
	enum { DIRECT, BUFFERED, BDB, ENTRANTS };
	static const char *const names[ENTRANTS] = {"direct", "buffered", "bdb"};
	struct syncer syncers[ENTRANTS];
	struct entrant entrants[ENTRANTS];

	for (int i = 0; i < ENTRANTS; i++) {
		struct syncer *syncer = &syncers[i];

		*syncer =
		        (struct syncer){.peer = i == BDB ? &peer_bdb : &peer_warmpool,
		                        .site = site_create(names[i], SYNC_PAGES, SYNC_CACHE_MIB)};
		syncer->site.is_direct = i == DIRECT;
		syncer->handle = syncer->peer->open(&syncer->site);
		entrants[i] = (struct entrant){names[i], sync_round, syncer, 0};
	}
	contest_run(entrants, ENTRANTS, rounds, "MiB a second");
	contest_judge(&entrants[DIRECT], &entrants[BDB], 1);
	contest_judge(&entrants[BUFFERED], &entrants[BDB], 1);
	for (int i = 0; i < ENTRANTS; i++) {
		syncers[i].peer->close(syncers[i].handle);
		site_remove(&syncers[i].site);
	}
}
