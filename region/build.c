#include "region/build.h"

#include <inttypes.h>
#include <string.h>

#include "os/clock.h"
#include "os/crash.h"
#include "os/error.h"
#include "os/memory.h"
#include "region/area.h"
#include "region/member.h"

enum { DEFAULT_HEADROOM = 4 }; /* cache_max over cache_size */

static size_t control_size(const struct region *region)
{
	return sizeof(struct control) + region->tenant->header_size;
}

static int map_areas(struct region *region)
{
	int error = area_open(region, "control", control_size(region), NULL, &region->control_area);

	if (error == 0 && region->kind == REGION_PRIVATE)
		error = area_reserve(region, &region->control_area, 0, control_size(region));
	if (error != 0)
		return error;
	region->control = (struct control *)(void *)region->control_area.base;
	return area_open(region, "slots", (size_t)REGION_SLOTS * SLOT_SIZE,
	                 &region->control->slots_ready, &region->slots);
}

static int map_preamble(struct region *region, const struct anchor *anchor)
{
	void *address;
	int error = os_map(anchor->fd, sizeof(struct preamble), region->kind != REGION_OBSERVED,
	                   &address);

	region->preamble = address;
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "%s: cannot map " ANCHOR_NAME, region->home);
}

void region_unmap(struct region *region)
{
	region->tenant->close(region);
	area_close(&region->slots);
	area_close(&region->control_area);
	os_unmap(region->preamble, sizeof(struct preamble));
	region->control = NULL;
	region->preamble = NULL;
}

int region_map(struct region *region, const struct anchor *anchor)
{
	int error = map_preamble(region, anchor);

	if (error == 0)
		error = map_areas(region);
	if (error == 0 && (word_acquire(&region->control->id) != region->preamble->id ||
	                   !members_are_plausible(region)))
		error = FAILURE(WP_DAMAGED,
		                "%s: the region's control file is damaged" DAMAGE_ADVICE,
		                region->home);
	if (error == 0)
		error = region->tenant->open(region);
	if (error != 0)
		region_unmap(region);
	return error;
}

static int create_areas(struct region *region)
{
	const struct area control = {.name = "control"};
	int error = area_create(region, "control");

	if (error == 0 && region->kind != REGION_PRIVATE)
		error = area_reserve(region, &control, 0, control_size(region));
	if (error == 0)
		error = area_create(region, "slots");
	if (error == 0)
		error = map_areas(region);
	if (error == 0)
		error = region->tenant->create(region);
	if (error == 0)
		error = region->tenant->open(region);
	if (error != 0)
		return error;
	CRASH_POINT(region_built); /* without its id it counts as damaged, and is rebuilt */
	word_release(&region->control->id, region->preamble->id);
	CRASH_POINT(region_completed);
	return 0;
}

/* `old` is NULL if there was no region whose settings can be believed. */
static int choose_settings(struct preamble *fresh, const struct region_settings *stated,
                           const struct preamble *old, const struct region_settings *defaults)
{
	uint64_t size = old != NULL ? word_load(&old->cache_size) : defaults->cache_size;
	uint64_t timeout = old != NULL ? word_load(&old->lock_timeout) : defaults->lock_timeout;

	size = setting_or(stated->cache_size, size < stated->cache_max ? size : stated->cache_max);
	uint64_t most =
	        old != NULL && old->cache_max >= size ? old->cache_max : size * DEFAULT_HEADROOM;

	fresh->cache_max =
	        setting_or(stated->cache_max, most < CACHE_SIZE_MAX ? most : CACHE_SIZE_MAX);
	if (size > fresh->cache_max)
		return FAILURE(EINVAL, "cache_size (%" PRIu64 ") is over cache_max (%" PRIu64 ")",
		               size, fresh->cache_max);
	fresh->id = os_unique_number() | 1;
	fresh->mode = setting_or(stated->mode, old != NULL ? old->mode : defaults->mode);
	word_store(&fresh->cache_size, size);
	word_store(&fresh->lock_timeout, setting_or(stated->lock_timeout, timeout));
	for (size_t i = 0; i < TENANT_SETTINGS; i++)
		word_store(&fresh->tenant_settings[i],
		           setting_or(stated->tenant[i],
		                      old != NULL ? word_load(&old->tenant_settings[i])
		                                  : defaults->tenant[i]));
	return 0;
}

/* One that is missing is made, because a reboot empties a tmpfs. */
static int prepare_directory(const struct region *region, const char *name, struct preamble *fresh)
{
	unsigned mode = (unsigned)fresh->mode;
	char path[PATH_MAX];
	int fd;
	int error = path_join(region->home, name, path);

	if (error == 0) {
		error = os_make_directory(path, mode | (mode & 0444) >> 2);
		if (error == 0 || error == EEXIST)
			error = os_open(path, OS_DIRECTORY, 0, &fd);
	}
	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot use %s as region_dir", name);
	bool is_remote = os_is_remote(fd);

	os_close(fd);
	if (is_remote)
		return FAILURE(ENOTSUP,
		               "region_dir %s is on a network file system; use a local one", name);
	memcpy(fresh->directory, name, strlen(name) + 1);
	return 0;
}

static int delete_areas_of(const struct region *region, const struct preamble *preamble)
{
	char directory[PATH_MAX];
	int error = path_join(region->home, preamble->directory, directory);

	return error != 0 ? 0 : areas_delete(directory, preamble->id);
}

int region_delete_areas(const struct region *region, const struct anchor *anchor)
{
	const struct preamble *old = &anchor->found;
	bool has_own_directory = anchor->verdict != PREAMBLE_COPIED && preamble_is_intact(old) &&
	                         old->directory[0] != '\0';
	int error = has_own_directory ? delete_areas_of(region, old) : 0;

	return error != 0 ? error : areas_delete(region->home, 0);
}

static void count_predecessor(struct preamble *fresh, const struct anchor *anchor)
{
	const struct preamble *old = &anchor->found;

	if (preamble_is_intact(old)) {
		fresh->regions_rebuilt = old->regions_rebuilt;
		fresh->regions_lost = old->regions_lost;
	}
	fresh->regions_rebuilt += anchor->verdict != PREAMBLE_ABSENT;
	fresh->regions_lost += word_load(&old->unwritten) != UNWRITTEN_NONE;
}

int region_build(struct region *region, struct anchor *anchor, const struct region_settings *stated,
                 const struct region_settings *defaults)
{
	bool has_old = preamble_is_intact(&anchor->found);
	const char *directory = stated->directory;
	struct preamble fresh = {0};
	int error = choose_settings(&fresh, stated, has_old ? &anchor->found : NULL, defaults);

	if (directory[0] == '\0' && has_old && anchor->verdict != PREAMBLE_COPIED)
		directory = anchor->found.directory;
	if (error == 0 && directory[0] != '\0')
		error = prepare_directory(region, directory, &fresh);
	count_predecessor(&fresh, anchor);
	if (error == 0)
		error = region_delete_areas(region, anchor);
	if (error == 0)
		error = anchor_replace(region, anchor, &fresh);
	if (error != 0)
		return error;
	error = map_preamble(region, anchor);
	if (error == 0)
		error = create_areas(region);
	if (error != 0) {
		struct first_error first = {0};

		first_error_note(&first, error);
		region_unmap(region);
		delete_areas_of(region, &fresh);
		first_error_report(&first);
	}
	return error;
}

int region_build_private(struct region *region, const struct region_settings *stated,
                         const struct region_settings *defaults)
{
	void *address;
	int error = os_map_private(sizeof(struct preamble), &address);

	region->preamble = address;
	if (error != 0 || os_commit(address, sizeof(struct preamble)) != 0)
		error = OUT_OF_MEMORY();
	if (error == 0)
		error = choose_settings(region->preamble, stated, NULL, defaults);
	if (error == 0)
		error = create_areas(region);
	if (error != 0)
		region_unmap(region);
	return error;
}

bool region_needs_rebuild(const struct region *region, const struct region_settings *stated)
{
	const struct preamble *now = region->preamble;

	return setting_or(stated->cache_size, 0) > now->cache_max ||
	       setting_or(stated->cache_max, now->cache_max) != now->cache_max ||
	       setting_or(stated->mode, now->mode) != now->mode ||
	       (stated->directory[0] != '\0' && strcmp(stated->directory, now->directory) != 0);
}
