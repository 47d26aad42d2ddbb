/*
 * What the kernel knows of each file and a tmpfs would not show: whether it has changes that no
 * fsync has covered, and whether an fsync has lost some. A trial's processes share it.
 */
#ifndef TEST_SWEEP_STORAGE_H
#define TEST_SWEEP_STORAGE_H

#include <stdbool.h>

enum soundness {
	SOUND,    /* syncs must succeed */
	DOUBTFUL, /* they may fail */
	UNSOUND   /* they must fail */
};

struct stored_file {
	unsigned changes; /* how many writes and truncations it has had */
	bool is_unsynced;
	enum soundness soundness;
};

void storage_begin(void);

struct stored_file *storage_of_path(const char *path);

/* NULL if it is not a regular file. */
struct stored_file *storage_of_descriptor(int descriptor);

/* For when the region goes: its successor cannot know which files are owed a sync. */
void storage_excuse_unsynced(void);

#endif
