#include "mpool/tier/shelf.h"

#include <stdio.h>

#include "os/crash.h"
#include "os/error.h"
#include "region/area.h"

static const char *const names[SHELVES] = {"extents", "spill"};

uint64_t shelf_limit(const wp_env *env, enum shelf_kind shelf)
{
	if (shelf == SHELF_MEMORY)
		return larger(env_setting(env, SETTING_COMPRESSED_SIZE) / SEGMENT_SIZE, 1);
	uint64_t size = env_setting(env, SETTING_SPILL_SIZE);

	return (size != 0 ? smaller(size, CACHE_SIZE_MAX) : CACHE_SIZE_MAX) / SEGMENT_SIZE;
}

uint32_t shelf_length(const wp_env *env, enum shelf_kind shelf)
{
	uint32_t slots = half_load(&shelf_of(env, shelf)->slots);
	uint64_t taken = half_load(&shelf_of(env, shelf)->taken);

	if (shelf == SHELF_MEMORY || taken == 0)
		return slots;
	return (uint32_t)larger(slots, smaller(taken + SPARES, shelf_limit(env, shelf)));
}

const char *shelf_name(const wp_env *env, enum shelf_kind shelf, char *path)
{
	const struct region *region = &env->region;

	if (shelf == SHELF_MEMORY)
		snprintf(path, PATH_MAX, "the file of extents of %.*s", PATH_MAX / 2, region->home);
	else if (area_path(region, region->home, names[shelf], path) != 0)
		return "the spill file";
	return path;
}

static int refuse(const wp_env *env, enum shelf_kind shelf, const char *verb, int error)
{
	char path[PATH_MAX];

	return SYSTEM_FAILURE(error, "cannot %s %s", verb, shelf_name(env, shelf, path));
}

static int open_spill(const struct region *region, bool creates, int *fd)
{
	char path[PATH_MAX];
	int error = area_path(region, region->home, names[SHELF_SPILL], path);

	if (error != 0)
		return error;
	if (!creates) {
		error = os_open(path, OS_WRITE | OS_NO_FOLLOW, 0, fd);
		return error == 0 ? 0
		                  : SYSTEM_FAILURE(error, "cannot open the spill file %s", path);
	}
	error = area_create_file(region, path, fd);
	if (error != 0 || region->kind != REGION_PRIVATE)
		return error;
	error = os_unlink(path); /* nobody would clean up after this process */
	if (error == 0)
		return 0;
	os_close(*fd);
	return SYSTEM_FAILURE(error, "cannot make the spill file %s nameless", path);
}

static int open_memory(const wp_env *env, bool creates, int *fd)
{
	const struct region *region = &env->region;

	if (creates && region->kind == REGION_PRIVATE) {
		int error = os_open_memory(fd);

		return error == 0 ? 0 : refuse(env, SHELF_MEMORY, "create", error);
	}
	int error = creates ? area_create(region, names[SHELF_MEMORY]) : 0;

	return error != 0 ? error : area_open_file(region, names[SHELF_MEMORY], fd);
}

/* Under env->mutex. */
static int open_shelf(wp_env *env, enum shelf_kind shelf)
{
	os_half *exists = &catalog_of(env)->shelves[shelf].exists;
	bool creates = !half_acquire(exists);
	int fd;
	int error = shelf == SHELF_SPILL ? open_spill(&env->region, creates, &fd)
	                                 : open_memory(env, creates, &fd);

	if (error != 0)
		return error;
	error = os_keep(fd, &env->shelves[shelf]);
	if (error != 0)
		return refuse(env, shelf, "keep", error);
	if (creates) {
		half_release(exists, true);
		CRASH_POINT(shelf_created);
	}
	return 0;
}

/* It stays open until the environment is closed, unless the program closes it. */
static int descriptor_of(wp_env *env, enum shelf_kind shelf, int *fd)
{
	int error = 0;

	pthread_mutex_lock(&env->mutex);
	struct os_kept kept = env->shelves[shelf];

	pthread_mutex_unlock(&env->mutex);
	if (!os_kept_is_ours(&kept)) {
		pthread_mutex_lock(&env->mutex);
		if (env->shelves[shelf].mark == kept.mark)
			error = open_shelf(env, shelf);
		kept = env->shelves[shelf];
		pthread_mutex_unlock(&env->mutex);
	}
	*fd = kept.fd;
	return error;
}

int shelf_read(wp_env *env, enum shelf_kind shelf, void *bytes, size_t length, uint64_t offset,
               size_t *done)
{
	int fd;

	*done = 0;
	if (!half_acquire(&catalog_of(env)->shelves[shelf].exists))
		return 0;
	int error = descriptor_of(env, shelf, &fd);

	if (error != 0)
		return error;
	error = os_read(fd, bytes, length, offset, done);
	return error == 0 ? 0 : refuse(env, shelf, "read", error);
}

static int lengthen(wp_env *env, enum shelf_kind shelf, uint32_t slots, int *fd)
{
	os_half *file_slots = &shelf_of(env, shelf)->file_slots;
	int error = descriptor_of(env, shelf, fd);

	if (error != 0)
		return error;
	half_release(file_slots, (uint32_t)larger(half_load(file_slots), slots));
	CRASH_POINT(shelf_lengthened); /* the next mover cuts it back */
	return 0;
}

/* Memory is reserved, since its segments are filled bit by bit. */
int shelf_prepare(wp_env *env, enum shelf_kind shelf, uint32_t slot)
{
	int fd;

	if (slot < half_load(&shelf_of(env, shelf)->slots))
		return 0;
	int error = catalog_extend(env, CATALOG_SHELVES,
	                           ((size_t)slot + 1) * SHELVES * sizeof(os_half));

	if (error == 0)
		error = lengthen(env, shelf, slot + 1, &fd);
	if (error != 0 || shelf != SHELF_MEMORY)
		return error;
	error = os_reserve(fd, (uint64_t)slot * SEGMENT_SIZE, SEGMENT_SIZE);
	return error == 0 ? 0 : refuse(env, shelf, "lengthen", error);
}

/* A file system that cannot set space aside does without. */
int shelf_keep_spares(wp_env *env, enum spares spares)
{
	const struct shelf *spill = shelf_of(env, SHELF_SPILL);
	uint64_t slots = half_load(&spill->slots);
	uint64_t needed = smaller((uint64_t)half_load(&spill->taken) + 1 + spares,
	                          shelf_limit(env, SHELF_SPILL));
	int fd;

	if (needed <= slots)
		return 0;
	int error = lengthen(env, SHELF_SPILL, (uint32_t)needed, &fd);

	if (error != 0)
		return error;
	error = os_reserve(fd, slots * SEGMENT_SIZE, (needed - slots) * SEGMENT_SIZE);
	return is_lack_of_space(error) ? refuse(env, SHELF_SPILL, "lengthen", error) : 0;
}

int shelf_write(wp_env *env, enum shelf_kind shelf, const void *bytes, size_t length,
                uint64_t offset)
{
	int fd;
	int error = descriptor_of(env, shelf, &fd);

	if (error != 0)
		return error;
	error = os_write(fd, bytes, length, offset);
	CRASH_POINT(shelf_written); /* nothing leads to these bytes yet */
	return error == 0 ? 0 : refuse(env, shelf, "write", error);
}

int shelf_truncate(wp_env *env, enum shelf_kind shelf)
{
	struct shelf *state = shelf_of(env, shelf);
	uint32_t slots = shelf_length(env, shelf);
	int fd;

	if (half_load(&state->file_slots) <= slots)
		return 0;
	int error = descriptor_of(env, shelf, &fd);

	if (error != 0)
		return error;
	error = os_truncate(fd, (uint64_t)slots * SEGMENT_SIZE);
	if (error != 0)
		return refuse(env, shelf, "shorten", error);
	CRASH_POINT(shelf_shortened); /* the next mover does it again */
	half_release(&state->file_slots, slots);
	return 0;
}

void shelves_close(wp_env *env)
{
	for (enum shelf_kind shelf = 0; shelf < SHELVES; shelf++)
		os_kept_close(&env->shelves[shelf]);
}
