/* Each thread's last failure, in words. The rest of os/ returns bare errno values. */
#ifndef OS_ERROR_H
#define OS_ERROR_H

#include <errno.h>

#include <warmpool.h>

enum { MESSAGE_SIZE = 1024, ERRNO_MAX = 4095 };

/* The arguments may include wp_errmsg(). With a `cause` other than 0, its words are appended. */
void error_record(int code, int cause, const char *format, ...)
        __attribute__((format(printf, 3, 4), cold));

/* Both give `code` back, and evaluate it more than once. */
#define FAILURE(code, ...) (error_record(code, 0, __VA_ARGS__), (code))
#define SYSTEM_FAILURE(code, ...) (error_record(code, code, __VA_ARGS__), (code))
#define OUT_OF_MEMORY() FAILURE(ENOMEM, "out of memory")

static inline int check_known_flags(const char *call, unsigned flags, unsigned known)
{
	if ((flags & ~known) == 0)
		return 0;
	return FAILURE(EINVAL, "%s: unknown flag 0x%x, or one that is meant for another call", call,
	               flags & ~known);
}

/* The first of several failures, kept while the work goes on. Starts zeroed. */
struct first_error {
	int code;
	char message[MESSAGE_SIZE];
};

void first_error_note(struct first_error *first, int code);

/* Makes it the thread's last failure again, and returns its code or 0. */
int first_error_report(const struct first_error *first);

#endif
