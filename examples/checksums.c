/*
 * A filter that keeps a checksum in the last 8 bytes of each page. Prints the text at the start of
 * a file, after storing a new one if it is given. Link it with -lxxhash.
 *
 *     mkdir home && ./checksums home hello && ./checksums home
 */
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <warmpool.h>
#include <xxhash.h>

enum { TEXT_SIZE = 256 };

static int seal(void *arg, uint64_t pgno, void *page, size_t size)
{
	(void)arg;
	((uint64_t *)page)[size / 8 - 1] = XXH64(page, size - 8, pgno);
	return 0;
}

static int check(void *arg, uint64_t pgno, void *page, size_t size)
{
	const uint64_t *words = page;
	bool is_new = words[0] == 0 && memcmp(words, words + 1, size - 8) == 0;

	(void)arg;
	return is_new || words[size / 8 - 1] == XXH64(page, size - 8, pgno) ? 0 : EBADMSG;
}

static int open_with_checksums(wp_env *env, wp_file **file)
{
	int result = wp_env_add_filter(env, "xxh64", check, seal, NULL);

	return result != 0 ? result : wp_file_open(env, "notes.db", "create,filter=xxh64", file);
}

static void must(int result)
{
	if (result != 0) {
		fprintf(stderr, "checksums: %s\n", wp_errmsg());
		exit(EXIT_FAILURE);
	}
}

int main(int argc, char **argv)
{
	char text[TEXT_SIZE] = "";
	wp_file *file = NULL;
	wp_env *env;

	if (argc != 2 && argc != 3) {
		fputs("usage: checksums HOME [TEXT]\n", stderr);
		return EXIT_FAILURE;
	}
	must(wp_env_open(argv[1], "create,cache_size=1M", &env));
	must(open_with_checksums(env, &file));
	if (argc == 3) {
		snprintf(text, sizeof text, "%s", argv[2]);
		must(wp_write(file, NULL, 0, text, sizeof text));
	}
	must(wp_read(file, NULL, 0, text, sizeof text - 1, NULL));
	must(wp_env_close(env));
	puts(text);
	return EXIT_SUCCESS;
}
