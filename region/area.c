#include "region/area.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "os/crash.h"
#include "os/error.h"
#include "os/memory.h"

#define AREA_PREFIX "warmpool-"
enum { ID_DIGITS = 16 };

static const char *directory_of(const struct region *region)
{
	return region->preamble->directory[0] != '\0' ? region->preamble->directory : region->home;
}

int area_path(const struct region *region, const char *directory, const char *name, char *path)
{
	char file_name[sizeof AREA_PREFIX + ID_DIGITS + 1 + AREA_NAME_SIZE];

	snprintf(file_name, sizeof file_name, AREA_PREFIX "%016" PRIx64 ".%s", region->preamble->id,
	         name);
	if (path_join(directory, file_name, path) != 0)
		return SYSTEM_FAILURE(ENAMETOOLONG, "%s", directory);
	return 0;
}

/* A relative region_dir starts at the home. */
static int path_of_area(const struct region *region, const char *name, char *path)
{
	char directory[PATH_MAX];

	if (region->preamble->directory[0] == '\0')
		return area_path(region, region->home, name, path);
	if (path_join(region->home, region->preamble->directory, directory) != 0)
		return SYSTEM_FAILURE(ENAMETOOLONG, "%s", region->preamble->directory);
	return area_path(region, directory, name, path);
}

int area_open_file(const struct region *region, const char *name, int *fd)
{
	unsigned access = region->kind == REGION_OBSERVED ? OS_READ : OS_WRITE;
	char path[PATH_MAX];
	int error = path_of_area(region, name, path);

	if (error != 0)
		return error;
	error = os_open(path, access | OS_NO_FOLLOW, 0, fd);
	if (error == ELOOP)
		return FAILURE(ELOOP, "%s is a symbolic link, which is not followed; delete it",
		               path);
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot open the region's file %s", path);
}

int area_create_file(const struct region *region, const char *path, int *fd)
{
	struct os_status anchor = {.user = (unsigned)-1, .group = (unsigned)-1};
	char anchor_path[PATH_MAX];

	/* Whoever adds a file, root included, must not lock the region's other users out. */
	if (region->kind == REGION_SHARED &&
	    path_join(region->home, ANCHOR_NAME, anchor_path) == 0) {
		struct os_status found;

		if (os_status_of_path(anchor_path, &found) == 0)
			anchor = found;
	}
	os_unlink(path);
	int error = os_open(path, OS_WRITE | OS_NEW, 0600, fd);

	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot create %s", path);
	error = os_set_access(*fd, (unsigned)region->preamble->mode, anchor.user, anchor.group);
	if (error == 0)
		return 0;
	os_close(*fd);
	os_unlink(path);
	return SYSTEM_FAILURE(error, "cannot set the mode of %s", path);
}

int area_create(const struct region *region, const char *name)
{
	char path[PATH_MAX];
	int fd;

	if (region->kind == REGION_PRIVATE)
		return 0;
	int error = path_of_area(region, name, path);

	if (error == 0)
		error = area_create_file(region, path, &fd);
	if (error != 0)
		return error;
	os_close(fd);
	CRASH_POINT(area_created); /* nothing refers to it yet */
	return 0;
}

static int map_file(const struct region *region, int fd, struct area *area, void **base)
{
	uint64_t ready = area->ready != NULL ? word_acquire(area->ready) : area->limit;
	struct os_status status;
	int error = os_status(fd, &status);

	if (error == 0 && (!status.is_regular || ready > status.size || ready > area->limit))
		return FAILURE(WP_DAMAGED, "%s: the region's %s file is cut short" DAMAGE_ADVICE,
		               region->home, area->name);
	area->is_in_memory = area->is_large && os_is_in_memory(fd);
	area->has_readable_holes = area->is_large && os_holes_are_readable(fd);

	/* Other file systems align a mapping by themselves, if they have large pages. */
	if (error == 0)
		error = (area->is_in_memory ? os_map_aligned : os_map)(
		        fd, area->limit, region->kind != REGION_OBSERVED, base);
	if (error != 0)
		return SYSTEM_FAILURE(error, "%s: cannot map %zu bytes for the region's %s file",
		                      region->home, area->limit, area->name);
	return 0;
}

static int map_area(const struct region *region, const char *name, struct area *area)
{
	size_t limit = area->limit;
	void *base = NULL;
	int error, fd;

	snprintf(area->name, sizeof area->name, "%s", name);
	if (region->kind == REGION_PRIVATE) {
		error = (area->is_large ? os_map_private_aligned : os_map_private)(limit, &base);
		area->base = base;
		return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot map %zu bytes", limit);
	}
	error = area_open_file(region, name, &fd);
	if (error != 0)
		return error;
	error = map_file(region, fd, area, &base);
	os_close(fd);
	area->base = base;
	return error;
}

int area_open(const struct region *region, const char *name, size_t limit, os_word *ready,
              struct area *area)
{
	*area = (struct area){.limit = limit, .ready = ready};
	return map_area(region, name, area);
}

int area_open_large(const struct region *region, const char *name, size_t limit, os_word *ready,
                    struct area *area)
{
	*area = (struct area){.limit = (limit + LARGE_PAGE - 1) / LARGE_PAGE * LARGE_PAGE,
	                      .ready = ready,
	                      .is_large = true,
	                      .is_in_memory = region->kind == REGION_PRIVATE,
	                      .has_readable_holes = region->kind == REGION_PRIVATE};
	int error = map_area(region, name, area);

	if (error == 0)
		os_prefer_large_pages(area->base, area->limit);
	return error;
}

/* On a disk, a store to a large page allocates all its blocks, and a hole among them could fail. */
size_t area_granule(const struct area *area)
{
	return area->is_in_memory ? os_page_size() : LARGE_PAGE;
}

void area_close(struct area *area)
{
	os_unmap(area->base, area->limit);
	area->base = NULL;
}

static int reserve(const struct region *region, const struct area *area, size_t offset,
                   size_t length, size_t margin)
{
	int error, fd;

	if (region->kind == REGION_PRIVATE)
		return os_commit(area->base + offset, length) == 0 ? 0 : OUT_OF_MEMORY();
	error = area_open_file(region, area->name, &fd);
	if (error != 0)
		return error;
	if (margin != 0 && os_free_space(fd) < length + margin)
		error = ENOSPC;
	else
		error = os_reserve(fd, offset, length);
	os_close(fd);
	if (error != 0)
		return FAILURE(
		        error,
		        "cannot reserve %zu bytes for the region in %s: %s; make room there, "
		        "or set region_dir to another file system",
		        length, directory_of(region), wp_strerror(error));
	return 0;
}

int area_reserve(const struct region *region, const struct area *area, size_t offset, size_t length)
{
	return reserve(region, area, offset, length, 0);
}

/* Of those that lie wholly between `from` and `to`. */
static void make_large_pages(const struct region *region, const struct area *area, size_t from,
                             size_t to)
{
	from = (from + LARGE_PAGE - 1) / LARGE_PAGE * LARGE_PAGE;
	to = to / LARGE_PAGE * LARGE_PAGE;
	if (area->is_in_memory && region->kind == REGION_SHARED && from < to)
		os_make_large_pages(area->base + from, to - from);
}

int area_refill(const struct region *region, const struct area *area, size_t offset, size_t length)
{
	int error = reserve(region, area, offset, length, 0);

	if (error == 0)
		make_large_pages(region, area, offset, offset + length);
	return error;
}

int area_extend(const struct region *region, const struct area *area, size_t size, size_t margin)
{
	size_t ready = word_acquire(area->ready);

	if (size <= ready)
		return 0;
	if (size > area->limit)
		return FAILURE(ENOSPC, "%s: the region's %s file has reached its limit",
		               region->home, area->name);
	int error = reserve(region, area, ready, size - ready, margin);

	if (error != 0)
		return error;
	CRASH_POINT(area_reserved); /* the next to need it reserves it again */
	make_large_pages(region, area, ready / LARGE_PAGE * LARGE_PAGE, size);
	word_raise(area->ready, size);
	CRASH_POINT(area_extended);
	return 0;
}

struct deletion {
	char prefix[sizeof AREA_PREFIX + ID_DIGITS];
	int error;
};

static bool has_area_name(const char *name)
{
	static const char *const endings[] = {".control",  ".slots",   ".files", ".heap",
	                                      ".buckets",  ".frames",  ".hints", ".pages",
	                                      ".large",    ".nodes",   ".index", ".shelves",
	                                      ".versions", ".extents", ".spill", ".temp"};
	const char *id = name + strlen(AREA_PREFIX);

	if (strspn(id, "0123456789abcdef") != ID_DIGITS || id[ID_DIGITS] != '.')
		return false;
	for (size_t i = 0; i < sizeof endings / sizeof *endings; i++)
		if (strcmp(strrchr(name, '.'), endings[i]) == 0)
			return true;
	return false;
}

static bool delete_if_area(const char *path, const char *name, void *context)
{
	struct deletion *deletion = context;

	if (strncmp(name, deletion->prefix, strlen(deletion->prefix)) == 0 && has_area_name(name)) {
		int error = os_unlink(path);

		if (error != 0 && error != ENOENT)
			deletion->error = error;
		CRASH_POINT(area_deleted); /* the next to attach rebuilds the region */
	}
	return true;
}

int areas_delete(const char *directory, uint64_t id)
{
	struct deletion deletion = {.prefix = AREA_PREFIX};

	if (id != 0)
		snprintf(deletion.prefix, sizeof deletion.prefix, AREA_PREFIX "%016" PRIx64, id);
	int error = os_list_directory(directory, delete_if_area, &deletion);

	if (error == 0)
		error = deletion.error;
	if (error == 0 || error == ENOENT)
		return 0;
	return SYSTEM_FAILURE(error, "cannot delete the region's files in %s", directory);
}
