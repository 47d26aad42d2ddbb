/*
 * Crash points: named places between the steps of a change to shared memory. In a build with
 * CRASH_POINTS each calls the test that links it, which finds them all in the section
 * `crash_points`. Otherwise they compile to nothing. One name may stand in several places.
 */
#ifndef OS_CRASH_H
#define OS_CRASH_H

#ifdef CRASH_POINTS

struct crash_point {
	const char *name, *file;
};

void crash_point_reached(const struct crash_point *point);

#define CRASH_POINT(point_name)                                                                   \
	do {                                                                                      \
		static const struct crash_point point_                                            \
		        __attribute__((section("crash_points"), used)) = {#point_name, __FILE__}; \
		crash_point_reached(&point_);                                                     \
	} while (0)

#else

#define CRASH_POINT(point_name) ((void)0)

#endif
#endif
