/*
 * What every suite includes. A file is a suite and gives it its name; CK_RUN_SUITE picks a suite
 * and CK_RUN_CASE a test.
 *
 * Each test runs in a process of its own, in a new directory that holds only an empty HOME. If it
 * leaves `env` open, the region is verified and closed afterwards.
 */
#ifndef TEST_UNIT_UNIT_H
#define TEST_UNIT_UNIT_H

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <check.h>
#include <warmpool.h>

#include "test/support/child.h"
#include "test/support/confine.h"
#include "test/support/holder.h"
#include "test/support/observe.h"
#include "test/support/pattern.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

/* Defines a test, and enrols it so that none can be left out. TEST_EACH counts `_i` from 0. */
#define TEST(name) TEST_EACH(name, 1)
#define TEST_EACH(name, count)                                      \
	static const TTest *name;                                   \
	__attribute__((constructor)) static void enrol_##name(void) \
	{                                                           \
		enrol(name, (int)(count));                          \
	}                                                           \
	START_TEST(name)

void enrol(const TTest *test, int count);

/* Ends the test, from its first process, as neither passed nor failed. */
_Noreturn void skip(const char *reason);

/* Tries one of the confine_*() steps in a child, and skips the test if the kernel refuses it. */
void skip_unless_able(int (*step)(void), const char *purpose);
void skip_unless_calls_can_be_filtered(void);

/* For what --enable-portable-os does without. `lack` goes on from "the portable build". */
void skip_if_portable(const char *lack);

#define HOME "home"
#define DATA HOME "/data"
#define CONF HOME "/warmpool.conf"
#define ANCHOR HOME "/warmpool.region"
#define REGION_FILES HOME "/warmpool[-.]*"
#define PAGE (4 * KIB)

/* For waits that are meant to run out. */
#define IMPATIENT "lock_timeout=20ms"

/* Longer than any test may run, so that a wait which would run out fails it instead. */
#define PATIENT "lock_timeout=1000s"

/* The handles that most tests, and their children and threads, work through. */
extern wp_env *env;
extern wp_file *file;

/* Sets `env`, creating the environment if need be. `options` may be NULL. */
void open_env(const char *options);

/* Closes `env`, and with it `file`. */
void close_env(void);

wp_file *open_file(const char *path, const char *options);

/* Makes DATA, of `pages` pages at version 1, and opens it as `file` in a cache of `frames`. */
void open_cache(uint64_t frames, uint64_t pages);

/* As open_cache(), with environment and file as they are found. */
void reopen_cache(void);

/* On `file`. */
void *pin(uint64_t pgno, unsigned flags);
void unpin(void *page);
void touch(uint64_t pgno, unsigned flags);
void touch_range(uint64_t first, uint64_t count, unsigned flags);

/* How many pages of this range, of any file, are in the cache. */
uint64_t resident_in(uint64_t first, uint64_t count);

/* What the listing says of a page that must be in the cache. */
wp_buffer_info buffer_of(uint64_t pgno);

bool all_bytes_are(const void *bytes, size_t length, unsigned char value);

/* Leaves a region without users, whose only copy of DATA's `pages` at version 2 is unwritten. */
void abandon_unwritten_pages(const char *options, uint64_t pages);

/* In a child: tells the parent that it has got this far, and stays until it is killed. */
_Noreturn void await_kill(void);

/* Starts a child, and kills it when it reaches await_kill(). */
void run_and_kill(void (*body)(const void *), const void *argument);

#endif
