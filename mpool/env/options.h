/* The one table of options, and the reading of lists of them. */
#ifndef MPOOL_ENV_OPTIONS_H
#define MPOOL_ENV_OPTIONS_H

#include "mpool/layout.h"
#include "region/build.h"

enum option {
	OPTION_CREATE,
	OPTION_PRIVATE,
	OPTION_READ_ONLY,
	OPTION_CACHE_SIZE,
	OPTION_CACHE_MAX,
	OPTION_REGION_DIR,
	OPTION_MODE,
	OPTION_LOCK_TIMEOUT,
	OPTION_COMPRESSED_SIZE,
	OPTION_SPILL_SIZE,
	OPTION_SMALL_VALUE_FLOOR,
	OPTION_RETENTION_SIZE,
	OPTION_IO_BACKEND,
	OPTION_TRICKLE,
	OPTION_WRITE_RATE,
	OPTION_COMPRESSORS,
	OPTION_FILE_CREATE,
	OPTION_FILE_READ_ONLY,
	OPTION_PAGE_SIZE,
	OPTION_MULTIVERSION,
	OPTION_MAX_SIZE,
	OPTION_PRIORITY,
	OPTION_READ_AHEAD,
	OPTION_FILE_MODE,
	OPTION_DIRECT,
	OPTION_LSN_OFFSET,
	OPTION_FILTER,
	OPTION_BACKING,
	OPTION_COMPRESSED_COPIES,
	OPTION_FILE_THRESHOLD,
	OPTION_STORE_CREATE,
	OPTION_KEEP,
	OPTION_STORE_THRESHOLD,
	OPTIONS
};

/* Zeroed, it states nothing. */
struct options {
	bool is_stated[OPTIONS];
	uint64_t values[OPTIONS];
	char region_dir[PATH_MAX];
	char filter[HOOK_NAME_SIZE], backing[HOOK_NAME_SIZE];
};

/* Adds a list such as "create,cache_size=64M", or NULL. `scope` is a WP_OPTION_* value. */
int options_parse(struct options *options, unsigned scope, const char *text);

/* Adds one. `value` is NULL if there was none. With `is_in_file`, flags are refused. */
int options_set(struct options *options, unsigned scope, const char *name, const char *value,
                bool is_in_file);

/* What was stated, or else the table's default. */
uint64_t option_value(const struct options *options, enum option option);

static inline uint64_t option_or(const struct options *options, enum option option,
                                 uint64_t otherwise)
{
	return options->is_stated[option] ? options->values[option] : otherwise;
}

static inline bool option_is_on(const struct options *options, enum option option)
{
	return option_or(options, option, false) != 0;
}

#endif
