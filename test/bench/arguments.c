#include "test/bench/arguments.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "test/bench/measure.h"
#include "test/support/require.h"

unsigned parse_count(const char *text, const char *what, unsigned most)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);

	if (!isdigit((unsigned char)text[0]) || *end != '\0' || value < 1 || value > most)
		reject_input("%s must be a whole number from 1 to %u", what, most);
	return (unsigned)value;
}

unsigned parse_names(char *list, const char *what, const char *(*name_at)(unsigned), unsigned count)
{
	unsigned chosen = 0;

	for (const char *name; (name = strsep(&list, ",")) != NULL;) {
		unsigned i = 0;

		while (i < count && strcmp(name, name_at(i)) != 0)
			i++;
		if (i == count)
			reject_input("there is no %s \"%s\"; -h lists them", what, name);
		chosen |= 1U << i;
	}
	return chosen;
}

static _Noreturn void show_help(const struct syntax *syntax)
{
	printf("usage: %s", program_invocation_short_name);
	for (const struct flag *flag = syntax->flags; flag->letter != 0; flag++)
		printf(" [-%c%s]", flag->letter,
		       flag->value != NULL ? formatted(" %s", flag->value) : "");
	printf(" [-d DIR]%s\n", syntax->operands != NULL ? formatted(" %s", syntax->operands) : "");
	for (const struct flag *flag = syntax->flags; flag->letter != 0; flag++)
		printf("  -%c  %s%s\n", flag->letter, flag->help,
		       flag->count != NULL ? formatted(" (%u)", *flag->count) : "");
	puts("  -d  where homes, regions and data files go ($TMPDIR, or /tmp)");
	if (syntax->show_more_help != NULL)
		syntax->show_more_help();
	exit(EXIT_SUCCESS);
}

static void take_flag(const struct flag *flag, int letter, char *value)
{
	while (flag->letter != 0 && flag->letter != letter)
		flag++;
	if (flag->letter == 0)
		reject_input("-h lists the options");
	if (flag->count != NULL)
		*flag->count =
		        parse_count(value, formatted("the value of -%c", letter), flag->most);
	else
		flag->take(value);
}

char **arguments_parse(int argc, char **argv, const struct syntax *syntax)
{
	char letters[sizeof "d:h" + FLAGS_MAX * sizeof "x:"], *end = stpcpy(letters, "d:h");

	for (const struct flag *flag = syntax->flags; flag->letter != 0; flag++) {
		*end++ = flag->letter;
		end = stpcpy(end, flag->value != NULL ? ":" : "");
	}
	for (int letter; (letter = getopt(argc, argv, letters)) != -1;) {
		if (letter == 'd')
			MUST_SYS(setenv("TMPDIR", optarg, 1));
		else if (letter == 'h')
			show_help(syntax);
		else
			take_flag(syntax->flags, letter, optarg);
	}
	if (argc - optind > syntax->operands_max)
		reject_input("too many arguments; -h shows what may be given");
	return argv + optind;
}
