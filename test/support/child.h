/*
 * Child processes that keep step with their parent by exchanging numbers over pipes. Each dies with
 * the thread that started it. A process that a child forks by itself does not, and may speak in the
 * child's place.
 */
#ifndef TEST_SUPPORT_CHILD_H
#define TEST_SUPPORT_CHILD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct child {
	pid_t pid;
	int to, from;
};

/* In the parent. The child runs `body`, then ends by process_exit(). */
struct child child_start(void (*body)(const void *), const void *argument);
void child_tell(const struct child *child, uint64_t value);
uint64_t child_hear(const struct child *child);
bool child_has_spoken(const struct child *child);

/* Each waits for the end and closes the pipes. Only child_wait() accepts any other end. */
void child_finish(struct child *child);
void child_kill(struct child *child);
int child_wait(struct child *child);

/* Starts a child and finishes it. */
void child_run(void (*body)(const void *), const void *argument);

/* Waits until the child has ended or stopped. The pipes stay open, and it is not reaped. */
void child_await_end(const struct child *child);
void child_await_stop(const struct child *child);

void child_stop(const struct child *child);
void child_resume(const struct child *child);

/* Runs `count` children, let go at the same moment, to their end. Each is given its index. */
void children_race(size_t count, void (*body)(size_t index));

/* In the child. */
void parent_tell(uint64_t value);
uint64_t parent_hear(void);

/* Ends a forked process with success, and saves its coverage counts if there are any. */
_Noreturn void process_exit(void);

/* How many of `count` processes or threads to start: fewer under a sanitizer, which slows each. */
size_t affordable(size_t count);

/* Zeroed memory that stays shared with the children started afterwards. */
void *shared_memory(size_t size);

#endif
