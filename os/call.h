/* How os/ makes a system call that can be interrupted or cancelled. */
#ifndef OS_CALL_H
#define OS_CALL_H

#include <errno.h>
#include <pthread.h>

enum { INTERRUPTIONS_MAX = 100 };

/*
 * Assigns the call's result, which is negative on failure, and leaves errno as the call did. The
 * thread cannot be cancelled there, since it may own shared words.
 */
#define SYSTEM_CALL(result, call)                                                          \
	do {                                                                               \
		int cancel_state_, errno_, tries_ = 0;                                     \
		pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state_);            \
		do {                                                                       \
			(result) = (call);                                                 \
			errno_ = errno;                                                    \
		} while ((result) < 0 && errno_ == EINTR && ++tries_ < INTERRUPTIONS_MAX); \
		pthread_setcancelstate(cancel_state_, &cancel_state_);                     \
		errno = errno_;                                                            \
	} while (0)

/* After a failed call: never 0. */
static inline int last_errno(void)
{
	int code = errno;

	return code > 0 ? code : EIO;
}

static inline int errno_if(int failed)
{
	return failed ? last_errno() : 0;
}

#endif
