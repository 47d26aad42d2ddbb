/*
 * Threads and time, made repeatable whatever else the machine does.
 *
 * 1. One thread of a process runs at a time, until it waits, sleeps or writes to a file. So the
 *    library's threads work only then, and the sweeps' own variables need no locks.
 * 2. The clock is the process's own. When every thread waits, it jumps to the first deadline. No
 *    other process could have done anything meanwhile, since only one runs at a time.
 */
#ifndef TEST_SWEEP_TURNS_H
#define TEST_SWEEP_TURNS_H

#include <stddef.h>

#include "os/clock.h"

/* First of all in a trial. */
void turns_begin(void);

uint64_t turns_now(void);

/* Lets the other threads run. */
void turns_sleep(uint64_t duration);

/* The same, until another thread names the word. */
void turns_wait(const void *word, uint64_t duration);
void turns_wake(const void *word);

/* How many threads this process has. */
size_t turns_thread_count(void);

/* The next of the library's threads to come to this crash point stays there until it is resumed. */
void turns_stall_at(const char *point);
void turns_resume(void);

/* For every crash point. */
void turns_pass_point(const char *point);

#endif
