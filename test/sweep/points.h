/* The library's crash points, by number, and the kills that each has seen. */
#ifndef TEST_SWEEP_POINTS_H
#define TEST_SWEEP_POINTS_H

#include <stdbool.h>

enum { POINTS_MAX = 512, NO_POINT = POINTS_MAX };

/* A point is a name, however many places it was compiled in. */
extern struct point {
	const char *name;
	bool is_of_values, is_of_versions, is_of_descent;
} points[POINTS_MAX];
extern unsigned point_count;

/* If set, it is called whenever this process passes a point. */
extern void (*on_point)(unsigned point);

/* Before the sweep's processes part. */
void points_find(void);

bool point_is_named(unsigned point, const char *name);

enum casualty { VICTIM, CLEANER, CASUALTIES };

void point_count_kill(unsigned point, enum casualty casualty);

/* Counts a failure for each point at which nobody was killed. */
void points_require_all(void);

#endif
