/* A directory for a test to work in, and plain files there, handled without the cache. */
#ifndef TEST_SUPPORT_SCRATCH_H
#define TEST_SUPPORT_SCRATCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Makes a directory under $TMPDIR or /tmp and enters it. A process in the background removes it
 * once the caller and its descendants have ended, however they end. One at a time.
 */
void scratch_enter(void);

/* Leaves the directory and returns when it is gone. The caller's descendants must have ended. */
void scratch_leave(void);

/* Removes what it can, without crossing into other mounts. */
void tree_remove(const char *path);

/* Copies the regular files that match into a directory, as new inodes with the same modes. */
void files_copy(const char *pattern, const char *directory);
void files_remove(const char *pattern);
size_t files_count(const char *pattern);
uint64_t files_length(const char *pattern);

/* The one name that matches, which lasts as the result of formatted() does. */
const char *files_only(const char *pattern);

/* Creates the file or, keeping the inode, replaces what it holds. */
void disk_create(const char *path, const void *bytes, size_t length);
void disk_create_text(const char *path, const char *text);

void disk_write(const char *path, uint64_t offset, const void *bytes, size_t length);
size_t disk_read(const char *path, uint64_t offset, void *bytes, size_t length);
bool disk_holds(const char *path, const void *bytes, size_t length);
bool disk_exists(const char *path);
uint64_t disk_length(const char *path);
uint64_t disk_inode(const char *path);
unsigned disk_mode(const char *path);

/* Takes up all free space with a file. Only for a small file system of the test's own. */
void disk_fill(const char *path);

#endif
