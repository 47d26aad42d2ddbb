/* The trees' benchmark: warmpool's B+tree beside LMDB's and Berkeley DB's. */
#include "test/bench/trees.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "test/bench/contest.h"
#include "test/bench/crew.h"
#include "test/bench/measure.h"
#include "test/bench/rows.h"
#include "test/support/child.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { RECORDS = 200000, CACHE_MIB = 64, ROUND_MS = 250, PUTS_A_MS = 20 };
enum { OURS, LMDB, BDB, INDEXES, OURS_ALONE = INDEXES };

static const struct index *const indexes[INDEXES] = {&index_warmpool, &index_lmdb, &index_bdb};

/* What the processes that are started next will work on. */
static struct {
	const struct index *index;
	struct usage usage;
	uint64_t records;
} trial;

static void put_record(void *handle, uint64_t number)
{
	struct record record = {0};

	key_for(number, record.key);
	memcpy(record.value, record.key, TREE_KEY_BYTES);
	memcpy(record.value + TREE_VALUE_BYTES - TREE_KEY_BYTES, record.key, TREE_KEY_BYTES);
	trial.index->put(handle, &record);
}

static void get_record(void *handle, uint64_t number)
{
	struct record record;

	key_for(number, record.key);
	trial.index->get(handle, &record);
	REQUIRE(memcmp(record.value, record.key, TREE_KEY_BYTES) == 0 &&
	        memcmp(record.value + TREE_VALUE_BYTES - TREE_KEY_BYTES, record.key,
	               TREE_KEY_BYTES) == 0);
}

static void get_all(void *handle)
{
	trial.index->begin(handle, false);
	for (uint64_t number = 0; number < trial.records; number++)
		get_record(handle, number);
	trial.index->end(handle);
}

static void load(const void *unused)
{
	(void)unused;
	MUST_SYS(mkdir(trial.index->name, 0700));
	void *handle = trial.index->open(trial.index->name, trial.usage);

	trial.index->begin(handle, true);
	for (uint64_t number = 0; number < trial.records; number++)
		put_record(handle, number);
	trial.index->end(handle);
	trial.index->close(handle);
}

static void *reader_open(const struct site *site)
{
	(void)site;
	return trial.index->open(trial.index->name, trial.usage);
}

static void reader_close(void *handle)
{
	trial.index->close(handle);
}

static void reader_get(void *handle, struct walk *walk, unsigned count)
{
	trial.index->begin(handle, false);
	for (; count > 0; count--) {
		walk_step(walk);
		get_record(handle,
		           (walk->state >> HALF_WORD_BITS) * trial.records >> HALF_WORD_BITS);
	}
	trial.index->end(handle);
}

static const struct peer reader = {
        .name = "reader", .open = reader_open, .close = reader_close, .run[WORK_GET] = reader_get};

/* The same rate for every index, so that the readers of each have as much of the processors. */
static void write_while_told(const void *unused)
{
	void *handle = trial.index->open(trial.index->name, trial.usage);
	uint64_t seed = 1;

	(void)unused;
	parent_tell(0);
	while (parent_hear() != 0) {
		uint64_t start = clock_now();

		for (uint64_t ms = 1; ms <= ROUND_MS && clock_now() < start + ROUND_MS * NS_PER_MS;
		     ms++) {
			for (int i = 0; i < PUTS_A_MS; i++)
				put_record(handle, random_below(&seed, trial.records));
			clock_sleep_until(start + ms * NS_PER_MS);
		}
		parent_tell(0);
	}
	trial.index->close(handle);
}

struct team {
	struct crew *readers;
	struct child writer; /* its pid is 0 if there is none */
};

static struct team team_start(unsigned readers)
{
	struct team team = {crew_start(&reader, (struct job){WORK_GET, readers, 0, {1, 0}}), {0}};

	if (trial.usage.has_writer) {
		team.writer = child_start(write_while_told, NULL);
		child_hear(&team.writer);
	}
	return team;
}

static double team_round(void *argument)
{
	struct team *team = argument;

	if (team->writer.pid != 0)
		child_tell(&team->writer, 1);
	struct tally tally = crew_run_round(team->readers, ROUND_MS * NS_PER_MS);

	if (team->writer.pid != 0)
		child_hear(&team->writer);
	return (double)tally.operations * NS_PER_MS / (double)tally.nanoseconds;
}

static void team_finish(struct team *team)
{
	crew_finish(team->readers);
	if (team->writer.pid != 0) {
		child_tell(&team->writer, 0);
		child_finish(&team->writer);
	}
}

/* A writer shares the processors with two readers and not with one, so that row has no such ratio.
 */
static void compare_gets(unsigned rounds, unsigned scale, struct usage usage)
{
	size_t count = usage.has_writer ? INDEXES : INDEXES + 1;
	struct entrant entrants[INDEXES + 1];
	struct team teams[INDEXES + 1];

	trial.usage = usage;
	trial.usage.cache_bytes = CACHE_MIB * MIB * scale;
	trial.records = (uint64_t)RECORDS * scale;
	for (size_t i = 0; i < count; i++) {
		trial.index = indexes[i % INDEXES];
		if (i != OURS_ALONE)
			child_run(load, NULL);
		teams[i] = team_start(i != OURS_ALONE ? 2 : 1);
		entrants[i] = (struct entrant){i != OURS_ALONE ? trial.index->name : "one process",
		                               team_round, &teams[i], 0};
	}
	contest_run(entrants, count, rounds, "thousands a second");
	contest_judge(&entrants[OURS], &entrants[LMDB], 1.2);
	contest_judge(&entrants[OURS], &entrants[BDB], 2);
	if (!usage.has_writer)
		contest_judge(&entrants[OURS], &entrants[OURS_ALONE], 1.8);
	for (size_t i = 0; i < count; i++)
		team_finish(&teams[i]);
	for (size_t i = 0; i < INDEXES; i++)
		tree_remove(indexes[i]->name);
}

static void row_get(unsigned rounds)
{
	compare_gets(rounds, 1, (struct usage){0});
}

static void row_writer(unsigned rounds)
{
	compare_gets(rounds, 1, (struct usage){.has_writer = true});
}

static void row_snapshot(unsigned rounds)
{
	compare_gets(rounds, 1, (struct usage){.uses_snapshots = true});
}

static void row_large(unsigned rounds)
{
	compare_gets(rounds, 10, (struct usage){0});
}

static double put_round(void *index)
{
	trial.index = *(const struct index **)index;
	MUST_SYS(mkdir(trial.index->name, 0700));
	void *handle = trial.index->open(trial.index->name, trial.usage);
	uint64_t start = clock_now();

	for (uint64_t number = 0; number < trial.records; number++)
		put_record(handle, number);
	uint64_t nanoseconds = clock_now() - start;

	get_all(handle);
	trial.index->close(handle);
	tree_remove(trial.index->name);
	return (double)trial.records * NS_PER_MS / (double)nanoseconds;
}

/* LMDB is left out: it would make a system call for each page of each put. */
static void row_put(unsigned rounds)
{
	const struct index *compared[] = {&index_warmpool, &index_bdb};
	struct entrant entrants[] = {{compared[0]->name, put_round, &compared[0], 0},
	                             {compared[1]->name, put_round, &compared[1], 0}};

	trial.usage = (struct usage){.cache_bytes = CACHE_MIB * MIB};
	trial.records = RECORDS;
	contest_run(entrants, COUNT(entrants), rounds, "thousands a second");
	contest_judge(&entrants[0], &entrants[1], 1);
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
	        {"get", "random gets of 200,000 records, in two processes", row_get},
	        {"writer", "likewise, while a third replaces 20,000 records a second", row_writer},
	        {"snapshot", "likewise, in snapshots of a multiversion file", row_snapshot},
	        {"large", "random gets of 2,000,000 records, in two processes", row_large},
	        {"put", "200,000 puts in random order into an empty index", row_put},
	        {"descent", "three levels of pages, with swips and without", row_descent},
	};

	return rows_main(argc, argv, rows, COUNT(rows), NULL);
}
