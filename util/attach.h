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

struct opening {
	const char *path;
	const char *name; /* as the user wrote it */
	bool writes, creates;
	size_t page_size; /* or 0 for that of --page-size, or else the one in the cache */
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

/* Runs `job` once, with every FILE open, in their order; or not at all. */
enum status with_all_files(const struct request *request, enum attachment attachment,
                           files_job *job);

#endif
