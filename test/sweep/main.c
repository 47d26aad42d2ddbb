/*
 * Runs a sweep: hands the scenarios to one worker for each processor, and counts the results.
 *
 *   sweep [-a] kills|faults [SCENARIO [TRIAL]]
 *
 * Both may be patterns, as in 'tier_*'. A failure is reported with the arguments that repeat it.
 * Without SCENARIO the sample of trials is thinner, so '*' is more thorough. -a kills at every
 * occurrence of each crash point, in every setting, and tries every fault on a tree. Trials work
 * under $TMPDIR, or else in /dev/shm if that can be written.
 */
#include <fnmatch.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/support/child.h"
#include "test/support/require.h"
#include "test/support/scratch.h"
#include "test/sweep/ledger.h"
#include "test/sweep/records.h"
#include "test/sweep/storage.h"
#include "test/sweep/sweep.h"
#include "test/sweep/turns.h"
#include "test/sweep/values.h"

enum { WORKERS_MAX = 16, TRIAL_SECONDS_MAX = 60, EXIT_USAGE = 2 };

static struct progress {
	atomic_uint next_scenario;
	atomic_uint passed, failed, skipped;
} * progress;

static const struct sweep *sweep;
static const char *only_scenario, *only_trial;
bool is_exhaustive, is_brief;

void count_failure(const char *what)
{
	progress->failed++;
	fprintf(stderr, "FAILED: %s\n", what);
}

void count_skip(const char *what)
{
	progress->skipped++;
	fprintf(stderr, "skipped: %s\n", what);
}

bool trial_is_wanted(const char *label)
{
	return only_trial == NULL || fnmatch(only_trial, label, 0) == 0;
}

struct trial {
	const char *directory;
	void (*body)(const void *);
	const void *argument;
};

static void enter_trial(const void *argument)
{
	const struct trial *trial = argument;

	alarm(TRIAL_SECONDS_MAX);
	MUST_SYS(chdir(trial->directory));
	turns_begin();
	ledger_begin();
	values_begin();
	records_begin();
	storage_begin();
	trial->body(trial->argument);
}

bool trial_run(const struct scenario *scenario, const char *label, void (*body)(const void *),
               const void *argument)
{
	MUST_SYS(mkdir(scenario->name, 0700));
	struct child child =
	        child_start(enter_trial, &(struct trial){scenario->name, body, argument});
	int status = child_wait(&child);

	tree_remove(scenario->name);
	if (status == 0)
		progress->passed++;
	else
		count_failure(formatted(
		        "test/sweep/sweep %s %s %s%s", sweep->name, scenario->name, label,
		        WIFSIGNALED(status) ? formatted(" (%s)", strsignal(WTERMSIG(status)))
		                            : ""));
	return status == 0;
}

/* NULL past the last that is wanted. */
static const struct scenario *scenario_at(unsigned index)
{
	static const struct scenario *const tables[] = {
	        env_scenarios,     file_scenarios,  page_scenarios,  io_scenarios,
	        hook_scenarios,    store_scenarios, tier_scenarios,  txn_scenarios,
	        descent_scenarios, tree_scenarios,  budget_scenarios};

	for (size_t i = 0; i < COUNT(tables); i++)
		for (const struct scenario *row = tables[i]; row->name != NULL; row++)
			if ((only_scenario == NULL || fnmatch(only_scenario, row->name, 0) == 0) &&
			    index-- == 0)
				return row;
	return NULL;
}

static void work(size_t worker)
{
	(void)worker;
	for (const struct scenario *next; (next = scenario_at(progress->next_scenario++)) != NULL;)
		sweep->run(next);
}

static size_t worker_count(void)
{
	cpu_set_t processors;

	MUST_SYS(sched_getaffinity(0, sizeof processors, &processors));
	return CPU_COUNT(&processors) < WORKERS_MAX ? (size_t)CPU_COUNT(&processors) : WORKERS_MAX;
}

static bool read_arguments(int count, char **arguments)
{
	static const struct sweep *const sweeps[] = {&kill_sweep, &fault_sweep};

	is_exhaustive = count > 0 && strcmp(arguments[0], "-a") == 0;
	count -= is_exhaustive;
	arguments += is_exhaustive;
	for (size_t i = 0; count > 0 && i < COUNT(sweeps); i++)
		if (strcmp(arguments[0], sweeps[i]->name) == 0)
			sweep = sweeps[i];
	only_scenario = count > 1 ? arguments[1] : NULL;
	only_trial = count > 2 ? arguments[2] : NULL;
	is_exhaustive |= only_trial != NULL;
	is_brief = !is_exhaustive && only_scenario == NULL;
	return sweep != NULL && count <= 3;
}

int main(int argc, char **argv)
{
	if (!read_arguments(argc - 1, argv + 1)) {
		fputs("usage: sweep [-a] kills|faults [SCENARIO [TRIAL]]\n", stderr);
		return EXIT_USAGE;
	}
	if (scenario_at(0) == NULL) {
		fprintf(stderr, "sweep: there is no scenario %s\n", only_scenario);
		return EXIT_USAGE;
	}
	if (access("/dev/shm", W_OK | X_OK) == 0)
		MUST_SYS(setenv("TMPDIR", "/dev/shm", false));
	progress = shared_memory(sizeof *progress);
	scratch_enter();
	sweep->begin();
	children_race(worker_count(), work);
	if (only_scenario == NULL)
		sweep->end();
	scratch_leave();
	printf("%s: %u passed, %u failed, %u skipped\n", sweep->name, progress->passed,
	       progress->failed, progress->skipped);
	return progress->failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
