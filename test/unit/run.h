/* What the suites of sorted runs share. */
#ifndef TEST_UNIT_RUN_H
#define TEST_UNIT_RUN_H

#include "test/unit/unit.h"

enum medium { NAMED, TEMPORARY, KEPT, MEDIA };

/* A run, with its file unless it is kept. */
struct specimen {
	wp_file *file;
	wp_run *run;
};

/* In `env`. A file is opened with read_ahead=0, so all that is read early is the run's doing. */
struct specimen run_begin(enum medium medium, const char *name, size_t page_size);
struct specimen run_reopen(enum medium medium, const char *name, size_t page_size);
void run_end(struct specimen specimen);

/* Numbered records: the key sorts as the number does, and the value is made from it. */
enum { NUMBERED_KEY = 16, NUMBERED_VALUE = 100 };

struct numbered {
	unsigned char key[NUMBERED_KEY], value[NUMBERED_VALUE];
};

struct numbered numbered(uint64_t number);
int append_numbered(wp_run *run, uint64_t number);

/* Appends `count` records, `step` apart, and seals. */
void run_fill(wp_run *run, uint64_t first, uint64_t count, uint64_t step);

/* Each gives the call's result, and requires that a success gave the record `expected`. */
int seek_numbered(wp_run *run, uint64_t sought, uint64_t expected);
int next_numbered(wp_run_cursor *cursor, uint64_t expected);

/* Requires that the merged runs are the records from 0 up to `total`. */
void require_all_numbered(wp_run *const *runs, size_t count, uint64_t total);

#endif
