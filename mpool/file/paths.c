#include "mpool/file/paths.h"

#include <errno.h>

#include "mpool/file/heap.h"
#include "os/crash.h"

const char *path_from_home(const wp_env *env, const char *path)
{
	size_t length = strlen(env->region.home);

	return strncmp(path, env->region.home, length) == 0 && path[length] == '/'
	               ? path + length + 1
	               : path;
}

static void copy_text(const wp_env *env, const struct heap_text *text, char *name)
{
	uint32_t capacity = half_acquire(&text->capacity);
	const char *bytes = heap_at(env, half_load(&text->offset), capacity);

	name[0] = '\0';
	if (bytes == NULL || capacity == 0 || capacity > PATH_MAX)
		return;
	copy_racing(name, bytes, capacity);
	name[capacity - 1] = '\0';
}

void record_name(const wp_env *env, const struct file_record *record, enum which_path which,
                 char *name)
{
	uint64_t turn;

	do {
		turn = word_acquire(&record->path_turn);
		copy_text(env, &record->paths[(turn + which) % 2], name);
		fence_loads();
	} while (word_load(&record->path_turn) != turn);
}

void record_path(const wp_env *env, const struct file_record *record, enum which_path which,
                 char *path)
{
	char name[PATH_MAX];

	record_name(env, record, which, name);
	if (name[0] == '\0' || path_join(env->region.home, name, path) != 0)
		path[0] = '\0';
}

int record_stage_path(wp_env *env, struct file_record *record, const char *path)
{
	struct heap_text *spare = &record->paths[(word_load(&record->path_turn) + 1) % 2];
	const char *name = path_from_home(env, path);
	uint32_t size = (uint32_t)strlen(name) + 1, capacity = half_load(&spare->capacity);
	char *bytes = heap_at(env, half_load(&spare->offset), capacity);

	if (bytes == NULL || capacity < size) {
		uint32_t offset;

		for (capacity = CACHE_LINE; capacity < size;)
			capacity *= 2;
		int error = heap_allocate(env, capacity, &offset);

		if (error != 0)
			return error;
		half_store(&spare->offset, offset);
		CRASH_POINT(path_moved); /* the old capacity understates the room */
		half_release(&spare->capacity, capacity);
		bytes = env->heap.base + offset;
	}
	memcpy(bytes, name, size);
	CRASH_POINT(path_staged);
	return 0;
}

static uint64_t directory_inode(const char *path)
{
	char directory[PATH_MAX];
	struct os_status status;

	if (path[0] != '/')
		return 0; /* a backed file */
	path_directory(path, directory);
	return os_status_of_path(directory, &status) == 0 ? status.identity.inode : 0;
}

void record_switch_path(struct file_record *record, const char *path)
{
	word_store(&record->directory_inode, directory_inode(path));
	CRASH_POINT(directory_noted); /* at worst a file that has gone is not given up */
	word_add(&record->path_turn, 1);
	CRASH_POINT(path_switched);
}

int record_set_path(wp_env *env, struct file_record *record, const char *path)
{
	int error = record_stage_path(env, record, path);

	if (error == 0)
		record_switch_path(record, path);
	return error;
}

int record_refresh_path(wp_env *env, struct file_record *record, const char *path)
{
	char known[PATH_MAX];

	record_path(env, record, PATH_CURRENT, known);
	return strcmp(known, path) == 0 ? 0 : record_set_path(env, record, path);
}

bool record_path_leads_to(const wp_env *env, const struct file_record *record,
                          const struct os_identity *identity)
{
	char path[PATH_MAX];
	struct os_status status;

	record_path(env, record, PATH_CURRENT, path);
	return os_status_of_path(path, &status) == 0 && status.identity.inode == identity->inode &&
	       status.identity.device == identity->device;
}

bool record_directory_is_in_sight(const wp_env *env, const struct file_record *record)
{
	char path[PATH_MAX], directory[PATH_MAX];
	struct os_status status;

	record_path(env, record, PATH_CURRENT, path);
	path_directory(path, directory);
	int error = os_status_of_path(directory, &status);

	if (error == 0)
		return status.identity.inode == word_load(&record->directory_inode);

	/* Everyone sees the same home, so what is missing there has been deleted. */
	return error == ENOENT && path_from_home(env, path) != path &&
	       os_status_of_path(env->region.home, &status) == 0 &&
	       status.identity.inode == env->region.preamble->home.inode;
}
