/* The transactions' benchmark: warmpool beside its plain files, LMDB and Berkeley DB. */
#include "test/bench/txns.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { DEFAULT_ROUNDS = 5 };

static const struct row {
	const char *name;
	const char *description;
	void (*run)(unsigned rounds);
} rows[] = {
        {"get", "get and put of 256 hot pages, in a snapshot and in a plain file", row_get},
        {"read", "wp_read of 256 hot pages, likewise", row_read},
        {"same", "one page, in the snapshots of one process and of two", row_same},
        {"commit", "transactions of one to four pages, in one process", row_commit},
        {"rivals", "transactions of one and four pages, in two processes", row_rivals},
        {"pressure", "a writer in a small cache, while an old snapshot is held", row_pressure},
};

struct arguments {
	unsigned rounds;
	unsigned rows; /* a bit for each one chosen */
	const char *directory;
};

void *versioned_open(const struct site *site)
{
	struct versioned *pool = calloc(1, sizeof *pool);

	REQUIRE(pool != NULL);
	MUST(wp_env_open(site->home, formatted("create,cache_size=%zu", site->cache_bytes),
	                 &pool->env));
	MUST(wp_file_open(pool->env, site->data, formatted("multiversion,page_size=%d", PAGE_BYTES),
	                  &pool->file));
	return pool;
}

void versioned_close(void *handle)
{
	struct versioned *pool = handle;

	if (pool->snapshot != NULL)
		MUST(wp_txn_commit(pool->snapshot));
	MUST(wp_file_close(pool->file));
	MUST(wp_env_close(pool->env));
	free(pool);
}

static const char *row_name(unsigned row)
{
	return rows[row].name;
}

static _Noreturn void show_help(void)
{
	printf("usage: txns [-r ROW,...] [-n ROUNDS] [-d DIR]\n"
	       "  -r  only these rows\n"
	       "  -n  rounds for each entrant (%d)\n"
	       "  -d  where homes, regions and data files go ($TMPDIR, or /tmp)\n"
	       "Rows:\n",
	       DEFAULT_ROUNDS);
	for (size_t i = 0; i < COUNT(rows); i++)
		printf("  %s: %s\n", rows[i].name, rows[i].description);
	exit(EXIT_SUCCESS);
}

static struct arguments parse_arguments(int argc, char **argv)
{
	struct arguments arguments = {DEFAULT_ROUNDS, ~0U, NULL};

	for (int option; (option = getopt(argc, argv, "r:n:d:h")) != -1;) {
		if (option == 'r')
			arguments.rows = parse_names(optarg, "row", row_name, COUNT(rows));
		else if (option == 'n')
			arguments.rounds =
			        parse_count(optarg, "the number of rounds", CONTEST_ROUNDS_MAX);
		else if (option == 'd')
			arguments.directory = optarg;
		else if (option == 'h')
			show_help();
		else
			reject_input("-h lists the options");
	}
	if (optind < argc)
		reject_input("only options may be given; -h lists them");
	return arguments;
}

int main(int argc, char **argv)
{
	struct arguments arguments = parse_arguments(argc, argv);

	workplace_enter(arguments.directory);
	printf("Rates are medians of %u rounds.\n", arguments.rounds);
	for (unsigned i = 0; i < COUNT(rows); i++) {
		if ((arguments.rows & 1U << i) == 0)
			continue;
		printf("\n%s: %s\n", rows[i].name, rows[i].description);
		rows[i].run(arguments.rounds);
	}
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
