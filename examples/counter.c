/*
 * Adds one to a counter that lives in a file, and prints it. Any number of copies may run at once,
 * and any of them may be killed: no finished increment is lost.
 *
 *     cc counter.c $(pkg-config --cflags --libs warmpool) -o counter
 *     mkdir home && ./counter home
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <warmpool.h>

static void check(int result)
{
	if (result != 0) {
		fprintf(stderr, "counter: %s\n", wp_errmsg());
		exit(EXIT_FAILURE);
	}
}

int main(int argc, char **argv)
{
	wp_env *env;
	wp_file *file;
	void *page;
	uint64_t count;

	if (argc != 2) {
		fputs("usage: counter HOME\n", stderr);
		return EXIT_FAILURE;
	}
	check(wp_env_open(argv[1], "create,cache_size=1M", &env));
	check(wp_file_open(env, "counter.db", "create", &file));

	check(wp_get(file, NULL, 0, WP_WRITE | WP_CREATE, &page));
	count = ++*(uint64_t *)page;
	check(wp_put(file, page, 0));

	check(wp_file_close(file));
	check(wp_env_close(env));
	printf("%" PRIu64 "\n", count);
	return EXIT_SUCCESS;
}
