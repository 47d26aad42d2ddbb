/* Subcommands whose first word names an action, and the words that follow it. */
#ifndef UTIL_ACTION_H
#define UTIL_ACTION_H

#include "util/subcommand.h"

struct action_form {
	const char *name;
	const char *usage;
	size_t least_words, most_words; /* after its name */
	uint64_t switches;              /* those of the subcommand that it takes */
};

/*
 * Each row of `table` starts with a form, and the last has no name. Returns the row whose form the
 * command line has; or NULL, with the mistake reported.
 */
const void *action_find(const struct request *request, const void *table, size_t row_size);

/* A name, a key or a value. */
struct word {
	char *bytes; /* from malloc(); NULL if the command line has none */
	size_t length;
	const char *typed; /* as the user wrote it, for messages */
};

/* Undoes escapes if -e is given, and leaves a NUL after the bytes. Free them in either case. */
enum status word_read(const struct request *request, const char *typed, struct word *word);

#endif
