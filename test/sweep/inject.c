#include "test/sweep/inject.h"

#include <errno.h>
#include <string.h>

static const struct {
	const char *name;
	int code;
} faults[FAULTS] = {
        [FAULT_ENOSPC] = {"ENOSPC", ENOSPC}, [FAULT_EIO] = {"EIO", EIO},
        [FAULT_ENOMEM] = {"ENOMEM", ENOMEM}, [FAULT_EMFILE] = {"EMFILE", EMFILE},
        [FAULT_EINTR] = {"EINTR", EINTR},    [FAULT_SHORT] = {"short", 0},
        [FAULT_TORN] = {"torn", ENOSPC},
};

static struct fault_plan plan = {.fault = NO_FAULT};
static unsigned *calls_made;
static const char *imposed_call;
static enum fault imposed_fault;
static bool is_in_library;
static unsigned faults_met;

const char *fault_name(enum fault fault)
{
	return faults[fault].name;
}

int fault_errno(enum fault fault)
{
	return faults[fault].code;
}

void inject_start(const struct fault_plan *new_plan, unsigned calls[FAULTS])
{
	plan = *new_plan;
	calls_made = calls;
}

void inject_impose(const char *call, enum fault fault)
{
	imposed_call = call;
	imposed_fault = fault;
}

void inject_lift(void)
{
	imposed_call = NULL;
}

void inject_stop(void)
{
	plan.fault = NO_FAULT;
	calls_made = NULL;
	inject_lift();
}

void inject_enter(void)
{
	is_in_library = true;
	faults_met = 0;
}

unsigned inject_leave(void)
{
	is_in_library = false;
	return faults_met;
}

static enum fault follow_plan(unsigned possible)
{
	for (enum fault fault = 0; calls_made != NULL && fault < FAULTS; fault++)
		calls_made[fault] += possible >> fault & 1;
	if (calls_made == NULL || !(possible >> plan.fault & 1) ||
	    calls_made[plan.fault] < plan.call)
		return NO_FAULT;
	unsigned since = calls_made[plan.fault] - plan.call;

	if (plan.fault == FAULT_TORN && since > 0)
		return since == 1 || plan.is_for_good ? FAULT_ENOSPC : NO_FAULT;
	return since == 0 || plan.is_for_good ? plan.fault : NO_FAULT;
}

enum fault inject_decide(const char *call, unsigned possible)
{
	if (!is_in_library)
		return NO_FAULT;
	enum fault fault = imposed_call != NULL && strcmp(call, imposed_call) == 0
	                           ? imposed_fault
	                           : follow_plan(possible);

	if (fault != NO_FAULT)
		faults_met |= 1U << fault;
	return fault;
}
