/* Finds the files that the user names, on the disk and in the cache. Failures are reported here. */
#ifndef UTIL_LOCATE_H
#define UTIL_LOCATE_H

#include "util/subcommand.h"

/* Comes first, so that a missing home is not taken for a missing file. */
enum status locate_home(const struct request *request);

/*
 * The absolute path of a FILE, which the caller frees; or NULL. Programs and `warmpool stat` name a
 * file from the home, and the shell completes it from the current directory. Both work. With
 * `may_be_new`, one that is nowhere gets the path at which it was looked for first.
 */
char *locate_file(const char *home, const char *name, bool may_be_new);

/* What the cache knows of a file. All zeros if it knows nothing. */
struct known_file {
	uint64_t id, size;
	size_t page_size;
	bool is_open_plain;
};

/* `path` is from locate_file(). */
struct known_file known_by_path(wp_env *env, const char *home, const char *path);

/* `name` is a FILE as the user gives it, or as `warmpool stat` shows it. */
enum status known_by_name(const struct request *request, wp_env *env, const char *name,
                          struct known_file *known);

#endif
