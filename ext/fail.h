/* Failing with a message, for code that has only the public calls. */
#ifndef EXT_FAIL_H
#define EXT_FAIL_H

#include <errno.h>

#include <warmpool.h>

/* The arguments may include wp_errmsg(). */
void ext_record_failure(int code, const char *format, ...)
        __attribute__((format(printf, 2, 3), cold));

/* Gives `code` back, and evaluates it twice. */
#define FAIL(code, ...) (ext_record_failure(code, __VA_ARGS__), (code))
#define NO_MEMORY() FAIL(ENOMEM, "out of memory")

#endif
