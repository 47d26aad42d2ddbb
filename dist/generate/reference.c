/* Writes docs/reference.md from the library's tables of options and counters. */
#include <stdio.h>
#include <stdlib.h>

#include <warmpool.h>

static void print_options(const char *owner, unsigned scope)
{
	const wp_option *option;

	printf("\n## Options of %s\n\n", owner);
	puts("| option | type | default | live | meaning |\n| --- | --- | --- | --- | --- |");
	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++) {
		if (option->scope != scope)
			continue;
		printf("| `%s` | %s |", option->name, option->type);
		if (option->default_value != NULL)
			printf(" `%s`", option->default_value);
		printf(" |%s | %s |\n", option->is_live ? " yes" : "", option->help);
	}
}

static void print_counters(const char *title, int is_gauge)
{
	const wp_counter *counter;

	printf("\n## %s\n\n", title);
	puts("| name | per file | meaning |\n| --- | --- | --- |");
	for (size_t i = 0; (counter = wp_counter_at(i)) != NULL; i++)
		if (!counter->is_gauge == !is_gauge)
			printf("| `%s` |%s | %s |\n", counter->name,
			       counter->is_per_file ? " yes" : "", counter->help);
}

int main(void)
{
	puts("<!-- Written by dist/generate/reference.c. Do not edit. -->\n"
	     "# Reference: options and counters\n"
	     "\n"
	     "These are the tables of `wp_option_at()` and `wp_counter_at()`.\n"
	     "[options.md](options.md) says how values are written. `wp_env_configure()` takes\n"
	     "the live options. `wp_env_stat()` and `warmpool stat --json` know counters and\n"
	     "gauges by these names. A reset starts the counters from zero, and leaves the "
	     "gauges.");
	print_options("an environment", WP_OPTION_ENV);
	print_options("a file", WP_OPTION_FILE);
	print_options("a store", WP_OPTION_STORE);
	print_counters("Counters", 0);
	print_counters("Gauges", 1);
	return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
