/*
 * /proc/self/cgroup names our group in each hierarchy, and /proc/self/mountinfo tells which part of
 * a hierarchy is mounted where. In a container that part starts at the container's own group.
 */
#include "os/cgroup.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "os/file.h"
#include "os/memory.h"
#include "os/path.h"

enum { VERSION_1, VERSION_2, VERSIONS };

static int read_to_end(int fd, char **text)
{
	for (size_t length = 0, size = 4096;; size *= 2) {
		char *larger = realloc(*text, size + 1);
		size_t done;

		if (larger == NULL)
			return ENOMEM;
		*text = larger;
		int error = os_read(fd, *text + length, size - length, length, &done);

		if (error != 0)
			return error;
		length += done;
		(*text)[length] = '\0';
		if (length < size)
			return 0;
	}
}

/* `text` is NULL if there is no such file for us. The caller frees it, whatever the result. */
static int read_text(const char *directory, const char *name, char **text)
{
	char path[PATH_MAX];
	int fd;
	int error = path_join(directory, name, path);

	*text = NULL;
	if (error == 0)
		error = os_open(path, OS_READ, 0, &fd);
	if (error != 0)
		return error == ENOENT || error == ENOTDIR || error == EACCES || error == EPERM
		               ? 0
		               : error;
	error = read_to_end(fd, text);
	os_close(fd);
	return error;
}

/* Lowers `limit` to the number that follows `label` in the file. "max" is no number. */
static int heed(const char *directory, const char *name, const char *label, uint64_t *limit)
{
	char *text;
	int error = read_text(directory, name, &text);
	const char *found = error == 0 && text != NULL ? strstr(text, label) : NULL;

	if (found != NULL) {
		const char *start = found + strlen(label), *digit = start;
		uint64_t number = 0;

		for (; *digit >= '0' && *digit <= '9' && number < *limit; digit++)
			number = number * 10 + (uint64_t)(*digit - '0');
		if (digit != start && number < *limit)
			*limit = number;
	}
	free(text);
	return error;
}

/* Version 1 also tells the limit of ancestors that are out of sight. */
static int heed_group(const char *directory, int version, uint64_t *limit)
{
	if (version == VERSION_2)
		return heed(directory, "memory.max", "", limit);
	int error = heed(directory, "memory.limit_in_bytes", "", limit);

	return error != 0 ? error
	                  : heed(directory, "memory.stat", "hierarchical_memory_limit ", limit);
}

/* `root` is the group that is mounted at `mount_point`. */
static int heed_ancestry(const char *group, const char *root, const char *mount_point, int version,
                         uint64_t *limit)
{
	size_t shared = strcmp(root, "/") == 0 ? 0 : strlen(root);
	char directory[PATH_MAX];

	if (strncmp(group, root, shared) != 0 || (group[shared] != '/' && group[shared] != '\0') ||
	    strncmp(group + shared, "/../", 4) == 0 || strcmp(group + shared, "/..") == 0)
		return 0; /* the mount shows other groups than ours */
	if (snprintf(directory, PATH_MAX, "%s%s", mount_point, group + shared) >= PATH_MAX)
		return ENAMETOOLONG;
	for (;;) {
		int error = heed_group(directory, version, limit);
		char *last = strrchr(directory + strlen(mount_point), '/');

		if (error != 0 || last == NULL)
			return error;
		*last = '\0';
	}
}

/* Cuts the text at the separator, and returns what came before. "" once it is used up. */
static char *take_until(char **text, char separator)
{
	char *start = *text, *end = strchr(start, separator);

	*text = end != NULL ? end + 1 : start + strlen(start);
	if (end != NULL)
		*end = '\0';
	return start;
}

static bool lists_memory(char *controllers)
{
	while (*controllers != '\0')
		if (strcmp(take_until(&controllers, ','), "memory") == 0)
			return true;
	return false;
}

/* The kernel writes a blank or a backslash in a path as a backslash and three octal digits. */
static char *unescape(char *path)
{
	char *to = path;

	for (const char *from = path; *from != '\0'; to++) {
		if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
			*to = (char)((from[1] - '0') << 6 | (from[2] - '0') << 3 | (from[3] - '0'));
			from += 4;
		} else {
			*to = *from++;
		}
	}
	*to = '\0';
	return path;
}

/* ID PARENT DEVICE ROOT MOUNT_POINT OPTIONS [TAG...] - TYPE SOURCE CONTROLLERS */
static int heed_mount(char *line, const char *const groups[VERSIONS], uint64_t *limit)
{
	enum { FIELDS_BEFORE_ROOT = 3 };

	for (int field = 0; field < FIELDS_BEFORE_ROOT; field++)
		take_until(&line, ' ');
	const char *root = unescape(take_until(&line, ' '));
	const char *mount_point = unescape(take_until(&line, ' '));

	while (*line != '\0' && strcmp(take_until(&line, ' '), "-") != 0)
		continue;
	const char *type = take_until(&line, ' ');
	int version = strcmp(type, "cgroup2") == 0 ? VERSION_2 : VERSION_1;

	take_until(&line, ' ');
	if (groups[version] == NULL ||
	    (version == VERSION_1 && (strcmp(type, "cgroup") != 0 || !lists_memory(line))))
		return 0;
	return heed_ancestry(groups[version], root, mount_point, version, limit);
}

/* Each line of `memberships` is HIERARCHY:CONTROLLERS:GROUP. */
static int heed_mounts(char *memberships, char *mounts, uint64_t *limit)
{
	const char *groups[VERSIONS] = {NULL, NULL};
	int error = 0;

	while (*memberships != '\0') {
		char *line = take_until(&memberships, '\n');
		bool is_unified = strcmp(take_until(&line, ':'), "0") == 0;

		if (lists_memory(take_until(&line, ':')) || is_unified)
			groups[is_unified ? VERSION_2 : VERSION_1] = line;
	}
	while (error == 0 && *mounts != '\0')
		error = heed_mount(take_until(&mounts, '\n'), groups, limit);
	return error;
}

int os_usable_memory(uint64_t *bytes)
{
	long pages = sysconf(_SC_PHYS_PAGES);
	char *memberships, *mounts = NULL;

	if (pages <= 0)
		return ENOTSUP;
	*bytes = (uint64_t)pages * os_page_size();
	int error = read_text("/proc/self", "cgroup", &memberships);

	if (error == 0)
		error = read_text("/proc/self", "mountinfo", &mounts);
	if (error == 0 && memberships != NULL && mounts != NULL)
		error = heed_mounts(memberships, mounts, bytes);
	free(memberships);
	free(mounts);
	return error;
}
