/*
 * Ways for a test process to restrict itself, and its children, for good. Nothing here is seen by
 * the rest of the machine. What returns an int gives 0, or the errno value of the kernel's refusal.
 */
#ifndef TEST_SUPPORT_CONFINE_H
#define TEST_SUPPORT_CONFINE_H

#include <stdint.h>
#include <sys/types.h>

/* Moves to a private mount namespace. The process must have one thread. */
int confine_mounts(void);

/* After confine_mounts(): mounts an empty tmpfs of this size on a directory. */
int confine_to_tmpfs(const char *directory, size_t size);

/* Makes the next child PID 1 of a new namespace. The process must have one thread. */
int confine_pids(void);

/* Becomes this user, with this group and no other. */
int confine_to_user(uid_t user, gid_t group);

/* Lowers the soft limit, which a later call may raise again. */
void confine_resource(int resource, uint64_t limit);

/* Has every later sync, positioned write or positioned read fail with `error`. */
int confine_syncs_to_fail(int error);
int confine_writes_to_fail(int error);
int confine_reads_to_fail(int error);

/* Has every later use of io_uring, or start of a thread or process, fail with `error`. */
int confine_io_uring_to_fail(int error);
int confine_threads_to_fail(int error);

/* Has any system call but the one in confined_exit() kill the process with SIGSYS. */
int confine_to_no_system_calls(void);
_Noreturn void confined_exit(void);

#endif
