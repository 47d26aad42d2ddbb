/* Names in the file system. Every buffer for a path has PATH_MAX bytes. */
#ifndef OS_PATH_H
#define OS_PATH_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

/* An absolute `name` stands alone. */
int path_join(const char *directory, const char *name, char *path);

/* Of an absolute path. */
void path_directory(const char *path, char *directory);

/* Absolute, and without symbolic links. The second keeps the last part, which need not exist. */
int os_resolve(const char *path, char *resolved);
int os_resolve_directory_of(const char *path, char *resolved);

int os_rename(const char *from, const char *to);
int os_unlink(const char *path);
int os_make_directory(const char *path, unsigned mode);
int os_sync_directory(const char *path);

/* Calls `visit` with the path and the name of each entry until it returns false. */
int os_list_directory(const char *directory,
                      bool (*visit)(const char *path, const char *name, void *context),
                      void *context);

enum { BOOT_ID_SIZE = 40 };

/* All zeros where the system does not tell. */
int os_boot_id(char id[BOOT_ID_SIZE]);

#endif
