#include "test/support/confine.h"

#include <errno.h>
#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "test/support/require.h"

enum { CALLS_MAX = 4 };

static int error_of(int result)
{
	return result == -1 ? errno : 0;
}

static void write_setting(const char *path, const char *text)
{
	FILE *stream = fopen(path, "we");

	REQUIRE(stream != NULL);
	fputs(text, stream);
	MUST_SYS(fclose(stream));
}

/* An ordinary user may be allowed the same inside a user namespace, under unchanged ids. */
static int enter_namespace(int kind)
{
	unsigned long user = getuid();
	unsigned long group = getgid();

	if (unshare(kind) == 0)
		return 0;
	if (unshare(CLONE_NEWUSER | kind) != 0 || access("/proc/self/setgroups", W_OK) != 0)
		return errno;
	write_setting("/proc/self/setgroups", "deny");
	write_setting("/proc/self/uid_map", formatted("%lu %lu 1", user, user));
	write_setting("/proc/self/gid_map", formatted("%lu %lu 1", group, group));
	return 0;
}

int confine_mounts(void)
{
	int error = enter_namespace(CLONE_NEWNS);

	return error != 0 ? error : error_of(mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL));
}

int confine_to_tmpfs(const char *directory, size_t size)
{
	return error_of(
	        mount("tmpfs", directory, "tmpfs", 0, formatted("size=%zu,mode=755", size)));
}

int confine_pids(void)
{
	return enter_namespace(CLONE_NEWPID);
}

int confine_to_user(uid_t user, gid_t group)
{
	if (setgroups(0, NULL) != 0 || setgid(group) != 0 || setuid(user) != 0)
		return errno;
	/* A change of user takes away /proc/self, which a process that began as that user has. */
	return error_of(prctl(PR_SET_DUMPABLE, 1));
}

void confine_resource(int resource, uint64_t limit)
{
	struct rlimit limits;

	MUST_SYS(getrlimit((__rlimit_resource_t)resource, &limits));
	limits.rlim_cur = limit < limits.rlim_max ? limit : limits.rlim_max;
	MUST_SYS(setrlimit((__rlimit_resource_t)resource, &limits));
}

/* A way to provoke failures, and no defence: it does not look at the calling convention. */
static int filter_calls(const unsigned *calls, size_t count, unsigned listed, unsigned others)
{
	struct sock_filter code[2 * CALLS_MAX + 2];
	unsigned short length = 0;

	code[length++] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
	                                              offsetof(struct seccomp_data, nr));
	for (size_t i = 0; i < count; i++) {
		code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, calls[i], 0, 1);
		code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, listed);
	}
	code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, others);
	if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
		return errno;
	return error_of(
	        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){length, code}));
}

static int fail_calls(const unsigned *calls, size_t count, int error)
{
	return filter_calls(calls, count, SECCOMP_RET_ERRNO | (unsigned)error, SECCOMP_RET_ALLOW);
}

int confine_syncs_to_fail(int error)
{
	static const unsigned calls[] = {SYS_fsync, SYS_fdatasync};

	return fail_calls(calls, COUNT(calls), error);
}

int confine_writes_to_fail(int error)
{
	static const unsigned calls[] = {SYS_pwrite64, SYS_pwritev, SYS_pwritev2};

	return fail_calls(calls, COUNT(calls), error);
}

int confine_reads_to_fail(int error)
{
	static const unsigned calls[] = {SYS_pread64, SYS_preadv, SYS_preadv2};

	return fail_calls(calls, COUNT(calls), error);
}

int confine_io_uring_to_fail(int error)
{
	static const unsigned calls[] = {SYS_io_uring_setup, SYS_io_uring_enter,
	                                 SYS_io_uring_register};

	return fail_calls(calls, COUNT(calls), error);
}

int confine_threads_to_fail(int error)
{
	static const unsigned calls[] = {SYS_clone, SYS_clone3};

	return fail_calls(calls, COUNT(calls), error);
}

int confine_to_no_system_calls(void)
{
	/* AddressSanitizer asks for the signal stack before any call that does not return. */
	static const unsigned calls[] = {SYS_exit_group, SYS_sigaltstack};

	return filter_calls(calls, COUNT(calls), SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
}

void confined_exit(void)
{
	syscall(SYS_exit_group, EXIT_SUCCESS);
	abort();
}
