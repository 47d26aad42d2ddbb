#include "test/support/child.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/support/require.h"

static int to_parent = -1;
static int from_parent = -1;

extern void __sanitizer_print_stack_trace(void) __attribute__((weak));

static bool is_sanitized(void)
{
	return __sanitizer_print_stack_trace != NULL;
}

size_t affordable(size_t count)
{
	return is_sanitized() ? count / 10 : count;
}

/* A sanitizer's own exit handler is slow, and fails under another user or PID namespace. */
void process_exit(void)
{
	if (is_sanitized())
		_exit(EXIT_SUCCESS);
	exit(EXIT_SUCCESS);
}

static bool is_busy_library_thread(const char *id)
{
	char path[PATH_MAX], status[4096] = "";

	snprintf(path, sizeof path, "/proc/self/task/%s/status", id);
	int descriptor = open(path, O_RDONLY | O_CLOEXEC);

	if (descriptor == -1)
		return false;
	bool is_read = read(descriptor, status, sizeof status - 1) > 0;

	close(descriptor);
	return is_read && strstr(status, "SigBlk:\tffff") != NULL &&
	       strstr(status, "State:\tS") == NULL;
}

/* They are known by the signals that they block. */
static bool library_threads_are_asleep(void)
{
	DIR *tasks = opendir("/proc/self/task");
	bool is_busy = false;

	if (tasks == NULL)
		return true;
	for (const struct dirent *entry; !is_busy && (entry = readdir(tasks)) != NULL;)
		is_busy = entry->d_name[0] != '.' && is_busy_library_thread(entry->d_name);
	closedir(tasks);
	return !is_busy;
}

struct child child_start(void (*body)(const void *), const void *argument)
{
	int down[2];
	int up[2];
	pid_t pid;

	/* GCC's AddressSanitizer leaves its allocator locked in the child of a busy process. */
	while (is_sanitized() && !library_threads_are_asleep())
		sched_yield();
	MUST_SYS(pipe2(down, O_CLOEXEC));
	MUST_SYS(pipe2(up, O_CLOEXEC));
	fflush(NULL);
	MUST_SYS(pid = fork());
	if (pid == 0) {
		MUST_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
		close(down[1]);
		close(up[0]);
		from_parent = down[0];
		to_parent = up[1];
		body(argument);
		process_exit();
	}
	close(down[0]);
	close(up[1]);
	return (struct child){.pid = pid, .to = down[1], .from = up[0]};
}

static void send_number(int descriptor, uint64_t value)
{
	REQUIRE_EQ(write(descriptor, &value, sizeof value), sizeof value);
}

static uint64_t receive_number(int descriptor, const char *sender)
{
	uint64_t value;

	if (TEMP_FAILURE_RETRY(read(descriptor, &value, sizeof value)) != sizeof value)
		FAIL("the %s ended before it had spoken", sender);
	return value;
}

void child_tell(const struct child *child, uint64_t value)
{
	send_number(child->to, value);
}

uint64_t child_hear(const struct child *child)
{
	return receive_number(child->from, "child");
}

bool child_has_spoken(const struct child *child)
{
	return poll(&(struct pollfd){.fd = child->from, .events = POLLIN}, 1, 0) == 1;
}

void parent_tell(uint64_t value)
{
	send_number(to_parent, value);
}

uint64_t parent_hear(void)
{
	return receive_number(from_parent, "parent");
}

int child_wait(struct child *child)
{
	int status;

	MUST_SYS(TEMP_FAILURE_RETRY(waitpid(child->pid, &status, 0)));
	close(child->to);
	close(child->from);
	child->to = child->from = -1;
	return status;
}

static _Noreturn void fail_for_status(const struct child *child, int status)
{
	if (WIFSIGNALED(status))
		FAIL("child %ld died of signal %d", (long)child->pid, WTERMSIG(status));
	FAIL("child %ld exited with status %d", (long)child->pid, WEXITSTATUS(status));
}

void child_finish(struct child *child)
{
	int status = child_wait(child);

	if (status != 0)
		fail_for_status(child, status);
}

void child_kill(struct child *child)
{
	MUST_SYS(kill(child->pid, SIGKILL));
	int status = child_wait(child);

	if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
		fail_for_status(child, status);
}

void child_run(void (*body)(const void *), const void *argument)
{
	struct child child = child_start(body, argument);

	child_finish(&child);
}

static int await_change(const struct child *child, int changes)
{
	siginfo_t change;

	MUST_SYS(TEMP_FAILURE_RETRY(waitid(P_PID, (id_t)child->pid, &change, changes | WNOWAIT)));
	return change.si_code;
}

void child_await_end(const struct child *child)
{
	await_change(child, WEXITED);
}

void child_await_stop(const struct child *child)
{
	REQUIRE_EQ(await_change(child, WEXITED | WSTOPPED), CLD_STOPPED);
}

void child_stop(const struct child *child)
{
	MUST_SYS(kill(child->pid, SIGSTOP));
	child_await_stop(child);
}

void child_resume(const struct child *child)
{
	MUST_SYS(kill(child->pid, SIGCONT));
}

struct racer {
	void (*body)(size_t index);
	size_t index;
	int gate[2]; /* a pipe: end of file wakes all its readers at once */
};

static void race(const void *argument)
{
	const struct racer *racer = argument;
	char byte;

	close(racer->gate[1]);
	parent_tell(0);
	REQUIRE_EQ(read(racer->gate[0], &byte, 1), 0);
	racer->body(racer->index);
}

void children_race(size_t count, void (*body)(size_t index))
{
	struct child *children = calloc(count, sizeof *children);
	struct racer racer = {.body = body};

	REQUIRE(children != NULL);
	MUST_SYS(pipe2(racer.gate, O_CLOEXEC));
	for (racer.index = 0; racer.index < count; racer.index++)
		children[racer.index] = child_start(race, &racer);
	for (size_t i = 0; i < count; i++)
		child_hear(&children[i]);
	close(racer.gate[1]);
	for (size_t i = 0; i < count; i++)
		child_finish(&children[i]);
	close(racer.gate[0]);
	free(children);
}

void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	REQUIRE(memory != MAP_FAILED);
	return memory;
}
