/* The stores' benchmark: warmpool beside LMDB, memcached and bare zstd, against its targets. */
#include "test/bench/stores.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define SHOP_HOME "shop"
#define DEFAULT_TEXT "/usr/include"

enum { DEFAULT_ROUNDS = 5 };

static const struct row {
	const char *name;
	const char *description;
	void (*run)(const struct store_settings *);
} rows[] = {
        {"borrow", "borrowing 1 KiB values in two processes", row_borrow},
        {"text", "text of ten times the budgets, in and out of a keep store", row_text},
        {"overhead", "a million values of 100 bytes", row_overhead},
        {"zone", "small values churning beside large ones", row_zone},
};

struct arguments {
	struct store_settings settings;
	unsigned rows; /* a bit for each one chosen */
	const char *directory;
};

struct shop shop_create(const char *env_options, const char *store_options)
{
	struct shop shop;

	MUST_SYS(mkdir(SHOP_HOME, 0700));
	MUST(wp_env_open(SHOP_HOME, formatted("create,%s", env_options), &shop.env));
	MUST(wp_store_open(shop.env, "values", formatted("create,%s", store_options), &shop.store));
	return shop;
}

void shop_remove(struct shop *shop)
{
	MUST(wp_store_close(shop->store));
	MUST(wp_env_close(shop->env));
	tree_remove(SHOP_HOME);
}

uint64_t shop_memory(void)
{
	return allocated_bytes(SHOP_HOME "/*", ".spill");
}

static const char *row_name(unsigned row)
{
	return rows[row].name;
}

static _Noreturn void show_help(void)
{
	printf("usage: stores [-r ROW,...] [-n ROUNDS] [-t DIR] [-d DIR]\n"
	       "  -r  only these rows\n"
	       "  -n  rounds for each entrant (%d)\n"
	       "  -t  where the row \"text\" finds its text (" DEFAULT_TEXT ")\n"
	       "  -d  where homes, regions and spill files go ($TMPDIR, or /tmp)\n"
	       "Rows:\n",
	       DEFAULT_ROUNDS);
	for (size_t i = 0; i < COUNT(rows); i++)
		printf("  %s: %s\n", rows[i].name, rows[i].description);
	exit(EXIT_SUCCESS);
}

/* Absolute, because the benchmark changes directory. */
static const char *text_directory(const char *path)
{
	static char absolute[PATH_MAX];

	if (realpath(path, absolute) == NULL)
		reject_input("%s: %s", path, strerror(errno));
	return absolute;
}

static struct arguments parse_arguments(int argc, char **argv)
{
	struct arguments arguments = {{DEFAULT_ROUNDS, DEFAULT_TEXT}, ~0U, NULL};
	struct store_settings *settings = &arguments.settings;

	for (int option; (option = getopt(argc, argv, "r:n:t:d:h")) != -1;) {
		if (option == 'r')
			arguments.rows = parse_names(optarg, "row", row_name, COUNT(rows));
		else if (option == 'n')
			settings->rounds =
			        parse_count(optarg, "the number of rounds", CONTEST_ROUNDS_MAX);
		else if (option == 't')
			settings->text_directory = text_directory(optarg);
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
	printf("Rates are medians of %u rounds.\n", arguments.settings.rounds);
	for (unsigned i = 0; i < COUNT(rows); i++) {
		if ((arguments.rows & 1U << i) == 0)
			continue;
		printf("\n%s: %s\n", rows[i].name, rows[i].description);
		rows[i].run(&arguments.settings);
	}
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
