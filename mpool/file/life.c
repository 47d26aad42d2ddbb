#include "mpool/file/life.h"

#include <stdlib.h>

#include "mpool/ahead/reader.h"
#include "mpool/descent/wire.h"
#include "mpool/file/claim.h"
#include "mpool/file/descriptor.h"
#include "mpool/file/handle.h"
#include "mpool/file/records.h"
#include "mpool/file/sync.h"
#include "mpool/file/temporary.h"
#include "mpool/hook/hook.h"
#include "mpool/policy/trim.h"
#include "os/error.h"

/* Under env->mutex. The process counts as an opener while it has any handle of the file. */
static void count_handle(const wp_file *file, bool is_coming)
{
	wp_env *env = file->env;
	uint32_t *count = &env->handle_counts[file_index(file->id)];

	if (is_coming ? (*count)++ == 0 : --*count == 0)
		record_set_opener(file->record, env->region.process, is_coming);
}

void file_bind(wp_file *file, struct file_record *record)
{
	file->record = record;
	file->id = word_load(&record->id);
	pthread_mutex_lock(&file->env->mutex);
	count_handle(file, true);
	pthread_mutex_unlock(&file->env->mutex);
}

void file_list(wp_file *file)
{
	wp_env *env = file->env;

	pthread_mutex_lock(&env->mutex);
	file->next = env->handles;
	if (file->next != NULL)
		file->next->previous = file;
	env->handles = file;
	pthread_mutex_unlock(&env->mutex);
}

void file_free(wp_file *file, bool is_counted)
{
	wp_env *env = file->env;

	pthread_mutex_lock(&env->mutex);
	if (file->next != NULL)
		file->next->previous = file->previous;
	if (file->previous != NULL)
		file->previous->next = file->next;
	else if (env->handles == file)
		env->handles = file->next;
	if (is_counted)
		count_handle(file, false);
	bool was_last = is_counted && env->handle_counts[file_index(file->id)] == 0;

	pthread_mutex_unlock(&env->mutex);
	if (was_last)
		descriptors_close(env, file->id);
	file_unclaim(file);
	free(file);
}

static int enter_again(struct session *session, struct arrival *arrival,
                       struct file_record **record)
{
	int error = file_enter(session, arrival, record);

	if (error == EINVAL)
		*record = NULL;
	return error == EINVAL ? 0 : error;
}

/* Between the fork and now nobody was known to have the file, so its record may have changed. */
static int find_again(struct session *session, const wp_file *file, struct file_record **record)
{
	struct arrival arrival = {.fd = NO_DESCRIPTOR,
	                          .path = file->path,
	                          .class = view_class(&file->view),
	                          .is_direct = file->is_direct,
	                          .has_copies = file->has_copies,
	                          .lsn_end = file->lsn_end,
	                          .filter = file->filter,
	                          .is_filter_stated = true,
	                          .is_multiversion = file->is_multiversion,
	                          .is_multiversion_stated = true,
	                          .is_read_only = !file->is_writable,
	                          .is_inherited = true,
	                          .backing = file->backing};

	if (file->backing != NULL)
		return enter_again(session, &arrival, record);
	int error = descriptor_open(file->env, file->path, OS_READ, 0, &arrival.fd);

	*record = NULL;
	if (error != 0)
		return error == ENOENT ? 0
		                       : SYSTEM_FAILURE(error, "cannot open %s again", file->path);
	error = os_identify(arrival.fd, &arrival.status);
	if (error != 0)
		error = SYSTEM_FAILURE(error, "cannot examine %s", file->path);
	else if (os_same_inode(&arrival.status.identity, &file->identity))
		error = enter_again(session, &arrival, record);
	os_close(arrival.fd);
	return error;
}

static int reopen(struct session *session, wp_file *file)
{
	struct file_record *record = record_of(file->env, file->id);
	bool is_as_before = record != NULL &&
	                    record_is_multiversion(record) == file->is_multiversion &&
	                    (file->lsn_end == 0 || file->lsn_end == word_load(&record->lsn_end));
	int error =
	        is_as_before || file->id == FILE_ID_STALE ? 0 : find_again(session, file, &record);

	if (error == 0 && record != NULL)
		file_bind(file, record);
	else if (error == 0)
		file->id = FILE_ID_STALE;
	return error;
}

int files_reopen(struct session *session)
{
	wp_env *env = session_env(session);

	for (unsigned index = 0; env->handle_counts != NULL && index < file_limit(env); index++)
		env->handle_counts[index] = 0;
	int error = env->handles == NULL ? 0 : records_lock(session);

	if (error != 0 || env->handles == NULL)
		return error;
	for (wp_file *file = env->handles; error == 0 && file != NULL; file = file->next)
		error = reopen(session, file);
	records_unlock(session);
	return error;
}

int file_close(struct session *session, wp_file *file)
{
	bool is_known = session != NULL && file->id != FILE_ID_STALE,
	     is_temporary = file->is_temporary;

	reader_drain(file->env, session, file);
	int error = is_known && file->is_writable && !is_temporary
	                    ? sync_write_back(session, file->id, file)
	                    : 0;

	wp_env *env = file->env;
	file_id id = file->id;

	file_free(file, is_known);
	if (is_known)
		wires_review_file(env, id);
	if (is_known && is_temporary)
		temporaries_collect(session);
	if (is_known && is_temporary && error == 0)
		trim_if_due(session);
	return error;
}

int wp_file_close(wp_file *file)
{
	struct session *session;

	if (file == NULL)
		return FAILURE(EINVAL, "wp_file_close: `file` is NULL");
	wp_env *env = file->env;
	int error = session_get(env, &session);

	if (hook_is_running(env))
		return error;
	if (sessions_pin_through(env, file))
		return FAILURE(EBUSY,
		               "%s: a page is still pinned through this handle; put it back first",
		               file_name(file));
	if (error == 0)
		return file_close(session, file);

	/* This thread could not attach, but another may have, and have counted the handle. */
	reader_drain(env, NULL, file);
	pthread_mutex_lock(&env->join_lock);
	file_free(file, !env->must_reopen && file->id != FILE_ID_STALE);
	pthread_mutex_unlock(&env->join_lock);
	return env_is_orphan(env) ? 0 : error;
}
