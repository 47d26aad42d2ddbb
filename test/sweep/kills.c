/*
 * The kill sweep. A first run of a scenario counts how often it passes each crash point. Then, for
 * each point and a sample of its occurrences, a victim runs the scenario up to there and gets
 * SIGKILL, in one of three settings:
 *
 * - With a witness, who works on the same pages and values while the victim stands at the point.
 * The victim dies the moment that the witness has to wait for it, or else when the witness has done
 * a round.
 * - Alone. The next to attach cleans up.
 * - Alone, and followed by a line of cleaners. Each is killed at the first of its points where none
 *   before it was, until one gets through. This costs most, so it is kept for deaths after which
 *   the clean-up passed a set of points that no earlier one did.
 *
 * Only one thread of one process runs at a time, so every trial can be repeated.
 */
#define CRASH_POINTS

#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "config.h"
#include "os/crash.h"
#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/sweep/audit.h"
#include "test/sweep/steps.h"
#include "test/sweep/sweep.h"
#include "test/sweep/turns.h"
#include "test/sweep/witness.h"
#include "test/sweep/wrap.h"

enum { POINTS_MAX = 512, SITES_MAX = 2048, NO_POINT = POINTS_MAX, LABEL_SIZE = 128 };

enum { CLEAN_UPS_MAX = 4096 };

/* A point is a name. Its sites are the places where it was compiled in. */
extern const struct crash_point __start_crash_points[], __stop_crash_points[];
static const char *point_names[POINTS_MAX];
static bool is_value_point[POINTS_MAX], is_version_point[POINTS_MAX], is_descent_point[POINTS_MAX];
static unsigned point_count, point_of_site[SITES_MAX];

/* Shared by all. */
static struct {
	atomic_uint at_point[POINTS_MAX];
	atomic_uint sampled[POINTS_MAX][2]; /* with a witness, and without */
	atomic_uint of_victims, of_cleaners;
	_Atomic uint64_t clean_ups[CLEAN_UPS_MAX]; /* their hashes, and then zeros */
} * kills;

enum setting { WITNESSED, ALONE, WITH_CLEANERS };
static const char *const setting_names[] = {"witness", "alone", "cleaners"};

/* What a trial tells its worker, in shared memory. */
struct findings {
	unsigned occurrences[POINTS_MAX]; /* how often the victim has passed each point */
	uint64_t clean_up;                /* a hash of the set of points that the clean-up passed */
};

struct kill_trial {
	const struct scenario *scenario;
	struct findings *findings;
	enum setting setting;
	unsigned point, occurrence;
};

static const struct kill_trial *trial;
static void (*on_point)(unsigned point);

void crash_point_reached(const struct crash_point *point)
{
	if (on_point != NULL)
		on_point(point_of_site[point - __start_crash_points]);
	turns_pass_point(point->name);
}

static unsigned point_named(const char *name)
{
	for (unsigned point = 0; point < point_count; point++)
		if (strcmp(point_names[point], name) == 0)
			return point;
	return NO_POINT;
}

static bool is_named(unsigned point, const char *name)
{
	return strcmp(point_names[point], name) == 0;
}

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
	is_committing |= is_named(point, "change_made");
	if (is_committing && is_named(point, "frame_released")) {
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
	kills->at_point[trial->point]++;
	kills->of_victims++;
}

/* The cleaners */

static bool *has_killed_cleaner; /* shared, by point */

/* The points before that are those of attaching. */
static bool is_cleaning_by(unsigned point)
{
	static bool has_begun;

	has_begun |= is_named(point, "cleaner_began");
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
	kills->at_point[point]++;
	kills->of_cleaners++;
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

/* Trials */

static void run_trial(const void *argument)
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

/* False if it failed, or was not wanted. */
static bool try_kill(const struct kill_trial *next)
{
	char label[LABEL_SIZE];

	snprintf(label, sizeof label, "%s:%s:%u", setting_names[next->setting],
	         point_names[next->point], next->occurrence);
	return trial_is_wanted(label) && trial_run(next->scenario, label, run_trial, next);
}

/* The hash is 0 if there was nothing to clean up. */
static bool is_new_clean_up(uint64_t hash)
{
	for (size_t i = 0; hash != 0; i++) {
		uint64_t known = 0;

		REQUIRE(i < CLEAN_UPS_MAX);
		if (atomic_compare_exchange_strong(&kills->clean_ups[i], &known, hash))
			return true;
		if (known == hash)
			break;
	}
	return false;
}

/* It is the witness who has snapshots, so few deaths are worth trying without. */
static bool is_in_sample_of_versions(const struct kill_trial *next, unsigned count)
{
	if (next->setting == WITNESSED)
		return next->occurrence == count / 2 + 1;
	return next->occurrence == 1 && is_version_point[next->point] &&
	       !(next->scenario->flags & ONLY_VERSION_POINTS);
}

static bool follows_commit(unsigned point)
{
	return is_named(point, "page_committed") || is_named(point, "commit_numbered") ||
	       is_named(point, "commit_visible");
}

/*
 * The first occurrence, and with a witness also the last. Most points of values recur in every step
 * of the catalog, of which the first is much the same everywhere: there it is the middle or the
 * last.
 */
static bool is_in_sample(const struct kill_trial *next, unsigned count)
{
	if (next->scenario->flags & IS_OF_TREE)
		return follows_commit(next->point) &&
		       (next->setting == WITNESSED || next->occurrence == (count + 1) / 2);
	if (next->scenario->flags & ONLY_DESCENT_POINTS)
		return is_descent_point[next->point];
	if (next->scenario->flags & ONLY_VALUE_POINTS && !is_value_point[next->point])
		return false;
	if (next->scenario->flags & ONLY_VERSION_POINTS && !is_version_point[next->point])
		return false;
	if (next->scenario->flags & HAS_VERSIONS)
		return is_in_sample_of_versions(next, count);
	if (is_value_point[next->point])
		return next->occurrence == (next->setting == WITNESSED ? count : (count + 1) / 2);
	return next->occurrence == 1 || (next->occurrence == count && next->setting == WITNESSED);
}

/* Some points are on the path of nearly every scenario. Those take turns once a few have tried. */
static bool is_in_brief_sample(const struct kill_trial *next)
{
	enum { ALWAYS = 3, ONE_IN = 8 };
	uint64_t lot = (next->point * 2 + next->setting) * (uint64_t)UINT16_MAX + next->occurrence;

	for (const char *letter = next->scenario->name; *letter != '\0'; letter++)
		lot = random_scramble(lot + (unsigned char)*letter);
	return kills->sampled[next->point][next->setting == ALONE]++ < ALWAYS || lot % ONE_IN == 0;
}

static void try_occurrence(struct kill_trial next, unsigned count)
{
	if (!is_exhaustive && !is_in_sample(&next, count))
		return;
	if (is_brief && !(next.scenario->flags & IS_OF_TREE) && !is_in_brief_sample(&next))
		return;
	bool has_passed = try_kill(&next);

	if (next.setting == ALONE &&
	    (is_exhaustive || (has_passed && is_new_clean_up(next.findings->clean_up)))) {
		next.setting = WITH_CLEANERS;
		try_kill(&next);
	}
}

static void sweep_setting(const struct scenario *scenario, enum setting setting)
{
	struct kill_trial next = {scenario, shared_memory(sizeof *next.findings), setting, NO_POINT,
	                          0};

	if (!trial_run(scenario, setting_names[setting], run_trial, &next))
		return;
	const struct findings census = *next.findings;

	for (next.point = 0; next.point < point_count; next.point++) {
		unsigned count = census.occurrences[next.point];

		for (next.occurrence = 1; next.occurrence <= count; next.occurrence++)
			try_occurrence(next, count);
	}
}

static void sweep_scenario(const struct scenario *scenario)
{
	if (scenario->flags & IS_PRIVATE)
		return;
	sweep_setting(scenario, WITNESSED);
	sweep_setting(scenario, ALONE);
}

static bool is_about_values(const char *file)
{
	return strstr(file, "mpool/catalog/") != NULL || strstr(file, "mpool/store/") != NULL ||
	       strstr(file, "mpool/tier/") != NULL;
}

static bool is_about_versions(const struct crash_point *site)
{
	return strstr(site->file, "mpool/version/") != NULL ||
	       strcmp(site->name, "page_displaced") == 0 ||
	       strcmp(site->name, "multiversion_switched") == 0;
}

static void find_points(void)
{
	size_t sites = (size_t)(__stop_crash_points - __start_crash_points);

	REQUIRE_LE(sites, SITES_MAX);
	for (size_t site = 0; site < sites; site++) {
		const char *name = __start_crash_points[site].name;

		if (point_named(name) == NO_POINT) {
			REQUIRE(point_count < POINTS_MAX);
			point_names[point_count++] = name;
		}
		point_of_site[site] = point_named(name);
		is_value_point[point_named(name)] |=
		        is_about_values(__start_crash_points[site].file);
		is_version_point[point_named(name)] |=
		        is_about_versions(&__start_crash_points[site]);
		is_descent_point[point_named(name)] |=
		        strstr(__start_crash_points[site].file, "mpool/descent/") != NULL;
	}
	kills = shared_memory(sizeof *kills);
}

/* A portable build never gives memory back, and so moves no page. */
static bool is_out_of_reach(const char *name)
{
#ifdef PORTABLE_OS
	static const char *const names[] = {
	        "spare_held",     "frames_marked_hollow", "frame_filled_in", "page_copied",
	        "copy_completed", "copy_chained",         "move_announced",  "place_handed_over"};

	for (size_t i = 0; i < COUNT(names); i++)
		if (strcmp(name, names[i]) == 0)
			return true;
#endif
	(void)name;
	return false;
}

static void require_every_point(void)
{
	unsigned reached = 0;

	for (unsigned point = 0; point < point_count; point++) {
		const char *name = point_names[point];

		if (kills->at_point[point] != 0)
			reached++;
		else if (is_out_of_reach(name))
			count_skip(formatted("this build cannot come to the crash point %s", name));
		else
			count_failure(formatted("no scenario comes to the crash point %s", name));
	}
	printf("%u victims and %u cleaners were killed, at %u of %u crash points\n",
	       kills->of_victims, kills->of_cleaners, reached, point_count);
}

const struct sweep kill_sweep = {"kills", find_points, require_every_point, sweep_scenario};
