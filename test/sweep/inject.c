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
        [FAULT_TORN] = {"torn", ENOSPC},     [FAULT_EAGAIN] = {"EAGAIN", EAGAIN},
        [FAULT_EINVAL] = {"EINVAL", EINVAL},
};

static struct fault_plan plan = {.fault = NO_FAULT};
static unsigned *calls_made;
static const char *imposed_call;
static enum fault imposed_fault;
static _Thread_local bool is_in_library;
static unsigned faults_met;
static bool has_harmed;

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

bool inject_allow(bool is_allowed)
{
	bool was_allowed = is_in_library;

	is_in_library = is_allowed;
	return was_allowed;
}

bool inject_is_allowed(void)
{
	return is_in_library;
}

bool inject_has_harmed(void)
{
	return has_harmed;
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
	has_harmed |= fault != NO_FAULT;
	return fault;
}
