/* The actions of `warmpool store`, and what they are given. */
#ifndef UTIL_STORE_STORE_H
#define UTIL_STORE_STORE_H

#include <warmpool.h>

#include "util/action.h"

struct store_job {
	const struct request *request;
	char *env_options;
	char *store_options;
	struct word name;
	struct word *keys;
	size_t key_count;
	struct word value;

	wp_env *env;
	wp_store *store; /* NULL if there is no name */
};

typedef enum status store_action(const struct store_job *);

store_action store_get, store_set, store_delete, store_list, store_clear, store_remove;

/* Reads all of standard input, unless it is too long for a value. Free it in either case. */
enum status store_read_input(struct word *value);

#endif
