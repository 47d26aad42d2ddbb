/*
 * Decides which of the library's calls fail. Only calls between inject_enter() and inject_leave()
 * and those of the library's own threads are counted or made to fail, so the test's own are safe.
 * All of this is private to a process.
 */
#ifndef TEST_SWEEP_INJECT_H
#define TEST_SWEEP_INJECT_H

#include <stdbool.h>

enum fault {
	FAULT_ENOSPC,
	FAULT_EIO,
	FAULT_ENOMEM,
	FAULT_EMFILE,
	FAULT_EINTR,
	FAULT_EAGAIN,
	FAULT_EINVAL, /* the file system has no O_DIRECT */
	FAULT_SHORT,  /* a read or write does a part of its work */
	FAULT_TORN,   /* a write does a part, and the next gets ENOSPC */
	FAULTS,
	NO_FAULT = FAULTS
};

/* A set of faults has bit `1 << fault` for each. */
#define FAULT_SET(name) (1U << FAULT_##name)

const char *fault_name(enum fault fault);

/* 0 for FAULT_SHORT. */
int fault_errno(enum fault fault);

struct fault_plan {
	enum fault fault;
	unsigned call; /* counting from 1 those that can have this fault */
	bool is_for_good;
};

/* Counts in `calls`, by fault, the calls that can have it, and follows the plan. */
void inject_start(const struct fault_plan *plan, unsigned calls[FAULTS]);

/* For a scenario that is about a fault: every call of this name has it. */
void inject_impose(const char *call, enum fault fault);
void inject_lift(void);

/* Ends both the plan and what is imposed. */
void inject_stop(void);

/* Around a call of the library. The second returns the set of faults that it met. */
void inject_enter(void);
unsigned inject_leave(void);

/* Whether this thread's calls may have faults. The first returns what held before. */
bool inject_allow(bool is_allowed);
bool inject_is_allowed(void);

bool inject_has_harmed(void);

/* For a wrapper: which of the `possible` faults this call has. */
enum fault inject_decide(const char *call, unsigned possible);

#endif
