/*
 * What the disk can do, as other programs measure it with direct reads. Each figure comes from the
 * program's own clock, so its start is not counted. Paths hold no spaces.
 */
#ifndef TEST_BENCH_TOOLS_H
#define TEST_BENCH_TOOLS_H

/* Reads a second, for `count` different pages at random with `depth` in flight. */
double fio_random_reads(const char *path, const char *engine, unsigned depth, unsigned count);

/* Seconds to read the whole file, 1 MiB at a time. */
double dd_scan_seconds(const char *path);

#endif
