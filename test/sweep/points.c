#define CRASH_POINTS

#include "test/sweep/points.h"

#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "config.h"
#include "os/crash.h"
#include "test/support/child.h"
#include "test/support/require.h"
#include "test/sweep/sweep.h"
#include "test/sweep/turns.h"

enum { SITES_MAX = 2048 };

struct point points[POINTS_MAX];
unsigned point_count;
void (*on_point)(unsigned point);

/* The places where points were compiled in. */
extern const struct crash_point __start_crash_points[], __stop_crash_points[];
static unsigned point_of_site[SITES_MAX];

/* Shared by all. */
static struct {
	atomic_uint at_point[POINTS_MAX];
	atomic_uint of[CASUALTIES];
} * kills;

void crash_point_reached(const struct crash_point *point)
{
	if (on_point != NULL)
		on_point(point_of_site[point - __start_crash_points]);
	turns_pass_point(point->name);
}

bool point_is_named(unsigned point, const char *name)
{
	return strcmp(points[point].name, name) == 0;
}

static unsigned find_or_add(const char *name)
{
	for (unsigned point = 0; point < point_count; point++)
		if (point_is_named(point, name))
			return point;
	REQUIRE(point_count < POINTS_MAX);
	points[point_count].name = name;
	return point_count++;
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

void points_find(void)
{
	size_t sites = (size_t)(__stop_crash_points - __start_crash_points);

	REQUIRE_LE(sites, SITES_MAX);
	for (size_t i = 0; i < sites; i++) {
		const struct crash_point *site = &__start_crash_points[i];
		unsigned point = point_of_site[i] = find_or_add(site->name);

		points[point].is_of_values |= is_about_values(site->file);
		points[point].is_of_versions |= is_about_versions(site);
		points[point].is_of_descent |= strstr(site->file, "mpool/descent/") != NULL;
	}
	kills = shared_memory(sizeof *kills);
}

void point_count_kill(unsigned point, enum casualty casualty)
{
	kills->at_point[point]++;
	kills->of[casualty]++;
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

void points_require_all(void)
{
	unsigned reached = 0;

	for (unsigned point = 0; point < point_count; point++) {
		const char *name = points[point].name;

		if (kills->at_point[point] != 0)
			reached++;
		else if (is_out_of_reach(name))
			count_skip(formatted("this build cannot come to the crash point %s", name));
		else
			count_failure(formatted("no scenario comes to the crash point %s", name));
	}
	printf("%u victims and %u cleaners were killed, at %u of %u crash points\n",
	       kills->of[VICTIM], kills->of[CLEANER], reached, point_count);
}
