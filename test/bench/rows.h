/* The main program of a benchmark that is a list of rows. */
#ifndef TEST_BENCH_ROWS_H
#define TEST_BENCH_ROWS_H

#include <stddef.h>

#include "test/bench/arguments.h"

struct row {
	const char *name;
	const char *description;
	void (*run)(unsigned rounds); /* in the current directory */
};

/* What a program may add. */
struct row_extras {
	struct flag flags[FLAGS_MAX - 2]; /* after -r and -n */
	void (*begin)(void);              /* before the first row */
};

/* Runs those that are chosen, and gives the exit status. `extras` may be NULL. */
int rows_main(int argc, char **argv, const struct row *rows, size_t count,
              const struct row_extras *extras);

#endif
