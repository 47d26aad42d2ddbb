#include "mpool/file/temporary.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "mpool/file/claim.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "os/crash.h"
#include "region/area.h"

int temporary_create(wp_env *env, char *path, int *fd)
{
	char name[AREA_NAME_SIZE];

	snprintf(name, sizeof name, "%" PRIx64 ".temp", word_load(&env->pool->last_temporary) + 1);
	int error = area_path(&env->region, env->region.home, name, path);

	if (error == 0)
		error = area_create_file(&env->region, path, fd);
	if (error != 0)
		return error;
	if (env->region.kind == REGION_PRIVATE)
		os_unlink(path); /* nobody would clean up after this process */
	word_store(&env->pool->has_temporaries, true);
	CRASH_POINT(temporary_created); /* the next one replaces it */
	return 0;
}

void temporary_keep(const wp_env *env)
{
	word_add(&env->pool->last_temporary, 1);
	CRASH_POINT(temporary_kept); /* it is empty, and goes with the region */
}

bool temporary_is_ours(const wp_env *env, const struct file_record *record)
{
	char path[PATH_MAX], start[PATH_MAX];

	record_path(env, record, PATH_CURRENT, path);
	if (area_path(&env->region, env->region.home, "", start) != 0 ||
	    strncmp(path, start, strlen(start)) != 0)
		return false;
	const char *number = path + strlen(start);

	return strcmp(number + strspn(number, "0123456789abcdef"), ".temp") == 0;
}

static bool delete_if_unused(struct session *session, struct file_record *record)
{
	wp_env *env = session_env(session);
	char path[PATH_MAX];

	record_path(env, record, PATH_CURRENT, path);
	if (record_is_open(env, record) || !temporary_is_ours(env, record) ||
	    file_is_claimed(env, path))
		return false;
	int error = os_unlink(path);

	if (error != 0 && error != ENOENT)
		return false;
	CRASH_POINT(temporary_deleted); /* the next collection retires it */
	record_retire(session, record, true);
	return true;
}

void temporaries_collect(struct session *session)
{
	const wp_env *env = session_env(session);
	bool any_left = false;

	if (!word_acquire(&env->pool->has_temporaries) || records_lock(session) != 0)
		return;
	for (unsigned index = 0; index < file_limit(env); index++) {
		struct file_record *record = record_at(env, index);

		if (word_load(&record->id) != 0 && word_load(&record->is_temporary))
			any_left |= !delete_if_unused(session, record);
	}
	word_store(&env->pool->has_temporaries, any_left);
	CRASH_POINT(temporaries_collected);
	records_unlock(session);
}
