/* Messages on standard error, and the fate of standard output. */
#ifndef UTIL_OUTPUT_H
#define UTIL_OUTPUT_H

#include "util/subcommand.h"

#define NO_HOOKS_ADVICE "this command has no hooks, so leave that to the file's own program"

/* Prints one line. Arguments may hold any bytes: they are escaped for the terminal. */
void report(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* As report(), with a pointer to the help of `subcommand`, which may be NULL. */
enum status report_misuse(const struct subcommand *subcommand, const char *format, ...)
        __attribute__((format(printf, 2, 3)));

enum status report_no_memory(void);

enum status status_of(int result);

/* The status for the result of the library call just made. Reports a failure. */
enum status check(int result);

/* The same, for a call whose messages do not name the file. */
enum status check_about(const char *name, int result);

/* Each fails if anything printed so far was lost, and reports that once. */
enum status output_write(const void *bytes, size_t length);
enum status output_flush(void);
bool output_is_lost(void);

static inline enum status first_failure(enum status earlier, enum status later)
{
	return earlier != STATUS_OK ? earlier : later;
}

#endif
