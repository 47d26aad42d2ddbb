#include "test/bench/rows.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/support/scratch.h"

enum { DEFAULT_ROUNDS = 5 };

static const struct row *all_rows;

struct arguments {
	unsigned rounds;
	unsigned rows; /* a bit for each one chosen */
	const char *directory;
};

static const char *row_name(unsigned row)
{
	return all_rows[row].name;
}

static _Noreturn void show_help(const char *program, size_t count)
{
	printf("usage: %s [-r ROW,...] [-n ROUNDS] [-d DIR]\n"
	       "  -r  only these rows\n"
	       "  -n  rounds for each entrant (%d)\n"
	       "  -d  where homes, regions and data files go ($TMPDIR, or /tmp)\n"
	       "Rows:\n",
	       program, DEFAULT_ROUNDS);
	for (size_t i = 0; i < count; i++)
		printf("  %s: %s\n", all_rows[i].name, all_rows[i].description);
	exit(EXIT_SUCCESS);
}

static struct arguments parse_arguments(int argc, char **argv, const char *program, size_t count)
{
	struct arguments arguments = {DEFAULT_ROUNDS, ~0U, NULL};

	for (int option; (option = getopt(argc, argv, "r:n:d:h")) != -1;) {
		if (option == 'r')
			arguments.rows = parse_names(optarg, "row", row_name, (unsigned)count);
		else if (option == 'n')
			arguments.rounds =
			        parse_count(optarg, "the number of rounds", CONTEST_ROUNDS_MAX);
		else if (option == 'd')
			arguments.directory = optarg;
		else if (option == 'h')
			show_help(program, count);
		else
			reject_input("-h lists the options");
	}
	if (optind < argc)
		reject_input("only options may be given; -h lists them");
	return arguments;
}

int rows_main(int argc, char **argv, const char *program, const struct row *rows, size_t count)
{
	all_rows = rows;
	struct arguments arguments = parse_arguments(argc, argv, program, count);

	workplace_enter(arguments.directory);
	printf("Rates are medians of %u rounds.\n", arguments.rounds);
	for (size_t i = 0; i < count; i++) {
		if ((arguments.rows & 1U << i) == 0)
			continue;
		printf("\n%s: %s\n", rows[i].name, rows[i].description);
		rows[i].run(arguments.rounds);
	}
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
