/* Opens the environment and the files that a request names. Failures are reported here. */
#ifndef UTIL_ATTACH_H
#define UTIL_ATTACH_H

#include <warmpool.h>

#include "util/subcommand.h"

enum attachment {
	ATTACH_INSPECT, /* takes no lock and needs no write access */
	ATTACH_JOIN,
	ATTACH_CREATE /* joins, or makes the environment if the home has none */
};

typedef enum status env_job(const struct request *, wp_env *);
typedef enum status file_job(const struct request *, wp_file *, const char *name);
typedef enum status files_job(const struct request *, wp_env *, wp_file *const *files);

/* With the options `stated`, which may be NULL, in place of the request's. */
enum status attach_env(const struct request *request, enum attachment attachment,
                       const char *stated, wp_env **env);

/*
 * The absolute path of the FILE `name`, which the caller frees. With `may_be_new`, one that is
 * nowhere gets the path at which it was looked for first.
 */
enum status find_file(const struct request *request, const char *name, bool may_be_new,
                      char **path);

struct opening {
	const char *path;
	const char *name; /* as the user wrote it */
	bool writes, creates;
	size_t page_size; /* or 0 for that of --page-size, or else the one that it has in the cache
	                   */
};

enum status attach_file(const struct request *request, wp_env *env, const struct opening *opening,
                        wp_file **file);

enum status with_env(const struct request *request, enum attachment attachment, env_job *job);

/*
 * Runs `job` on each FILE, opened read-only unless its error is to be cleared. As cat(1) does, it
 * goes on after one that fails.
 */
enum status with_each_file(const struct request *request, enum attachment attachment,
                           file_job *job);

/* Runs `job` once, with every FILE open, in their order. If one cannot be opened it does not run.
 */
enum status with_all_files(const struct request *request, enum attachment attachment,
                           files_job *job);

/* What the cache knows of a file. All zeros if it knows nothing. */
struct known_file {
	uint64_t id, size;
	size_t page_size;
	bool is_open_plain;
};

/* `name` is a FILE as the user gives it, or as `warmpool stat` shows it. */
enum status attach_look_up(const struct request *request, wp_env *env, const char *name,
                           struct known_file *known);

#endif
