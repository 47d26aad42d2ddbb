#include "util/locate.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "util/output.h"

enum status locate_home(const struct request *request)
{
	const char *home = request->switches[SWITCH_HOME];
	struct stat unused;

	if (stat(home, &unused) != 0) {
		report("the home %s: %s", home, strerror(errno));
		return STATUS_FAILED;
	}
	return STATUS_OK;
}

/* The absolute path of `name` as seen from `directory`, or NULL with errno set. */
static char *resolve(const char *directory, const char *name)
{
	char *joined;
	char *path;
	int error;

	if (name[0] == '/' || name[0] == '\0')
		return realpath(name, NULL);
	if (asprintf(&joined, "%s/%s", directory, name) < 0)
		return NULL;
	path = realpath(joined, NULL);
	error = errno;
	free(joined);
	errno = error;
	return path;
}

static int has_backed_name(const wp_file_info *file, void *name)
{
	return file->backing != NULL && strcmp(file->path, *(const char **)name) == 0;
}

/* Whether `name` is what `warmpool stat` calls an object of some backing store. */
static bool is_backed(const char *home, const char *name)
{
	wp_env *env;
	bool found;

	if (strchr(name, ':') == NULL || wp_env_open(home, "read_only", &env) != 0)
		return false;
	found = wp_env_list_files(env, has_backed_name, &name) == 1;
	wp_env_close(env);
	return found;
}

static void report_missing(const char *home, const char *name, int error)
{
	if (is_backed(home, name))
		report("%s lies in a backing store; " NO_HOOKS_ADVICE, name);
	else if (error == ENOENT && name[0] != '/')
		report("%s: %s, in %s or in the current directory", name, strerror(error), home);
	else
		report("%s: %s", name, strerror(error));
}

/* As resolve(), for a file that is not there yet. */
static char *resolve_new(const char *directory, const char *name)
{
	const char *slash = strrchr(name, '/');
	const char *last = slash != NULL ? slash + 1 : name;
	char *leading = slash != NULL ? strndup(name, (size_t)(last - name)) : strdup(".");
	char *parent = leading != NULL ? resolve(directory, leading) : NULL;
	char *path = NULL;
	int error = errno;

	if (parent != NULL && asprintf(&path, "%s/%s", parent, last) < 0) {
		path = NULL;
		error = ENOMEM;
	}
	free(leading);
	free(parent);
	errno = error;
	return path;
}

char *locate_file(const char *home, const char *name, bool may_be_new)
{
	bool starts_here = strncmp(name, "./", 2) == 0 || strncmp(name, "../", 3) == 0;
	char *path = resolve(starts_here ? "." : home, name);

	if (path == NULL && errno == ENOENT)
		path = resolve(starts_here ? home : ".", name);
	if (path == NULL && errno == ENOENT && may_be_new && name[0] != '\0')
		path = resolve_new(starts_here ? "." : home, name);
	if (path == NULL)
		report_missing(home, name, errno);
	return path;
}

struct search {
	const char *path;         /* absolute */
	const char *path_in_home; /* its tail, or all of it if the file lies outside */
	struct known_file found;
};

static int note_file(const wp_file_info *file, void *argument)
{
	struct search *search = argument;

	if (file->path == NULL ||
	    strcmp(file->path, file->path[0] == '/' ? search->path : search->path_in_home) != 0)
		return 0;
	search->found.id = file->id;
	search->found.size = file->size;
	search->found.page_size = file->page_size;
	search->found.is_open_plain = file->processes > 0 && !file->is_multiversion;
	return 1;
}

struct known_file known_by_path(wp_env *env, const char *home, const char *path)
{
	struct search search = {.path = path, .path_in_home = path};
	char *prefix = realpath(home, NULL);
	size_t length = prefix != NULL && strcmp(prefix, "/") != 0 ? strlen(prefix) : 0;

	if (prefix != NULL && strncmp(path, prefix, length) == 0 && path[length] == '/')
		search.path_in_home = path + length + 1;
	free(prefix);
	return wp_env_list_files(env, note_file, &search) != 0 ? search.found
	                                                       : (struct known_file){0};
}

enum status known_by_name(const struct request *request, wp_env *env, const char *name,
                          struct known_file *known)
{
	const char *home = request->switches[SWITCH_HOME];
	struct search listed = {.path = name, .path_in_home = name};

	if (wp_env_list_files(env, note_file, &listed) == 1) {
		*known = listed.found;
		return STATUS_OK;
	}
	char *path = locate_file(home, name, false);

	if (path == NULL)
		return STATUS_FAILED;
	*known = known_by_path(env, home, path);
	free(path);
	return STATUS_OK;
}
