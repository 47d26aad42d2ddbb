/*
 * The kill sweep. A first run of a scenario counts how often it passes each crash point. Then each
 * point, at a sample of its occurrences, gets a trial with a witness and one alone. A line of
 * cleaners costs most, so it is kept for deaths after which the clean-up passed a set of points
 * that no earlier one did.
 */
#include <stdatomic.h>
#include <stdio.h>

#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/sweep/kill_trial.h"
#include "test/sweep/sweep.h"

enum { LABEL_SIZE = 128, CLEAN_UPS_MAX = 4096 };

static const char *const setting_names[] = {"witness", "alone", "cleaners"};

/* Shared by all. */
static struct {
	atomic_uint sampled[POINTS_MAX][2];        /* with a witness, and without */
	_Atomic uint64_t clean_ups[CLEAN_UPS_MAX]; /* their hashes, and then zeros */
} * tried;

/* False if it failed, or was not wanted. */
static bool try_kill(const struct kill_trial *next)
{
	char label[LABEL_SIZE];

	snprintf(label, sizeof label, "%s:%s:%u", setting_names[next->setting],
	         points[next->point].name, next->occurrence);
	return trial_is_wanted(label) && trial_run(next->scenario, label, kill_trial_run, next);
}

/* The hash is 0 if there was nothing to clean up. */
static bool is_new_clean_up(uint64_t hash)
{
	for (size_t i = 0; hash != 0; i++) {
		uint64_t known = 0;

		REQUIRE(i < CLEAN_UPS_MAX);
		if (atomic_compare_exchange_strong(&tried->clean_ups[i], &known, hash))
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
	return next->occurrence == 1 && points[next->point].is_of_versions &&
	       !(next->scenario->flags & ONLY_VERSION_POINTS);
}

static bool follows_commit(unsigned point)
{
	return point_is_named(point, "page_committed") ||
	       point_is_named(point, "commit_numbered") || point_is_named(point, "commit_visible");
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
		return points[next->point].is_of_descent;
	if (next->scenario->flags & ONLY_VALUE_POINTS && !points[next->point].is_of_values)
		return false;
	if (next->scenario->flags & ONLY_VERSION_POINTS && !points[next->point].is_of_versions)
		return false;
	if (next->scenario->flags & HAS_VERSIONS)
		return is_in_sample_of_versions(next, count);
	if (points[next->point].is_of_values)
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
	return tried->sampled[next->point][next->setting == ALONE]++ < ALWAYS || lot % ONE_IN == 0;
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

	if (!trial_run(scenario, setting_names[setting], kill_trial_run, &next))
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

static void begin(void)
{
	points_find();
	tried = shared_memory(sizeof *tried);
}

const struct sweep kill_sweep = {"kills", begin, points_require_all, sweep_scenario};
