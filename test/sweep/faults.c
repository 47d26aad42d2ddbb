/*
 * The fault sweep. A first run of a scenario counts, for each fault, the library's calls that can
 * have it. Then each of those calls in turn has it: once, and in another trial from then on. When
 * the scenario is over the fault is lifted, and the same process, with the same handles, must pass
 * the audit and end up with no more descriptors, mappings or memory than it began with.
 *
 * A brief sweep makes one of the two trials, taking them in turns.
 */
#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "test/support/child.h"
#include "test/support/require.h"
#include "test/support/scratch.h"
#include "test/sweep/audit.h"
#include "test/sweep/inject.h"
#include "test/sweep/steps.h"
#include "test/sweep/sweep.h"
#include "test/sweep/wrap.h"

enum { LABEL_SIZE = 64 };

static atomic_uint *trials_by_fault; /* shared */

struct fault_trial {
	const struct scenario *scenario;
	struct fault_plan plan;
	unsigned *calls; /* shared, by fault */
};

struct belongings {
	size_t descriptors, private_bytes;
	long allocations;
};

static struct belongings count_belongings(void)
{
	return (struct belongings){files_count("/proc/self/fd/*"), live_private_bytes,
	                           live_allocations};
}

static void require_nothing_mapped_from_home(void)
{
	char home[PATH_MAX], line[2 * PATH_MAX];
	FILE *mappings = fopen("/proc/self/maps", "re");

	REQUIRE(mappings != NULL && getcwd(home, sizeof home) != NULL);
	while (fgets(line, sizeof line, mappings) != NULL)
		if (strstr(line, home) != NULL)
			FAIL("a mapping is left: %.500s", line);
	fclose(mappings);
}

static void run_scenario(const struct fault_trial *trial)
{
	memset(trial->calls, 0, FAULTS * sizeof *trial->calls);
	trial->scenario->arrange();
	inject_start(&trial->plan, trial->calls);
	trial->scenario->act();
	inject_stop();
	if (trial->plan.fault != NO_FAULT && trial->calls[trial->plan.fault] < trial->plan.call)
		FAIL("the scenario took another course, and did not come to the call");
}

static void run_trial(const void *argument)
{
	/* Nobody else is alive, so a wait for another process ends at once or never. */
	actor.lock_timeout = "5ms";
	ledger_create_on_disk(WITNESS, WITNESS_PAGES * PAGE);
	MUST_FAIL(wp_env_verify(NULL), EINVAL); /* a thread keeps the room for its message */

	struct belongings before = count_belongings();

	run_scenario(argument);
	audit();

	struct belongings after = count_belongings();

	REQUIRE_EQ(after.descriptors, before.descriptors);
	REQUIRE_EQ(after.private_bytes, before.private_bytes);
	REQUIRE_EQ(after.allocations, before.allocations);
	require_nothing_mapped_from_home();
}

/* Of the two errors that stand for all, only one is also tried for good. */
static bool is_in_sample(const struct fault_trial *trial)
{
	const struct fault_plan *plan = &trial->plan;

	return !(trial->scenario->flags & IS_OF_TREE) || plan->fault == FAULT_EIO ||
	       (plan->fault == FAULT_ENOMEM && !plan->is_for_good);
}

static void try_plan(const struct fault_trial *trial)
{
	const struct fault_plan *plan = &trial->plan;
	char label[LABEL_SIZE];

	snprintf(label, sizeof label, "%s:%u:%s", fault_name(plan->fault), plan->call,
	         plan->is_for_good ? "for_good" : "once");
	if (!trial_is_wanted(label) || !(is_exhaustive || is_in_sample(trial)))
		return;
	trial_run(trial->scenario, label, run_trial, trial);
	trials_by_fault[plan->fault]++;
}

static void sweep_scenario(const struct scenario *scenario)
{
	unsigned counts[FAULTS], *calls = shared_memory(sizeof counts);

	if (!trial_run(scenario, "none", run_trial,
	               &(struct fault_trial){scenario, {.fault = NO_FAULT}, calls}))
		return;
	memcpy(counts, calls, sizeof counts);
	for (enum fault fault = 0; fault < FAULTS; fault++) {
		for (unsigned call = 1; call <= counts[fault]; call++) {
			if (is_brief) {
				try_plan(&(struct fault_trial){
				        scenario, {fault, call, (fault + call) % 2 == 0}, calls});
				continue;
			}
			calls[fault] = UINT_MAX; /* in case the first trial is not wanted */
			try_plan(&(struct fault_trial){scenario, {fault, call, false}, calls});

			/* If no later call could have had the fault, this would be the same. */
			if (calls[fault] > call)
				try_plan(&(struct fault_trial){
				        scenario, {fault, call, true}, calls});
		}
	}
}

static void begin(void)
{
	trials_by_fault = shared_memory(FAULTS * sizeof *trials_by_fault);
}

static void require_every_fault(void)
{
	for (enum fault fault = 0; fault < FAULTS; fault++) {
		if (trials_by_fault[fault] == 0)
			count_failure(
			        formatted("no call can have the fault %s", fault_name(fault)));
		printf("%s %u%s", fault_name(fault), trials_by_fault[fault],
		       fault + 1 < FAULTS ? ", " : "\n");
	}
}

const struct sweep fault_sweep = {"faults", begin, require_every_fault, sweep_scenario};
