/* The actions of `warmpool tree`, and what they are given. */
#ifndef UTIL_TREE_TREE_H
#define UTIL_TREE_TREE_H

#include <stdio.h>

#include <warmpool.h>

#include "util/action.h"

enum { TREE_KEYS_MAX = 2 };

struct tree_job {
	const struct request *request;
	const char *name; /* of the tree's file, as the user wrote it */
	char *path;
	struct word keys[TREE_KEYS_MAX];
	FILE *input; /* for load */
	const char *input_name;

	wp_env *env;
	wp_file *file;
	wp_tree *tree;
};

typedef enum status tree_action(const struct tree_job *);

tree_action tree_load, tree_get, tree_dump, tree_check;

#endif
