/* The command line: its switches, and its parser. */
#ifndef UTIL_ARGUMENTS_H
#define UTIL_ARGUMENTS_H

#include "util/subcommand.h"

struct switch_spec {
	char letter; /* 0 if it has only a name */
	const char *name;
	const char *value; /* what the help calls its value; NULL if it takes none */
	const char *help;
};

extern const struct switch_spec switch_specs[SWITCH_COUNT];

/*
 * Reports what is wrong, if anything. A request that passes asks for help or the version, or else
 * has a subcommand, a home, and the files that the subcommand needs. Free it in either case.
 */
enum status request_parse(int argc, char **argv, struct request *request);
void request_free(struct request *request);

#endif
