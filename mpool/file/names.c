/* Renaming and removing files, so that the table of files follows. */
#include "mpool/env/session.h"
#include "mpool/file/descriptor.h"
#include "mpool/file/enter.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/stamp.h"
#include "mpool/file/sync.h"
#include "mpool/policy/trim.h"
#include "os/crash.h"
#include "os/error.h"

/* A name, and what we know of the regular file that has it, if one does. */
struct entry {
	char path[PATH_MAX];
	struct arrival arrival;
	struct file_record *record;
};

static int spell(const wp_env *env, const char *name, struct entry *entry)
{
	char joined[PATH_MAX];

	entry->arrival = (struct arrival){.fd = -1, .path = entry->path};
	entry->record = NULL;
	if (name == NULL)
		return FAILURE(EINVAL, "the path is NULL");
	int error = path_join(env->region.home, name, joined);

	if (error == 0)
		error = os_resolve_directory_of(joined, entry->path);
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot find %s", name);
}

/* A symbolic link is renamed or removed itself, and has no pages. */
static int examine(struct session *session, struct entry *entry)
{
	struct arrival *arrival = &entry->arrival;
	int error = os_status_of_path(entry->path, &arrival->status);

	if (error == 0 && arrival->status.is_directory)
		return FAILURE(EISDIR, "%s is a directory", entry->path);
	if (error == ENOENT || (error == 0 && !arrival->status.is_regular))
		return 0;
	if (error == 0)
		error = descriptor_open(session_env(session), entry->path, OS_NO_FOLLOW, 0,
		                        &arrival->fd);
	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot open %s", entry->path);
	return file_recognise(session, arrival, &entry->record);
}

static void forget(const struct entry *entry)
{
	if (entry->arrival.fd >= 0)
		os_close(entry->arrival.fd);
}

/* Before a name is taken from a file. If it has other names, its pages still matter. */
static int prepare_to_lose(struct session *session, struct entry *entry)
{
	wp_env *env = session_env(session);

	if (entry->record == NULL)
		return 0;
	if (record_is_open(env, entry->record))
		return FAILURE(EBUSY, "%s is open; see `warmpool stat -p`", entry->path);
	if (entry->arrival.status.links == 1)
		return 0;
	int error = record_refresh_path(env, entry->record, entry->path);

	return error != 0 ? error : sync_if_owed(session, word_load(&entry->record->id));
}

static void lose(struct session *session, const struct entry *entry)
{
	CRASH_POINT(name_taken_away); /* whoever would write its pages back finds the file gone */
	if (entry->record == NULL || word_load(&entry->record->id) == 0)
		return;
	if (entry->arrival.status.links == 1 || !record_remembers_filter(entry->record))
		record_retire(session, entry->record, true);
}

/* The new name is in the record before the file has it, so the file can always be found. */
static int move(struct session *session, const struct entry *from, const struct entry *to)
{
	struct file_record *record = from->record;
	file_id id = record != NULL ? word_load(&record->id) : 0;
	int error = 0;

	/* After a rename that was killed, the spare path may be the only true one. */
	if (record != NULL)
		error = record_refresh_path(session_env(session), record, from->path);
	if (record != NULL && error == 0)
		error = record_stage_path(session_env(session), record, to->path);
	if (error != 0)
		return error;
	stamp_begin_change(session, id);
	error = os_rename(from->path, to->path);
	CRASH_POINT(file_renamed);
	if (record != NULL && error == 0) {
		record_switch_path(record, to->path);
		word_add(&record->renames, 1);
		CRASH_POINT(rename_counted);
	}
	stamp_end_change(session, id, from->arrival.fd);
	return error == 0 ? 0
	                  : SYSTEM_FAILURE(error, "cannot rename %s to %s", from->path, to->path);
}

static int rename_locked(struct session *session, struct entry *from, struct entry *to)
{
	int error = examine(session, from);

	if (error == 0)
		error = examine(session, to);
	if (error != 0 || (from->record != NULL && from->record == to->record))
		return error; /* rename(2) leaves two names of one file alone */
	error = prepare_to_lose(session, to);
	if (error == 0)
		error = move(session, from, to);
	if (error == 0)
		lose(session, to);
	return error;
}

int wp_file_rename(wp_env *env, const char *from, const char *to)
{
	struct entry source, target;
	struct session *session;
	int error = env_enter_call("wp_file_rename", env, &session);

	if (error == 0)
		error = spell(env, from, &source);
	if (error == 0)
		error = spell(env, to, &target);
	if (error == 0)
		error = records_lock(session);
	if (error != 0)
		return error;
	error = rename_locked(session, &source, &target);
	records_unlock(session);
	forget(&source);
	forget(&target);
	return error;
}

static int remove_locked(struct session *session, struct entry *entry)
{
	int error = examine(session, entry);

	if (error == 0)
		error = prepare_to_lose(session, entry);
	if (error != 0)
		return error;
	error = os_unlink(entry->path);
	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot remove %s", entry->path);
	lose(session, entry);
	return 0;
}

int wp_file_remove(wp_env *env, const char *path)
{
	struct session *session;
	struct entry entry;
	int error = env_enter_call("wp_file_remove", env, &session);

	if (error == 0)
		error = spell(env, path, &entry);
	if (error == 0)
		error = records_lock(session);
	if (error != 0)
		return error;
	error = remove_locked(session, &entry);
	records_unlock(session);
	forget(&entry);
	if (error == 0)
		trim_if_due(session);
	return error;
}
