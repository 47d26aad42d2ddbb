#include "os/path.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "os/call.h"
#include "os/file.h"

int path_join(const char *directory, const char *name, char *path)
{
	const char *slash = strcmp(directory, "/") == 0 ? "" : "/";
	int length = name[0] == '/' ? snprintf(path, PATH_MAX, "%s", name)
	                            : snprintf(path, PATH_MAX, "%s%s%s", directory, slash, name);

	return length >= 0 && length < PATH_MAX ? 0 : ENAMETOOLONG;
}

void path_directory(const char *path, char *directory)
{
	const char *slash = strrchr(path, '/');
	size_t length = slash == NULL || slash == path ? 1 : (size_t)(slash - path);

	memcpy(directory, path, length);
	directory[length] = '\0';
}

int os_resolve(const char *path, char *resolved)
{
	return errno_if(realpath(path, resolved) == NULL);
}

int os_resolve_directory_of(const char *path, char *resolved)
{
	char spelled[PATH_MAX], directory[PATH_MAX];

	path_directory(path, spelled);
	int error = os_resolve(spelled, directory);

	return error != 0 ? error : path_join(directory, strrchr(path, '/') + 1, resolved);
}

int os_rename(const char *from, const char *to)
{
	int result;

	SYSTEM_CALL(result, rename(from, to));
	return errno_if(result < 0);
}

int os_unlink(const char *path)
{
	int result;

	SYSTEM_CALL(result, unlink(path));
	return errno_if(result < 0);
}

int os_make_directory(const char *path, unsigned mode)
{
	int result;

	SYSTEM_CALL(result, mkdir(path, mode));
	if (result == 0)
		SYSTEM_CALL(result, chmod(path, mode));
	return errno_if(result < 0);
}

int os_sync_directory(const char *path)
{
	int fd;
	int error = os_open(path, OS_DIRECTORY, 0, &fd);

	if (error != 0)
		return error;
	error = os_sync(fd);
	os_close(fd);
	return error == EINVAL ? 0 : error; /* this file system has no way to sync a directory */
}

int os_list_directory(const char *directory,
                      bool (*visit)(const char *path, const char *name, void *context),
                      void *context)
{
	char path[PATH_MAX];
	int fd;
	int error = os_open(directory, OS_DIRECTORY, 0, &fd);

	if (error != 0)
		return error;
	DIR *stream = fdopendir(fd);

	if (stream == NULL) {
		error = last_errno();
		os_close(fd);
		return error;
	}
	for (;;) {
		errno = 0;
		const struct dirent *entry = readdir(stream);

		if (entry == NULL) {
			error = errno;
			break;
		}
		if (path_join(directory, entry->d_name, path) == 0 &&
		    !visit(path, entry->d_name, context))
			break;
	}
	closedir(stream);
	return error;
}

int os_boot_id(char id[BOOT_ID_SIZE])
{
	size_t length;
	int fd;
	int error = os_open("/proc/sys/kernel/random/boot_id", OS_READ, 0, &fd);

	memset(id, 0, BOOT_ID_SIZE);
	if (error != 0)
		return error == ENOENT || error == EACCES ? 0 : error;
	error = os_read(fd, id, BOOT_ID_SIZE - 1, 0, &length);
	os_close(fd);
	return error;
}
