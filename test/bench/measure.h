/* What all the benchmarks need: a place to work, a clock, medians and verdicts. */
#ifndef TEST_BENCH_MEASURE_H
#define TEST_BENCH_MEASURE_H

#include <stddef.h>
#include <stdint.h>

#define NS_PER_US UINT64_C(1000)
#define NS_PER_MS (1000 * NS_PER_US)
#define NS_PER_S (1000 * NS_PER_MS)

/* As scratch_enter(), and prints where it is. */
void workplace_enter(void);

/* Nanoseconds, on a clock that all processes share. */
uint64_t clock_now(void);
void clock_sleep_until(uint64_t time);

/* The memory that this process shares with no file. */
uint64_t private_bytes(void);

/* The space of the files that match a glob, but those whose names contain `except`, if not NULL. */
uint64_t allocated_bytes(const char *pattern, const char *except);

/* Leaves the values sorted. */
double median(double *values, size_t count);

/* Prints the complaint and exits with status 2. */
_Noreturn void reject_input(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Each prints a target and whether the figure meets it, to follow the figure on its line. */
void judge_at_least(double figure, double target);
void judge_at_most(double figure, double target);
void judge_under(double figure, double target);

/* Prints how many of the targets judged so far were met. */
void judge_sum_up(void);

#endif
