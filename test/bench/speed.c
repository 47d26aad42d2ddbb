/* The speed benchmark: warmpool beside its peers, row by row, against its targets. */
#include <stdio.h>
#include <stdlib.h>

#include "test/bench/arguments.h"
#include "test/bench/crew.h"
#include "test/bench/measure.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { DEFAULT_ROUNDS = 7, ROUNDS_MAX = 1000, DEFAULT_MS = 150, MS_MAX = 3600 * 1000 };
enum { MANY_PAGES = 16384, ROOMY_MIB = 128 };

/* A crowd's rounds are this many times as long, so that each process gets several time slices. */
enum { CROWD_STRETCH = 3 };

/* SELF is warmpool again, with another number of processes. */
enum entrant { WARMPOOL, SELF, BDB, HYPERCLOCK, PREAD, MMAP, ENTRANTS };

static const struct peer *const peers[ENTRANTS] = {
        [WARMPOOL] = &peer_warmpool,     [SELF] = &peer_warmpool, [BDB] = &peer_bdb,
        [HYPERCLOCK] = &peer_hyperclock, [PREAD] = &peer_pread,   [MMAP] = &peer_mmap,
};

static const char *const work_names[WORK_KINDS] = {
        [WORK_GET] = "get and put",
        [WORK_READ] = "wp_read",
        [WORK_WRITE] = "wp_write",
        [WORK_MODIFY] = "get for writing, and put",
};

static const struct row {
	const char *name;
	enum work work;
	unsigned workers, pages, cache_mib;
	unsigned self_workers;    /* 0: SELF stays out */
	double targets[ENTRANTS]; /* the least that warmpool's rate over the entrant's may be */
} rows[] = {
        {"hot", WORK_GET, 1, 256, ROOMY_MIB, 0, {[BDB] = 5}},
        {"same", WORK_GET, 2, 1, ROOMY_MIB, 1, {[BDB] = 50, [SELF] = 1.8}},
        {"get", WORK_GET, 2, MANY_PAGES, ROOMY_MIB, 0, {[BDB] = 8, [HYPERCLOCK] = 2}},
        {"read", WORK_READ, 2, MANY_PAGES, ROOMY_MIB, 0, {[BDB] = 10}},
        {"write", WORK_WRITE, 2, MANY_PAGES, ROOMY_MIB, 0, {[BDB] = 2}},
        {"modify", WORK_MODIFY, 2, MANY_PAGES, ROOMY_MIB, 0, {[BDB] = 1}},
        {"evict", WORK_GET, 2, MANY_PAGES, 8, 0, {[BDB] = 1.5}},
        {"crowd-get", WORK_GET, 64, MANY_PAGES, ROOMY_MIB, 2, {[SELF] = 0.8}},
        {"crowd-read", WORK_READ, 64, MANY_PAGES, ROOMY_MIB, 2, {[SELF] = 0.8}},
};

static struct {
	unsigned rows, entrants; /* a bit for each one chosen */
	unsigned rounds, milliseconds, stagger;
} settings = {~0U, ~0U, DEFAULT_ROUNDS, DEFAULT_MS, LINE_BYTES};

struct result {
	bool took_part;
	double rates[ROUNDS_MAX]; /* millions of operations a second */
	uint64_t operations, misses;
};

static const char *entrant_name(unsigned entrant)
{
	return entrant == SELF ? "self" : peers[entrant]->name;
}

static const char *row_name(unsigned row)
{
	return rows[row].name;
}

static void describe_row(const struct row *row)
{
	printf("%s: %s; processes %u, pages %u, cache %u MiB\n", row->name, work_names[row->work],
	       row->workers, row->pages, row->cache_mib);
}

static void list_rows(void)
{
	puts("Rows:");
	for (size_t i = 0; i < COUNT(rows); i++) {
		printf("  ");
		describe_row(&rows[i]);
	}
}

static void choose_rows(char *list)
{
	settings.rows = parse_names(list, "row", row_name, COUNT(rows));
}

static void choose_entrants(char *list)
{
	settings.entrants = parse_names(list, "peer", entrant_name, ENTRANTS);
}

static void use_first_words(char *unused)
{
	(void)unused;
	settings.stagger = 0;
}

static const struct syntax syntax = {
        {{'r', "ROW,...", "only these rows", .take = choose_rows},
         {'p', "PEER,...",
          "only these of warmpool, bdb, hyperclock, pread, mmap and self, which is\n"
          "      warmpool with the number of processes that a row is compared with",
          .take = choose_entrants},
         {'n', "ROUNDS", "rounds for each peer", .count = &settings.rounds, ROUNDS_MAX},
         {'t', "MS", "milliseconds in a round", .count = &settings.milliseconds, MS_MAX},
         {'f', NULL, "touch the first word of every page", .take = use_first_words}},
        .show_more_help = list_rows};

static bool is_crowd(const struct row *row)
{
	return row->workers > CREW_PROCESSORS;
}

/* A crowd is compared only with SELF: one of Berkeley DB's would take many seconds to warm up. */
static bool has_part(const struct row *row, unsigned entrant)
{
	if (entrant == SELF)
		return row->self_workers > 0;
	return entrant == WARMPOOL || (!is_crowd(row) && peers[entrant]->run[row->work] != NULL);
}

/* NULL if the entrant was not chosen, or has no part in this row. */
static struct crew *enter(const struct row *row, unsigned entrant)
{
	struct job job = {.work = row->work,
	                  .workers = entrant == SELF ? row->self_workers : row->workers,
	                  .cache_bytes = row->cache_mib * MIB,
	                  .layout = {.pages = row->pages, .stagger = settings.stagger}};

	if ((settings.entrants & 1U << entrant) == 0 || !has_part(row, entrant))
		return NULL;
	return crew_start(peers[entrant], job);
}

static void record(struct result *result, unsigned round, struct tally tally)
{
	result->took_part = true;
	result->rates[round] = (double)(tally.operations * NS_PER_US) / (double)tally.nanoseconds;
	result->operations += tally.operations;
	result->misses += tally.misses;
}

/* The entrants take turns, so that a change in the machine's speed falls on all of them. */
static void measure_row(const struct row *row, struct result results[ENTRANTS])
{
	uint64_t stretch = is_crowd(row) ? CROWD_STRETCH : 1;
	uint64_t settling = stretch * DEFAULT_MS * NS_PER_MS;
	uint64_t length = stretch * settings.milliseconds * NS_PER_MS;
	struct crew *crews[ENTRANTS];

	for (unsigned i = 0; i < ENTRANTS; i++)
		crews[i] = enter(row, i);
	for (unsigned i = 0; i < ENTRANTS; i++)
		if (crews[i] != NULL)
			crew_run_round(crews[i], settling);
	for (unsigned round = 0; round < settings.rounds; round++)
		for (unsigned i = 0; i < ENTRANTS; i++)
			if (crews[i] != NULL)
				record(&results[i], round, crew_run_round(crews[i], length));
	for (unsigned i = 0; i < ENTRANTS; i++)
		if (crews[i] != NULL)
			crew_finish(crews[i]);
}

static const char *entrant_label(const struct row *row, unsigned entrant)
{
	if (entrant == SELF)
		return formatted("self (%u)", row->self_workers);
	if (entrant == PREAD && (row->work == WORK_WRITE || row->work == WORK_MODIFY))
		return "pwrite";
	return entrant_name(entrant);
}

static void report_row(const struct row *row, struct result results[ENTRANTS], unsigned rounds)
{
	double ours = median(results[WARMPOOL].rates, rounds);

	printf("  %-10s %9s %9s %9s %7s %10s\n", "", "median", "slowest", "fastest", "misses",
	       "warmpool x");
	for (unsigned i = 0; i < ENTRANTS; i++) {
		struct result *result = &results[i];

		if (!result->took_part)
			continue;
		double rate = median(result->rates, rounds);
		double missed = 100 * (double)result->misses / (double)result->operations;

		printf("  %-10s %9.2f %9.2f %9.2f %7s", entrant_label(row, i), rate,
		       result->rates[0], result->rates[rounds - 1],
		       peers[i]->misses != NULL ? formatted("%.1f%%", missed) : "-");
		if (i != WARMPOOL && results[WARMPOOL].took_part) {
			printf(" %10.2f", ours / rate);
			if (row->targets[i] > 0)
				judge_at_least(ours / rate, row->targets[i]);
		}
		putchar('\n');
	}
}

int main(int argc, char **argv)
{
	arguments_parse(argc, argv, &syntax);
	workplace_enter();
	printf("Millions of operations a second; rounds %u of %u ms, processors %u.\n",
	       settings.rounds, settings.milliseconds, crew_processor_count());
	for (unsigned i = 0; i < COUNT(rows); i++) {
		struct result results[ENTRANTS] = {0};

		if ((settings.rows & 1U << i) == 0)
			continue;
		putchar('\n');
		describe_row(&rows[i]);
		measure_row(&rows[i], results);
		report_row(&rows[i], results, settings.rounds);
	}
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
