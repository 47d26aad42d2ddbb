/*
 * Counts the lines of a file through a private mapping, whose pages come from the cache.
 *
 *     mkdir home && seq 100000 > home/numbers && ./map home numbers
 */
#include <stdio.h>
#include <stdlib.h>

#include <warmpool.h>

static void check(int result)
{
	if (result != 0) {
		fprintf(stderr, "map: %s\n", wp_errmsg());
		exit(EXIT_FAILURE);
	}
}

static size_t count_lines(wp_file *file, size_t size)
{
	size_t lines = 0;
	void *memory;
	wp_map *map;

	check(wp_map_open(file, 0, size, WP_FILL, &memory, &map));
	for (size_t i = 0; i < size; i++) /* each page is fetched when it is first touched */
		lines += ((const char *)memory)[i] == '\n';
	check(wp_map_close(map));
	return lines;
}

int main(int argc, char **argv)
{
	wp_env *env;
	wp_file *file;
	uint64_t size;

	if (argc != 3) {
		fputs("usage: map HOME FILE\n", stderr);
		return EXIT_FAILURE;
	}
	check(wp_env_open(argv[1], "create", &env));
	check(wp_file_open(env, argv[2], "read_only", &file));
	check(wp_file_size(file, &size));
	printf("%zu\n", size != 0 ? count_lines(file, size) : 0);
	check(wp_env_close(env));
	return EXIT_SUCCESS;
}
