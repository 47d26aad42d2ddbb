#include "test/bench/rows.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { DEFAULT_ROUNDS = 5 };

static const struct row *all_rows;
static unsigned row_count;
static unsigned chosen = ~0U; /* a bit for each row */

static const char *row_name(unsigned row)
{
	return all_rows[row].name;
}

static void choose_rows(char *list)
{
	chosen = parse_names(list, "row", row_name, row_count);
}

static void list_rows(void)
{
	puts("Rows:");
	for (size_t i = 0; i < row_count; i++)
		printf("  %s: %s\n", all_rows[i].name, all_rows[i].description);
}

int rows_main(int argc, char **argv, const struct row *rows, size_t count,
              const struct row_extras *extras)
{
	unsigned rounds = DEFAULT_ROUNDS;
	struct syntax syntax = {
	        {{'r', "ROW,...", "only these rows", .take = choose_rows},
	         {'n', "ROUNDS", "rounds for each entrant", .count = &rounds, CONTEST_ROUNDS_MAX}},
	        .show_more_help = list_rows};

	all_rows = rows;
	row_count = (unsigned)count;
	if (extras != NULL)
		memcpy(&syntax.flags[FLAGS_MAX - COUNT(extras->flags)], extras->flags,
		       sizeof extras->flags);
	arguments_parse(argc, argv, &syntax);
	workplace_enter();
	if (extras != NULL && extras->begin != NULL)
		extras->begin();
	printf("Rates are medians of %u rounds.\n", rounds);
	for (size_t i = 0; i < count; i++) {
		if ((chosen & 1U << i) == 0)
			continue;
		printf("\n%s: %s\n", rows[i].name, rows[i].description);
		rows[i].run(rounds);
	}
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
