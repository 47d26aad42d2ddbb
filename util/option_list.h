/* Takes lists of options apart. Their values are left for the library to judge. */
#ifndef UTIL_OPTION_LIST_H
#define UTIL_OPTION_LIST_H

#include <warmpool.h>

#include "util/subcommand.h"

/* One option as the user wrote it, value and backslashes included. */
struct option_item {
	const char *text;
	size_t length;
};

/* Takes the first item off `*list`, which may be NULL. False if there is none. */
bool option_list_next(const char **list, struct option_item *item);

bool option_list_mentions(const char *list, const char *name);

/* `*list` starts as NULL, and the caller frees it. */
enum status option_list_add(char **list, const char *text, size_t length);

/* The library's option of that name in `scope`, or NULL. */
const wp_option *option_item_find(const struct option_item *item, unsigned scope);

#endif
