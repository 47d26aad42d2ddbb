/* What `warmpool top` has seen, and its picture of that. */
#ifndef UTIL_TOP_SCENE_H
#define UTIL_TOP_SCENE_H

#include <curses.h>

#include "util/sample.h"

enum series {
	SERIES_HIT_RATIO,
	SERIES_GETS,
	SERIES_EVICTIONS,
	SERIES_READS,
	SERIES_WRITES,
	SERIES
};
enum { HISTORY = 256, FILES_SHOWN = 64, PROCESSES_SHOWN = 64, NAME_SIZE = 256, TROUBLE_SIZE = 512 };

/* The sheet is drawn whole, and the terminal shows a part of it. */
enum { SHEET_ROWS = 32 + FILES_SHOWN + PROCESSES_SHOWN, SHEET_COLUMNS = 4 * TROUBLE_SIZE + 128 };

struct file_row {
	uint64_t id, resident_bytes, dirty_pages, hits, misses;
	double get_rate, hit_ratio;
	char name[NAME_SIZE];
};

struct process_row {
	wp_process_info info; /* without its pointers */
	unsigned txns;
	uint64_t retained_bytes;
};

struct scene {
	const char *home;
	char trouble[TROUBLE_SIZE]; /* why the last look failed, or "" */
	struct sample sample;
	uint64_t looks; /* that gave rates */
	double history[SERIES][HISTORY];
	size_t file_count, files_in_all, process_count, processes_in_all;
	struct file_row files[FILES_SHOWN]; /* those that have most cached, in that order */
	struct process_row processes[PROCESSES_SHOWN];
};

void scene_update(struct scene *scene, wp_env *env);

/* In draw.c. Returns how many rows it took. */
int scene_draw(const struct scene *scene, WINDOW *sheet, int columns);

#endif
