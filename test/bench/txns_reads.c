/* The rows "get", "read" and "same": reading hot pages through a snapshot. */
#include <string.h>

#include "test/bench/contest.h"
#include "test/bench/crew.h"
#include "test/bench/measure.h"
#include "test/bench/txns.h"
#include "test/support/require.h"

#define TARGET_SHARE 0.7
#define TARGET_SCALING 1.8

enum { HOT_PAGES = 256, CACHE_MIB = 128, ROUND_MS = 100 };

static void *open_with_snapshot(const struct site *site)
{
	struct versioned *pool = versioned_open(site);

	MUST(wp_txn_begin(pool->env, 0, &pool->snapshot));
	return pool;
}

static void tag_every_page(wp_file *file, struct layout layout, uint32_t tag)
{
	for (uint32_t pgno = 0; pgno < layout.pages; pgno++) {
		uint64_t word = word_of(pgno, tag);

		MUST(wp_write(file, NULL, word_offset(pgno, word_place(layout, pgno)), &word,
		              sizeof word));
	}
}

/* Only the old versions hold the words that a walk accepts. */
static void *open_with_old_snapshot(const struct site *site)
{
	struct versioned *pool = versioned_open(site);

	tag_every_page(pool->file, site->layout, 0);
	MUST(wp_txn_begin(pool->env, 0, &pool->snapshot));
	tag_every_page(pool->file, site->layout, 1);
	return pool;
}

ALWAYS_INLINE uint64_t load_pinned(void *handle, uint32_t pgno, size_t place)
{
	const struct versioned *pool = handle;
	void *page;
	uint64_t word;

	MUST(wp_get(pool->file, pool->snapshot, pgno, 0, &page));
	memcpy(&word, (char *)page + place, sizeof word);
	MUST(wp_put(pool->file, page, 0));
	return word;
}

ALWAYS_INLINE uint64_t load_copy(void *handle, uint32_t pgno, size_t place)
{
	const struct versioned *pool = handle;
	uint64_t word = 0;

	MUST(wp_read(pool->file, pool->snapshot, word_offset(pgno, place), &word, sizeof word,
	             NULL));
	return word;
}

static void snapshot_get(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(handle, walk, count, load_pinned);
}

static void snapshot_read(void *handle, struct walk *walk, unsigned count)
{
	walk_reading(handle, walk, count, load_copy);
}

static const struct peer peer_snapshot = {
        .name = "snapshot",
        .open = open_with_snapshot,
        .close = versioned_close,
        .run = {[WORK_GET] = snapshot_get, [WORK_READ] = snapshot_read},
};

static const struct peer peer_old_snapshot = {
        .name = "old snapshot",
        .open = open_with_old_snapshot,
        .close = versioned_close,
        .run = {[WORK_GET] = snapshot_get, [WORK_READ] = snapshot_read},
};

static double reading_round(void *crew)
{
	struct tally tally = crew_run_round(crew, ROUND_MS * NS_PER_MS);

	return (double)tally.operations * NS_PER_US / (double)tally.nanoseconds;
}

static struct entrant enter(const char *name, const struct peer *peer, enum work work,
                            unsigned workers, uint32_t pages)
{
	struct job job = {work, workers, CACHE_MIB * MIB, {pages, LINE_BYTES}};

	return (struct entrant){name, reading_round, crew_start(peer, job), 0};
}

static void run_and_finish(struct entrant *entrants, size_t count, unsigned rounds)
{
	contest_run(entrants, count, rounds, "millions a second; (processes)");
	for (size_t i = 0; i < count; i++)
		crew_finish(entrants[i].argument);
}

static void compare_with_plain(enum work work, unsigned rounds)
{
	enum { PLAIN_1, SNAPSHOT_1, OLD_1, PLAIN_2, SNAPSHOT_2, OLD_2, ENTRANTS };
	struct entrant entrants[ENTRANTS] = {
	        enter("plain (1)", &peer_warmpool, work, 1, HOT_PAGES),
	        enter("snapshot (1)", &peer_snapshot, work, 1, HOT_PAGES),
	        enter("old versions (1)", &peer_old_snapshot, work, 1, HOT_PAGES),
	        enter("plain (2)", &peer_warmpool, work, 2, HOT_PAGES),
	        enter("snapshot (2)", &peer_snapshot, work, 2, HOT_PAGES),
	        enter("old versions (2)", &peer_old_snapshot, work, 2, HOT_PAGES),
	};

	run_and_finish(entrants, ENTRANTS, rounds);
	contest_judge(&entrants[SNAPSHOT_1], &entrants[PLAIN_1], TARGET_SHARE);
	contest_judge(&entrants[SNAPSHOT_2], &entrants[PLAIN_2], TARGET_SHARE);
	contest_judge(&entrants[SNAPSHOT_2], &entrants[SNAPSHOT_1], TARGET_SCALING);
	contest_compare(&entrants[OLD_1], &entrants[PLAIN_1]);
	contest_compare(&entrants[OLD_2], &entrants[PLAIN_2]);
}

void row_get(unsigned rounds)
{
	compare_with_plain(WORK_GET, rounds);
}

void row_read(unsigned rounds)
{
	compare_with_plain(WORK_READ, rounds);
}

/* A store to any line that both use would make two processes slower than one. */
void row_same(unsigned rounds)
{
	enum { GET_1, GET_2, READ_1, READ_2, ENTRANTS };
	struct entrant entrants[ENTRANTS] = {
	        enter("get and put (1)", &peer_snapshot, WORK_GET, 1, 1),
	        enter("get and put (2)", &peer_snapshot, WORK_GET, 2, 1),
	        enter("wp_read (1)", &peer_snapshot, WORK_READ, 1, 1),
	        enter("wp_read (2)", &peer_snapshot, WORK_READ, 2, 1),
	};

	run_and_finish(entrants, ENTRANTS, rounds);
	contest_judge(&entrants[GET_2], &entrants[GET_1], TARGET_SCALING);
	contest_judge(&entrants[READ_2], &entrants[READ_1], TARGET_SCALING);
}
