/* The command line of a benchmark that is a list of rows. */
#ifndef TEST_BENCH_ROWS_H
#define TEST_BENCH_ROWS_H

#include <stddef.h>

struct row {
	const char *name;
	const char *description;
	void (*run)(unsigned rounds); /* in the current directory */
};

/* Runs those that are chosen, and gives the exit status. */
int rows_main(int argc, char **argv, const char *program, const struct row *rows, size_t count);

#endif
