/* The text of --help. */
#ifndef UTIL_HELP_H
#define UTIL_HELP_H

#include "util/subcommand.h"

/* The help of one subcommand, or with NULL the overview. */
void help_print(const struct subcommand *subcommand);

#endif
