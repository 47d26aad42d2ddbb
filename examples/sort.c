/*
 * Sorts the lines of standard input, however many, by way of sorted runs in temporary files.
 *
 *     mkdir home && seq 100000 | ./sort home
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <warmpool.h>

enum { BATCH_LINES = 20000, RUNS_MAX = 4096 };

static wp_env *env;

static void check(int result)
{
	if (result != 0) {
		fprintf(stderr, "sort: %s\n", wp_errmsg());
		exit(EXIT_FAILURE);
	}
}

static int in_order(const void *one, const void *other)
{
	return strcmp(*(char *const *)one, *(char *const *)other);
}

static wp_run *write_run(char **lines, size_t count)
{
	wp_file *file;
	wp_run *run;

	qsort(lines, count, sizeof *lines, in_order);
	check(wp_file_open(env, NULL, "page_size=16K", &file)); /* a temporary file */
	check(wp_run_create(file, &run));
	for (size_t i = 0; i < count; i++)
		check(wp_run_append(run, lines[i], strlen(lines[i]), NULL, 0));
	check(wp_run_seal(run));
	return run;
}

static void print_merged(wp_run *const *runs, size_t count)
{
	wp_run_cursor *cursor;
	const void *line;
	size_t length;
	int result;

	check(wp_run_cursor_open(runs, count, NULL, 0, NULL, 0, &cursor));
	while ((result = wp_run_cursor_next(cursor, &line, &length, NULL, NULL)) == 0)
		printf("%.*s\n", (int)length, (const char *)line);
	check(result == WP_NOTFOUND ? wp_run_cursor_close(cursor) : result);
}

static size_t read_batch(char **lines)
{
	size_t count = 0;

	for (size_t room = 0; count < BATCH_LINES; count++, room = 0) {
		free(lines[count]);
		lines[count] = NULL;
		if (getline(&lines[count], &room, stdin) < 0)
			break;
		lines[count][strcspn(lines[count], "\n")] = '\0';
	}
	return count;
}

int main(int argc, char **argv)
{
	static char *lines[BATCH_LINES];
	static wp_run *runs[RUNS_MAX];
	size_t run_count = 0;

	if (argc != 2) {
		fputs("usage: sort HOME\n", stderr);
		return EXIT_FAILURE;
	}
	check(wp_env_open(argv[1], "create,cache_size=1M", &env));
	for (size_t count; (count = read_batch(lines)) != 0; run_count++) {
		check(run_count < RUNS_MAX ? 0 : wp_set_errmsg(1, "there are too many lines"));
		runs[run_count] = write_run(lines, count);
	}
	print_merged(runs, run_count);
	while (run_count > 0)
		check(wp_run_close(runs[--run_count]));
	check(wp_env_close(env));
	return ferror(stdin) || fflush(stdout) != 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
