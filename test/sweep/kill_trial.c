#define CRASH_POINTS

#include "test/sweep/kill_trial.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/crash.h"
#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/sweep/audit.h"
#include "test/sweep/steps.h"
#include "test/sweep/witness.h"
#include "test/sweep/wrap.h"

static const struct kill_trial *trial;

/* The victim. It tells its process id when it stands at its point, and 0 if it got to its end. */

static void stand_if_due(unsigned point)
{
	if (++trial->findings->occurrences[point] != trial->occurrence || point != trial->point)
		return;
	parent_tell((uint64_t)getpid());
	parent_hear();
}

/* Frames are released for many reasons, so the release that commits a page gets a point here. */
static void stand_if_due_or_committed(unsigned point)
{
	static bool is_committing;

	stand_if_due(point);
	is_committing |= point_is_named(point, "change_made");
	if (is_committing && point_is_named(point, "frame_released")) {
		is_committing = false;
		CRASH_POINT(page_committed);
	}
}

static bool waits_for_snapshot(void)
{
	return trial->setting == WITNESSED && trial->scenario->flags & HAS_VERSIONS;
}

static void be_victim(const void *unused)
{
	(void)unused;
	parent_hear();
	trial->scenario->arrange();
	if (waits_for_snapshot()) {
		parent_tell(0);
		parent_hear();
	}
	on_point = trial->scenario->flags & IS_OF_TREE ? stand_if_due_or_committed : stand_if_due;
	trial->scenario->act();
	on_point = NULL;
	parent_tell(0);
}

static struct child victim;
static pid_t standing; /* the victim or a child of it, until it is killed */

static void kill_victim(void)
{
	before_waiting = NULL;
	if (standing == 0)
		return;
	MUST_SYS(kill(standing, SIGKILL));
	int status = child_wait(&victim);

	REQUIRE(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
	standing = 0;
	point_count_kill(trial->point, VICTIM);
}

/* The cleaners */

static bool *has_killed_cleaner; /* shared, by point */

/* The points before that are those of attaching. */
static bool is_cleaning_by(unsigned point)
{
	static bool has_begun;

	has_begun |= point_is_named(point, "cleaner_began");
	return has_begun;
}

static void note_if_new(unsigned point)
{
	static bool was_passed[POINTS_MAX];

	if (!is_cleaning_by(point) || was_passed[point])
		return;
	was_passed[point] = true;
	trial->findings->clean_up += random_scramble(point + 1);
}

static void die_if_new(unsigned point)
{
	if (!is_cleaning_by(point) || has_killed_cleaner[point])
		return;
	has_killed_cleaner[point] = true;
	point_count_kill(point, CLEANER);
	raise(SIGKILL);
}

/* Whoever finds the home idle cleans up while it attaches. */
static void clean_up(void (*at_each_point)(unsigned))
{
	on_point = at_each_point;
	step_attach("");
	on_point = NULL;
}

static void be_cleaner(const void *unused)
{
	(void)unused;
	clean_up(die_if_new);
}

static void kill_cleaners(void)
{
	int status;

	has_killed_cleaner = shared_memory(POINTS_MAX * sizeof *has_killed_cleaner);
	do {
		struct child cleaner = child_start(be_cleaner, NULL);

		status = child_wait(&cleaner);
	} while (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
	REQUIRE_EQ(status, 0);
}

void kill_trial_run(const void *argument)
{
	trial = argument;
	actor.lock_timeout = "20s";
	*trial->findings = (struct findings){0};
	ledger_create_on_disk(WITNESS, WITNESS_PAGES * PAGE);
	victim = child_start(be_victim, NULL);
	if (trial->setting == WITNESSED && !(trial->scenario->flags & NEEDS_IDLE_HOME))
		witness_arrive();
	child_tell(&victim, 0);
	if (waits_for_snapshot()) {
		child_hear(&victim);
		witness_take_snapshot();
		child_tell(&victim, 0);
	}
	standing = (pid_t)child_hear(&victim);
	if (standing == 0) {
		child_finish(&victim);
		if (trial->point != NO_POINT)
			FAIL("the scenario took another course, and did not come to the point");
	} else if (trial->setting == WITNESSED) {
		witness_the_death(kill_victim, trial->point + trial->occurrence);
	} else if (trial->setting == ALONE) {
		kill_victim();
		clean_up(note_if_new);
	} else {
		kill_victim();
		kill_cleaners();
	}
	audit();
}
