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

/*
 * Programs and `warmpool stat` name a file from the home, and the shell completes it from the
 * current directory. Both work. The caller frees the result, which is NULL after a failure.
 */
static char *locate(const char *home, const char *name, bool may_be_new)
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

static struct known_file look_up(wp_env *env, const char *home, const char *path)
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

enum status attach_look_up(const struct request *request, wp_env *env, const char *name,
                           struct known_file *known)
{
	const char *home = request->switches[SWITCH_HOME];
	struct search listed = {.path = name, .path_in_home = name};

	if (wp_env_list_files(env, note_file, &listed) == 1) {
		*known = listed.found;
		return STATUS_OK;
	}
	char *path = locate(home, name, false);

	if (path == NULL)
		return STATUS_FAILED;
	*known = look_up(env, home, path);
	free(path);
	return STATUS_OK;
}

enum status attach_file(const struct request *request, wp_env *env, const struct opening *opening,
                        wp_file **file)
{
	const char *access = opening->creates  ? "create"
	                     : opening->writes ? "read_only=no"
	                                       : "read_only";
	const char *direct = request_has(request, SWITCH_DIRECT) ? ",direct" : "";
	const char *page_size = request->switches[SWITCH_PAGE_SIZE];
	const char *priority = request->switches[SWITCH_PRIORITY];
	bool needs_versions = request_has(request, SWITCH_SNAPSHOT);
	struct known_file known = look_up(env, request->switches[SWITCH_HOME], opening->path);
	char digits[sizeof "18446744073709551615"];
	char *options;
	int result;

	/* An idle file would otherwise get the default size, and lose its warm pages to a mere cat.
	 */
	if (opening->page_size != 0 || (page_size == NULL && known.page_size != 0)) {
		snprintf(digits, sizeof digits, "%zu",
		         opening->page_size != 0 ? opening->page_size : known.page_size);
		page_size = digits;
	}
	if (asprintf(&options, "priority=%s,%s%s%s%s%s", priority != NULL ? priority : "default",
	             access, direct, needs_versions ? ",multiversion" : "",
	             page_size != NULL ? ",page_size=" : "",
	             page_size != NULL ? page_size : "") < 0)
		return report_no_memory();
	result = wp_file_open(env, opening->path, options, file);
	free(options);
	/* The library's advice, to leave an option out, is for programs. */
	if (result == EINVAL && needs_versions && known.is_open_plain) {
		report("%s is open as a plain file, which has no snapshots; its program must open "
		       "it "
		       "with multiversion, or close it",
		       opening->name);
		return STATUS_BUSY;
	}
	return check(result);
}

static enum status open_file(const struct request *request, wp_env *env, const char *path,
                             const char *name, wp_file **file)
{
	const struct opening opening = {path, name,
	                                .writes = request_has(request, SWITCH_CLEAR_ERROR)};

	return attach_file(request, env, &opening, file);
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

enum status find_file(const struct request *request, const char *name, bool may_be_new, char **path)
{
	*path = NULL;
	if (check_before_attaching(request) == STATUS_OK)
		*path = locate(request->switches[SWITCH_HOME], name, may_be_new);
	return *path != NULL ? STATUS_OK : STATUS_FAILED;
}

static enum status with_file(const struct request *request, wp_env *env, const char *path,
                             const char *name, file_job *job)
{
	wp_file *file = NULL;
	enum status status = open_file(request, env, path, name, &file);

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
		char *path = locate(request->switches[SWITCH_HOME], request->operands[i], false);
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

/* Closing the environment closes the files. */
static enum status with_paths(const struct request *request, enum attachment attachment,
                              char *const *paths, files_job *job)
{
	wp_file **files = calloc(request->operand_count, sizeof(wp_file *));
	wp_env *env = NULL;
	enum status status;

	if (files == NULL)
		return report_no_memory();
	status = attach_env(request, attachment, request->switches[SWITCH_OPTIONS], &env);
	for (size_t i = 0; i < request->operand_count && status == STATUS_OK; i++)
		status = open_file(request, env, paths[i], request->operands[i], &files[i]);
	if (status == STATUS_OK)
		status = job(request, env, files);
	free(files);
	return env != NULL ? first_failure(status, check(wp_env_close(env))) : status;
}

enum status with_all_files(const struct request *request, enum attachment attachment,
                           files_job *job)
{
	enum status status = check_before_attaching(request);
	char **paths;

	if (status != STATUS_OK)
		return status;
	paths = calloc(request->operand_count, sizeof *paths);
	if (paths == NULL)
		return report_no_memory();
	for (size_t i = 0; i < request->operand_count; i++) {
		paths[i] = locate(request->switches[SWITCH_HOME], request->operands[i], false);
		if (paths[i] == NULL)
			status = STATUS_FAILED;
	}
	if (status == STATUS_OK)
		status = with_paths(request, attachment, paths, job);
	for (size_t i = 0; i < request->operand_count; i++)
		free(paths[i]);
	free(paths);
	return status;
}
