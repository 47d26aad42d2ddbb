/*
 * A way to catch the library in the middle of a call. This program has its own versions of a few
 * system calls, which the library is bound to in place of libc's.
 */
#ifndef TEST_UNIT_TRIPWIRE_H
#define TEST_UNIT_TRIPWIRE_H

enum tripwire { TRIP_CHMOD, TRIP_SYNC, TRIP_RENAME, TRIP_TRUNCATE, TRIPWIRES };

/*
 * Has this thread run `hook` before its next call of that kind, once. If the hook returns an errno
 * value the call fails with it; if 0, the call is made.
 */
void tripwire_set(enum tripwire wire, int (*hook)(void));

#endif
