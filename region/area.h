/*
 * Areas: the region's files, named warmpool-ID.NAME, or in a private region anonymous memory.
 *
 * 1. An area never moves, and never gets shorter.
 * 2. No byte is touched before it is reserved, so a full file system cannot raise SIGBUS.
 */
#ifndef REGION_AREA_H
#define REGION_AREA_H

#include "region/region.h"

#define DAMAGE_ADVICE "; stop its users and run `warmpool remove`"

/* The caller must be the only one to create it. Replaces what a dead creator left. */
int area_create(const struct region *region, const char *name);

/* Maps it, and checks that it is as long as `ready` says, if that is given. */
int area_open(const struct region *region, const char *name, size_t limit, os_word *ready,
              struct area *area);

/* The same, for large pages, which spare each process most of its page faults and page tables. */
int area_open_large(const struct region *region, const char *name, size_t limit, os_word *ready,
                    struct area *area);

/* The unit in which a large area's storage may be given back, and must be reserved again. */
size_t area_granule(const struct area *area);

void area_close(struct area *area);

/* Makes the first `size` bytes ready, unless that leaves under `margin` free on the file system. */
int area_extend(const struct region *region, const struct area *area, size_t size, size_t margin);

int area_reserve(const struct region *region, const struct area *area, size_t offset,
                 size_t length);

/* Reserves a range of a large area again, after os_discard(). */
int area_refill(const struct region *region, const struct area *area, size_t offset, size_t length);

/* For the layers above, which keep temporary files under the region's name in the home. */
int area_path(const struct region *region, const char *directory, const char *name, char *path);

int area_open_file(const struct region *region, const char *name, int *fd);

/* Creates a file that is exactly as accessible as the region, and opens it. */
int area_create_file(const struct region *region, const char *path, int *fd);

/* Deletes the files of region `id` in a directory; with 0, those of any region. */
int areas_delete(const char *directory, uint64_t id);

#endif
