#include "test/support/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/support/require.h"

enum { BLOCK = 4096, OPEN_DIRECTORIES = 16 };

static pid_t janitor;
static int janitor_pipe;

/* Its own session keeps it clear of the signals that end a run. */
static _Noreturn void remove_at_end_of_file(int descriptor, const char *path)
{
	char byte;

	setsid();
	while (read(descriptor, &byte, 1) == -1 && errno == EINTR)
		continue;
	tree_remove(path);
	_exit(disk_exists(path) ? EXIT_FAILURE : EXIT_SUCCESS);
}

void scratch_enter(void)
{
	const char *parent = getenv("TMPDIR");
	char path[PATH_MAX];
	int ends[2];

	if (parent == NULL || parent[0] == '\0')
		parent = "/tmp";
	snprintf(path, sizeof path, "%s/warmpool-test-XXXXXX", parent);
	if (mkdtemp(path) == NULL)
		FAIL("cannot make a directory in %s: %s", parent, strerror(errno));
	MUST_SYS(chmod(path, 0711)); /* some tests act as other users */
	MUST_SYS(pipe2(ends, O_CLOEXEC));
	MUST_SYS(janitor = fork());
	if (janitor == 0) {
		close(ends[1]);
		remove_at_end_of_file(ends[0], path);
	}
	close(ends[0]);
	janitor_pipe = ends[1];
	MUST_SYS(chdir(path));
}

void scratch_leave(void)
{
	int status;

	MUST_SYS(chdir("/"));
	close(janitor_pipe);
	MUST_SYS(waitpid(janitor, &status, 0));
	if (status != 0)
		FAIL("the scratch directory could not be removed");
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
	(void)status;
	(void)type;
	(void)place;
	remove(path);
	return 0;
}

void tree_remove(const char *path)
{
	nftw(path, remove_entry, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

static glob_t matches_of(const char *pattern)
{
	glob_t matches = {0};
	int result = glob(pattern, 0, NULL, &matches);

	REQUIRE(result == 0 || result == GLOB_NOMATCH);
	return matches;
}

static struct stat status_of(const char *path)
{
	struct stat status;

	if (stat(path, &status) != 0)
		FAIL("%s: %s", path, strerror(errno));
	return status;
}

static int open_or_fail(const char *path, int flags)
{
	int descriptor = open(path, flags | O_CLOEXEC, 0666);

	if (descriptor == -1)
		FAIL("%s: %s", path, strerror(errno));
	return descriptor;
}

static void copy_sparsely(const char *from, const char *to)
{
	static const char zeros[BLOCK];
	struct stat status = status_of(from);
	int source = open_or_fail(from, O_RDONLY);
	int copy = open_or_fail(to, O_WRONLY | O_CREAT | O_EXCL);
	char block[BLOCK];

	for (off_t at = 0; (at = lseek(source, at, SEEK_DATA)) != -1; at += BLOCK) {
		ssize_t length = pread(source, block, BLOCK, at);

		MUST_SYS(length);
		if (memcmp(block, zeros, (size_t)length) != 0)
			REQUIRE_EQ(pwrite(copy, block, (size_t)length, at), length);
	}
	MUST_SYS(ftruncate(copy, status.st_size));
	MUST_SYS(fchmod(copy, status.st_mode & 0777));
	close(source);
	close(copy);
}

void files_copy(const char *pattern, const char *directory)
{
	glob_t matches = matches_of(pattern);

	for (size_t i = 0; i < matches.gl_pathc; i++) {
		const char *path = matches.gl_pathv[i];

		if (S_ISREG(status_of(path).st_mode))
			copy_sparsely(path, formatted("%s/%s", directory, basename(path)));
	}
	globfree(&matches);
}

void files_remove(const char *pattern)
{
	glob_t matches = matches_of(pattern);

	for (size_t i = 0; i < matches.gl_pathc; i++)
		MUST_SYS(unlink(matches.gl_pathv[i]));
	globfree(&matches);
}

size_t files_count(const char *pattern)
{
	glob_t matches = matches_of(pattern);
	size_t count = matches.gl_pathc;

	globfree(&matches);
	return count;
}

uint64_t files_length(const char *pattern)
{
	glob_t matches = matches_of(pattern);
	uint64_t total = 0;

	for (size_t i = 0; i < matches.gl_pathc; i++)
		total += disk_length(matches.gl_pathv[i]);
	globfree(&matches);
	return total;
}

const char *files_only(const char *pattern)
{
	glob_t matches = matches_of(pattern);

	if (matches.gl_pathc != 1)
		FAIL("%zu names match %s", matches.gl_pathc, pattern);
	const char *path = formatted("%s", matches.gl_pathv[0]);

	globfree(&matches);
	return path;
}

void disk_create(const char *path, const void *bytes, size_t length)
{
	close(open_or_fail(path, O_WRONLY | O_CREAT | O_TRUNC));
	disk_write(path, 0, bytes, length);
}

void disk_create_text(const char *path, const char *text)
{
	disk_create(path, text, strlen(text));
}

void disk_write(const char *path, uint64_t offset, const void *bytes, size_t length)
{
	int descriptor = open_or_fail(path, O_WRONLY);

	REQUIRE_EQ(pwrite(descriptor, bytes, length, (off_t)offset), length);
	close(descriptor);
}

size_t disk_read(const char *path, uint64_t offset, void *bytes, size_t length)
{
	int descriptor = open_or_fail(path, O_RDONLY);
	ssize_t done = pread(descriptor, bytes, length, (off_t)offset);

	MUST_SYS(done);
	close(descriptor);
	return (size_t)done;
}

bool disk_holds(const char *path, const void *bytes, size_t length)
{
	char *found = malloc(length + 1);

	REQUIRE(found != NULL);
	bool same = disk_read(path, 0, found, length + 1) == length &&
	            memcmp(found, bytes, length) == 0;

	free(found);
	return same;
}

bool disk_exists(const char *path)
{
	struct stat status;

	return lstat(path, &status) == 0;
}

uint64_t disk_length(const char *path)
{
	return (uint64_t)status_of(path).st_size;
}

uint64_t disk_inode(const char *path)
{
	return status_of(path).st_ino;
}

unsigned disk_mode(const char *path)
{
	return status_of(path).st_mode & 07777;
}

void disk_fill(const char *path)
{
	static const char block[BLOCK];
	int descriptor = open_or_fail(path, O_WRONLY | O_CREAT | O_APPEND);

	for (size_t taken = 0; write(descriptor, block, BLOCK) != -1; taken += BLOCK)
		REQUIRE_LE(taken, 256 * MIB);
	REQUIRE_EQ(errno, ENOSPC);
	close(descriptor);
}
