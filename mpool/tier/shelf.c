#include "mpool/tier/shelf.h"

#include "os/crash.h"
#include "os/error.h"
#include "region/area.h"

static const char *const names[SHELVES] = {"extents", "spill"};

static int refuse(const wp_env *env, enum shelf_kind shelf, const char *verb, int error)
{
	return SYSTEM_FAILURE(error, "%s: cannot %s the %s", env->region.home, verb,
	                      shelf == SHELF_SPILL ? "spill file" : "region's file of extents");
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
	if (error == 0 && region->kind == REGION_PRIVATE)
		os_unlink(path); /* nobody would clean up after this process */
	return error;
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

/* Memory is reserved, since its segments are filled bit by bit. */
int shelf_prepare(wp_env *env, enum shelf_kind shelf, uint32_t slot)
{
	struct shelf *state = &catalog_of(env)->shelves[shelf];
	int fd;

	if (slot < half_load(&state->slots))
		return 0;
	int error = catalog_extend(env, CATALOG_SHELVES,
	                           ((size_t)slot + 1) * SHELVES * sizeof(os_half));

	if (error == 0)
		error = descriptor_of(env, shelf, &fd);
	if (error != 0)
		return error;
	half_release(&state->file_slots, (uint32_t)larger(half_load(&state->file_slots), slot + 1));
	CRASH_POINT(shelf_lengthened); /* the next mover cuts it back */
	error = shelf == SHELF_MEMORY ? os_reserve(fd, (uint64_t)slot * SEGMENT_SIZE, SEGMENT_SIZE)
	                              : 0;
	return error == 0 ? 0 : refuse(env, shelf, "lengthen", error);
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
	struct shelf *state = &catalog_of(env)->shelves[shelf];
	uint32_t slots = half_load(&state->slots);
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
