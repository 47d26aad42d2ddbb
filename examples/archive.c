/*
 * Serves a seekable zstd file through a backing store. Each page is unpacked once, for all the
 * processes that read it, and stays in the cache when they have ended.
 *
 *     cc archive.c seekable.c $(pkg-config --cflags --libs warmpool libzstd) -o archive
 *     seq 1000000 | ./archive pack > numbers.zst
 *     mkdir home && ./archive cat home numbers.zst 5000000 24
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <warmpool.h>

#include "seekable.h"

/* A page is a frame of our own archives. In others, each page unpacks the frames that it meets. */
#define FILE_OPTIONS "backing=zstd,read_only,page_size=64K"
enum { FRAME_BYTES = 64 * 1024, OBJECT_BYTES = 4200 };

/* Nothing is written back, so a process is only ever asked for the archive that it opened. */
struct store {
	const char *path;
	struct seekable archive;
	const char *_Atomic problem; /* a hook can only return a number; this says more */
};

static _Noreturn void fail(const char *what, const char *why)
{
	fprintf(stderr, "archive: %s: %s\n", what, why);
	exit(EXIT_FAILURE);
}

static void check(const struct store *store, int result)
{
	if (result == EIO && store->problem != NULL)
		fail(store->path, store->problem);
	if (result != 0)
		fail(store->path, wp_errmsg());
}

static int store_stat(void *arg, const char *object, uint64_t *size, uint64_t *version)
{
	const struct store *store = arg;

	(void)object;
	(void)version; /* it is part of the object's name */
	*size = store->archive.size;
	return 0;
}

static int store_read(void *arg, const char *object, uint64_t offset, void *buf, size_t len,
                      size_t *done)
{
	struct store *store = arg;
	const char *problem = seekable_read(&store->archive, offset, buf, len, done);

	(void)object;
	if (problem == NULL)
		return 0;
	store->problem = problem;
	return EIO;
}

static const wp_backing zstd_backing = {
        .struct_size = sizeof zstd_backing,
        .stat = store_stat,
        .read = store_read,
};

/*
 * Opens the archive, and names the object by its path, inode and time of change. So one that is
 * replaced gets new pages, even while another process still reads the old one.
 */
static void store_open(struct store *store, char object[OBJECT_BYTES])
{
	int descriptor = open(store->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	struct stat found;
	char *full_path;

	if (descriptor < 0 || fstat(descriptor, &found) != 0)
		fail(store->path, strerror(errno));
	if (!S_ISREG(found.st_mode))
		fail(store->path, "not a regular file");
	full_path = realpath(store->path, NULL);
	if (full_path == NULL)
		fail(store->path, strerror(errno));
	snprintf(object, OBJECT_BYTES, "%s@%ju-%jd.%09ld", full_path, (uintmax_t)found.st_ino,
	         (intmax_t)found.st_ctim.tv_sec, found.st_ctim.tv_nsec);
	free(full_path);

	const char *problem = seekable_open(&store->archive, descriptor);

	if (problem != NULL)
		fail(store->path, problem);
}

static void cat(const char *home, const char *path, uint64_t offset, uint64_t length)
{
	static struct store store;
	static char buffer[FRAME_BYTES];
	static wp_env *env;
	char object[OBJECT_BYTES];
	wp_file *file;
	size_t done;

	store.path = path;
	store_open(&store, object);
	check(&store, wp_env_open(home, "create", &env));
	check(&store, wp_env_add_backing(env, "zstd", &zstd_backing, &store));
	check(&store, wp_file_open(env, object, FILE_OPTIONS, &file));
	for (; length > 0 && offset < store.archive.size; offset += done, length -= done) {
		size_t part = length < sizeof buffer ? length : sizeof buffer;

		check(&store, wp_read(file, NULL, offset, buffer, part, &done));
		if (fwrite(buffer, 1, done, stdout) != done || fflush(stdout) != 0)
			fail("standard output", strerror(errno));
	}
	check(&store, wp_env_close(env));
	seekable_close(&store.archive);
}

static void pack(void)
{
	const char *problem = seekable_pack(stdin, stdout, FRAME_BYTES);

	if (problem != NULL)
		fail("cannot pack", problem);
}

static uint64_t byte_count(const char *text)
{
	if (text[0] == '\0' || text[strspn(text, "0123456789")] != '\0')
		fail(text, "not a number of bytes");
	return strtoull(text, NULL, 10);
}

int main(int argc, char **argv)
{
	if (argc == 2 && strcmp(argv[1], "pack") == 0)
		pack();
	else if (argc == 4 && strcmp(argv[1], "cat") == 0)
		cat(argv[2], argv[3], 0, UINT64_MAX);
	else if (argc == 6 && strcmp(argv[1], "cat") == 0)
		cat(argv[2], argv[3], byte_count(argv[4]), byte_count(argv[5]));
	else
		fail("usage",
		     "archive pack <FILE >ARCHIVE, or archive cat HOME ARCHIVE [FROM BYTES]");
	return EXIT_SUCCESS;
}
