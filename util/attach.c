/* Opens the environment and the files that a request names. */
#include "util/attach.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/locate.h"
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
	struct known_file known = known_by_path(env, request->switches[SWITCH_HOME], opening->path);
	char digits[sizeof "18446744073709551615"];
	char *options;
	int result;

	/* An idle file would otherwise get the default size, and lose its pages to a mere cat. */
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
		       "it with multiversion, or close it",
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
	enum status overall = locate_home(request);
	wp_env *env = NULL;

	if (overall != STATUS_OK)
		return overall;
	for (size_t i = 0; i < request->operand_count && !output_is_lost(); i++) {
		char *path =
		        locate_file(request->switches[SWITCH_HOME], request->operands[i], false);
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
	enum status status = locate_home(request);
	char **paths;

	if (status != STATUS_OK)
		return status;
	paths = calloc(request->operand_count, sizeof *paths);
	if (paths == NULL)
		return report_no_memory();
	for (size_t i = 0; i < request->operand_count; i++) {
		paths[i] = locate_file(request->switches[SWITCH_HOME], request->operands[i], false);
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
