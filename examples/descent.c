/*
 * Reads a two-level index with peeks, while another process rewrites it. Page 0 is the root, an
 * array of page numbers. Each of those is a leaf: a byte that gives a length, and that many
 * letters.
 *
 *     cc descent.c $(pkg-config --cflags --libs warmpool) -o descent
 *     mkdir home && ./descent home
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <warmpool.h>

enum { SLOTS = 4, NAME_SIZE = 27, PEEK_TRIES = 3, REWRITES = 50000, BATCH = 1000 };

/* EAGAIN if either page changed meanwhile. */
static int peek_name(wp_file *file, size_t slot, char name[NAME_SIZE])
{
	wp_peek peek;
	int error = wp_peek_begin(file, NULL, 0, WP_WIRE, &peek);

	if (error != 0)
		return error;
	uint64_t child = ((const volatile uint64_t *)peek.page)[slot];

	/* This validates the root before it believes `child`. */
	error = wp_peek_child(file, NULL, slot, child, 0, &peek);
	if (error != 0)
		return error;

	/* Loaded once, so the length that is checked is the one that is used. */
	size_t length = *(const volatile unsigned char *)peek.page;

	if (length < NAME_SIZE) {
		memcpy(name, (const char *)peek.page + 1, length);
		name[length] = '\0';
	}
	if (!wp_peek_is_valid(&peek))
		return EAGAIN;

	/* Only now is nonsense known to be damage. */
	return length < NAME_SIZE ? 0 : wp_set_errmsg(WP_DAMAGED, "a name is too long");
}

static void check(int result)
{
	if (result != 0) {
		fprintf(stderr, "descent: %s\n", wp_errmsg());
		exit(EXIT_FAILURE);
	}
}

/* The way that always ends, however busy the writer is. */
static void copy_name(wp_file *file, size_t slot, char name[NAME_SIZE])
{
	unsigned char leaf[NAME_SIZE];
	uint64_t child;

	check(wp_read(file, NULL, slot * sizeof child, &child, sizeof child, NULL));
	check(wp_read(file, NULL, child * wp_file_page_size(file), leaf, sizeof leaf, NULL));
	if (leaf[0] >= NAME_SIZE)
		check(wp_set_errmsg(WP_DAMAGED, "a name is too long"));
	memcpy(name, leaf + 1, leaf[0]);
	name[leaf[0]] = '\0';
}

static void read_name(wp_file *file, size_t slot, char name[NAME_SIZE])
{
	int error = EAGAIN;

	for (int tries = 0; error == EAGAIN && tries < PEEK_TRIES; tries++)
		error = peek_name(file, slot, name);
	if (error == EAGAIN)
		copy_name(file, slot, name);
	else
		check(error);
}

/* The names are "a", "bb", "ccc" and so on, so a mixture of two shows. */
static void write_name(wp_file *file, size_t slot, size_t length)
{
	uint64_t child = slot + 1;
	void *leaf;

	check(wp_get(file, NULL, child, WP_WRITE | WP_CREATE, &leaf));
	*(unsigned char *)leaf = (unsigned char)length;
	memset((char *)leaf + 1, (int)('a' + length - 1), length);
	check(wp_put(file, leaf, 0));
	check(wp_write(file, NULL, slot * sizeof child, &child, sizeof child));
}

static int is_whole(const char *name)
{
	size_t length = strlen(name);

	return length > 0 && strspn(name, (char[]){(char)('a' + length - 1), '\0'}) == length;
}

/* Gives the exit status. */
static int read_until_exit(wp_file *file, pid_t writer)
{
	unsigned long reads = 0, torn = 0;
	char name[NAME_SIZE] = "";
	int status = EXIT_FAILURE;

	do {
		for (size_t i = 0; i < BATCH; i++, reads++) {
			read_name(file, i % SLOTS, name);
			torn += !is_whole(name);
		}
	} while (waitpid(writer, &status, WNOHANG) == 0);
	printf("%lu names read, %lu torn\n", reads, torn);
	return torn == 0 && status == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	wp_env *env;
	wp_file *file;
	pid_t writer;
	int status = EXIT_SUCCESS;

	if (argc != 2) {
		fputs("usage: descent HOME\n", stderr);
		return EXIT_FAILURE;
	}
	check(wp_env_open(argv[1], "create,cache_size=1M", &env));
	check(wp_file_open(env, NULL, NULL, &file));
	for (size_t slot = 0; slot < SLOTS; slot++)
		write_name(file, slot, 1);

	writer = fork();
	if (writer < 0) {
		perror("descent: fork");
		status = EXIT_FAILURE;
	} else if (writer == 0) {
		for (size_t turn = 0; turn < REWRITES; turn++)
			write_name(file, turn % SLOTS, 1 + turn % (NAME_SIZE - 1));
	} else {
		status = read_until_exit(file, writer);
	}
	check(wp_env_close(env));
	return status;
}
