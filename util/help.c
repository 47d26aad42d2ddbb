/* Composes --help from the tables of subcommands, switches and the library's options. */
#include "util/help.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include <warmpool.h>

#include "util/arguments.h"

enum { EXPLANATION_COLUMN = 29, LINE_WIDTH = 80 };

/* Prints words from `column` on, folding lines at spaces. Returns the column reached. */
static int print_folded(int column, const char *words)
{
	while (*words != '\0') {
		int length = (int)strcspn(words, " ");

		if (column >= EXPLANATION_COLUMN && column + 1 + length > LINE_WIDTH) {
			putchar('\n');
			column = 0;
		}
		column += printf("%*s%.*s",
		                 column < EXPLANATION_COLUMN ? EXPLANATION_COLUMN - column : 1, "",
		                 length, words);
		words += length;
		words += strspn(words, " ");
	}
	return column;
}

static void print_switches(const struct subcommand *subcommand)
{
	puts("\nSwitches:");
	for (enum switch_id id = 0; id < SWITCH_COUNT; id++) {
		const struct switch_spec *spec = &switch_specs[id];
		int column;

		if (!subcommand_takes(subcommand, id))
			continue;
		column = spec->letter != 0 ? printf("  -%c, ", spec->letter) : printf("      ");
		column += printf("--%s %s", spec->name, spec->value != NULL ? spec->value : "");
		print_folded(column, spec->help);
		putchar('\n');
	}
}

static void print_option(const wp_option *option)
{
	bool is_flag = strcmp(option->type, "flag") == 0;
	int column = printf("  %s%s", option->name, is_flag ? "" : "=");

	for (const char *letter = option->type; !is_flag && *letter != '\0'; letter++)
		column += printf("%c", toupper((unsigned char)*letter));
	column = print_folded(column, option->help);
	if (!is_flag && option->default_value != NULL) {
		char remark[LINE_WIDTH];

		snprintf(remark, sizeof remark, "(default %s)", option->default_value);
		print_folded(column, remark);
	}
	putchar('\n');
}

static bool is_listed(const struct subcommand *subcommand, const wp_option *option)
{
	if (subcommand == NULL)
		return option->scope == WP_OPTION_ENV || store_subcommand.lists_option(option);
	if (subcommand->lists_option != NULL)
		return subcommand->lists_option(option);
	return option->scope == WP_OPTION_ENV;
}

static void print_options(const struct subcommand *subcommand)
{
	const wp_option *option;
	unsigned scope = 0;

	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++) {
		if (!is_listed(subcommand, option))
			continue;
		if (option->scope != scope)
			puts(option->scope == WP_OPTION_ENV
			             ? "\nOPTIONS of the environment, with commas between them:"
			             : "\nOPTIONS of a store, for `warmpool store`:");
		scope = option->scope;
		print_option(option);
	}
}

static void print_overview(void)
{
	const struct subcommand *subcommand;

	puts("Usage: warmpool SUBCOMMAND -h HOME [-o OPTIONS] [SWITCH...] [ARGUMENT...]\n"
	     "\n"
	     "Inspects and manages the pages and values that processes share through HOME.\n"
	     "\n"
	     "Subcommands:");
	for (size_t i = 0; (subcommand = subcommand_at(i)) != NULL; i++)
		printf("  %-10s %s\n", subcommand->name, subcommand->summary);
	print_switches(NULL);
	print_options(NULL);
	puts("\n"
	     "Exit status: 0 done, 1 failed, 2 bad command line, 3 the region or a tree is\n"
	     "damaged, 4 another process is in the way.\n"
	     "\n"
	     "Examples:\n"
	     "  warmpool warm -h /srv/db -o cache_size=1G orders.db\n"
	     "  warmpool stat -h /srv/db\n"
	     "  warmpool store set -h /srv/db -o keep notes today < notes.txt\n"
	     "  warmpool stat --help");
}

static void print_subcommand(const struct subcommand *subcommand)
{
	static const char *const operands[] = {
	        [FILES_NONE] = "",
	        [FILES_OPTIONAL] = " [FILE...]",
	        [FILES_REQUIRED] = " FILE...",
	};

	printf("Usage: warmpool %s%s%s%s", subcommand->name,
	       subcommand->needs_no_home ? "" : " -h HOME [-o OPTIONS]",
	       subcommand->switches != 0 ? " [SWITCH...]" : "", operands[subcommand->files]);
	if (subcommand->operands != NULL)
		printf(" %s", subcommand->operands);
	printf("\n\n%s", subcommand->description);
	if (subcommand->files != FILES_NONE)
		puts("\nA relative FILE is looked for in HOME, then in the current directory;\n"
		     "one that starts with ./ or ../ in the opposite order.");
	print_switches(subcommand);
	if (!subcommand->needs_no_home)
		print_options(subcommand);
	printf("\nExamples:\n%s", subcommand->examples);
}

void help_print(const struct subcommand *subcommand)
{
	if (subcommand == NULL)
		print_overview();
	else
		print_subcommand(subcommand);
}
