/* Opens the environment and the files that a request names. */
#include "util/attach.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "util/option_list.h"
#include "util/output.h"

/* The option that brings about `attachment`, unless the user has said how to attach. */
static const char *implied_option(enum attachment attachment, const char *stated)
{
	if (attachment == ATTACH_JOIN || option_list_mentions(stated, "create") ||
	    option_list_mentions(stated, "private") || option_list_mentions(stated, "read_only"))
		return "";
	return attachment == ATTACH_CREATE ? "create" : "read_only";
}

enum status attach_env(const struct request *request, enum attachment attachment,
                       const char *stated, wp_env **env)
{
	const char *implied = implied_option(attachment, stated);
	enum status status;
	char *options;

	if (asprintf(&options, "%s,%s", implied, stated != NULL ? stated : "") < 0)
		return report_no_memory();
	status = check(wp_env_open(request->switches[SWITCH_HOME], options, env));
	free(options);
	return status;
}

enum status with_env(const struct request *request, enum attachment attachment, env_job *job)
{
	wp_env *env = NULL;
	enum status status =
	        attach_env(request, attachment, request->switches[SWITCH_OPTIONS], &env);

	if (status != STATUS_OK)
		return status;
	status = job(request, env);
	return first_failure(status, check(wp_env_close(env)));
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

/*
 * Programs and `warmpool stat` name a file from the home, and the shell completes it from the
 * current directory. Both work. The caller frees the result, which is NULL after a failure.
 */
static char *locate(const char *home, const char *name)
{
	bool starts_here = strncmp(name, "./", 2) == 0 || strncmp(name, "../", 3) == 0;
	char *path = resolve(starts_here ? "." : home, name);

	if (path == NULL && errno == ENOENT)
		path = resolve(starts_here ? home : ".", name);
	if (path == NULL)
		report_missing(home, name, errno);
	return path;
}

struct search {
	const char *path;         /* absolute */
	const char *path_in_home; /* its tail, or all of it if the file lies outside */
	size_t page_size;
};

static int note_page_size(const wp_file_info *file, void *argument)
{
	struct search *search = argument;

	if (file->path != NULL &&
	    strcmp(file->path, file->path[0] == '/' ? search->path : search->path_in_home) == 0)
		search->page_size = file->page_size;
	return search->page_size != 0;
}

/* The size of the pages that the cache has of a file, or 0 if it does not know the file. */
static size_t cached_page_size(wp_env *env, const char *home, const char *path)
{
	struct search search = {.path = path, .path_in_home = path};
	char *prefix = realpath(home, NULL);
	size_t length = prefix != NULL && strcmp(prefix, "/") != 0 ? strlen(prefix) : 0;

	if (prefix != NULL && strncmp(path, prefix, length) == 0 && path[length] == '/')
		search.path_in_home = path + length + 1;
	free(prefix);
	return wp_env_list_files(env, note_page_size, &search) != 0 ? search.page_size : 0;
}

static enum status open_file(const struct request *request, wp_env *env, const char *path,
                             wp_file **file)
{
	const char *read_only = request_has(request, SWITCH_CLEAR_ERROR) ? "no" : "yes";
	const char *direct = request_has(request, SWITCH_DIRECT) ? ",direct" : "";
	const char *page_size = request->switches[SWITCH_PAGE_SIZE];
	char digits[sizeof "18446744073709551615"];
	enum status status;
	char *options;

	/* An idle file would otherwise get the default size, and lose its warm pages to a mere cat.
	 */
	if (page_size == NULL) {
		size_t cached = cached_page_size(env, request->switches[SWITCH_HOME], path);

		snprintf(digits, sizeof digits, "%zu", cached);
		page_size = cached != 0 ? digits : NULL;
	}
	if (asprintf(&options, "read_only=%s%s%s%s", read_only, direct,
	             page_size != NULL ? ",page_size=" : "",
	             page_size != NULL ? page_size : "") < 0)
		return report_no_memory();
	status = check(wp_file_open(env, path, options, file));
	free(options);
	return status;
}

static enum status check_before_attaching(const struct request *request)
{
	const char *home = request->switches[SWITCH_HOME];
	struct stat unused;

	if (stat(home, &unused) != 0) {
		report("the home %s: %s", home, strerror(errno));
		return STATUS_FAILED;
	}
	return STATUS_OK;
}

static enum status with_file(const struct request *request, wp_env *env, const char *path,
                             const char *name, file_job *job)
{
	wp_file *file = NULL;
	enum status status = open_file(request, env, path, &file);

	if (status != STATUS_OK)
		return status;
	status = job(request, file, name);
	return first_failure(status, check(wp_file_close(file)));
}

enum status with_each_file(const struct request *request, enum attachment attachment, file_job *job)
{
	enum status overall = check_before_attaching(request);
	wp_env *env = NULL;

	if (overall != STATUS_OK)
		return overall;
	for (size_t i = 0; i < request->operand_count && !output_is_lost(); i++) {
		char *path = locate(request->switches[SWITCH_HOME], request->operands[i]);
		enum status status = path != NULL ? STATUS_OK : STATUS_FAILED;

		/* Not attaching sooner keeps a mistyped name from leaving a new region behind. */
		if (status == STATUS_OK && env == NULL) {
			status = attach_env(request, attachment, request->switches[SWITCH_OPTIONS],
			                    &env);
			if (status != STATUS_OK) {
				free(path);
				return status;
			}
		}
		if (status == STATUS_OK)
			status = with_file(request, env, path, request->operands[i], job);
		free(path);
		overall = first_failure(overall, status);
	}
	return env != NULL ? first_failure(overall, check(wp_env_close(env))) : overall;
}
