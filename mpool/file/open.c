#include "mpool/file/open.h"

#include <stdlib.h>

#include "mpool/env/options.h"
#include "mpool/file/claim.h"
#include "mpool/file/descriptor.h"
#include "mpool/file/enter.h"
#include "mpool/file/handle.h"
#include "mpool/file/records.h"
#include "mpool/file/sync.h"
#include "mpool/file/temporary.h"
#include "os/error.h"

struct opening {
	struct session *session;
	struct options options;
	struct arrival arrival;
	char path[PATH_MAX];
	bool was_created;
};

/* Under env->mutex. The process counts as an opener while it has any handle of the file. */
static void count_handle(const wp_file *file, bool is_coming)
{
	wp_env *env = file->env;
	uint32_t *count = &env->handle_counts[file_index(file->id)];

	if (is_coming ? (*count)++ == 0 : --*count == 0)
		record_set_opener(file->record, env->region.process, is_coming);
}

static void bind_handle(wp_file *file, struct file_record *record)
{
	file->record = record;
	file->id = word_load(&record->id);
	pthread_mutex_lock(&file->env->mutex);
	count_handle(file, true);
	pthread_mutex_unlock(&file->env->mutex);
}

static void list_handle(wp_file *file)
{
	wp_env *env = file->env;

	pthread_mutex_lock(&env->mutex);
	file->next = env->handles;
	if (file->next != NULL)
		file->next->previous = file;
	env->handles = file;
	pthread_mutex_unlock(&env->mutex);
}

static void free_handle(wp_file *file, bool is_counted)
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
	claim_release(file);
	free(file);
}

static int new_handle(struct opening *opening, wp_file **file)
{
	const struct options *options = &opening->options;
	struct arrival *arrival = &opening->arrival;
	size_t path_size = strlen(opening->path) + 1;
	int error = os_identify(arrival->fd, &arrival->status);

	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot examine %s", opening->path);
	if (!arrival->status.is_regular)
		return FAILURE(arrival->status.is_directory ? EISDIR : EINVAL, "%s is %s",
		               opening->path,
		               arrival->status.is_directory ? "a directory" : "not a regular file");
	*file = calloc(1, sizeof **file + path_size);
	if (*file == NULL)
		return OUT_OF_MEMORY();
	memcpy((*file)->path, opening->path, path_size);
	(*file)->env = session_env(opening->session);
	(*file)->identity = arrival->status.identity;
	(*file)->is_temporary = arrival->is_temporary;
	(*file)->is_writable = !option_is_on(options, OPTION_FILE_READ_ONLY);
	(*file)->reads_ahead = option_or(options, OPTION_READ_AHEAD, 1) != 0;
	(*file)->priority = (enum priority)option_value(options, OPTION_PRIORITY);

	uint64_t largest = (*file)->is_writable ? os_largest_size(arrival->fd) : 0;
	uint64_t wanted = option_or(options, OPTION_MAX_SIZE, 0);

	(*file)->size_limit = wanted != 0 && wanted < largest ? wanted : largest;
	return claim_take(*file);
}

/* Under table_lock. Not before the first file, since attaching is quicker without. */
static int make_handle_counts(wp_env *env)
{
	if (env->handle_counts == NULL)
		env->handle_counts = calloc(FILES_MAX, sizeof *env->handle_counts);
	return env->handle_counts != NULL ? 0 : OUT_OF_MEMORY();
}

static int enter_handle(struct opening *opening, wp_file *file)
{
	struct file_record *record;
	int error = make_handle_counts(file->env);

	if (error == 0)
		error = file_enter(opening->session, &opening->arrival, &record);
	if (error != 0)
		return error;
	if (opening->was_created)
		word_add(&record->changes, 1); /* even an empty file is owed a sync */
	file->view = file->env->views[file_class(word_load(&record->id))];
	bind_handle(file, record);
	return 0;
}

/* A new file is as accessible as the region, since the region's other users must write it back. */
static int create_file(struct opening *opening, const char *path)
{
	wp_env *env = session_env(opening->session);
	unsigned mode = (unsigned)option_or(&opening->options, OPTION_FILE_MODE,
	                                    env->region.preamble->mode);
	int *fd = &opening->arrival.fd;
	int error = descriptor_open(env, path, OS_WRITE | OS_NEW, mode, fd);

	opening->was_created = error == 0;
	if (error == 0)
		os_set_access(*fd, mode, (unsigned)-1, (unsigned)-1);
	return error == EEXIST ? descriptor_open(env, path, OS_WRITE | OS_CREATE, mode, fd) : error;
}

static int open_inode(struct opening *opening, const char *name)
{
	wp_env *env = session_env(opening->session);
	unsigned access =
	        option_is_on(&opening->options, OPTION_FILE_READ_ONLY) ? OS_READ : OS_WRITE;
	bool creates = option_is_on(&opening->options, OPTION_FILE_CREATE);
	char path[PATH_MAX];
	int error = name[0] == '\0' ? ENOENT : path_join(env->region.home, name, path);

	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot open \"%s\"", name);
	error = descriptor_open(env, path, access, 0, &opening->arrival.fd);
	if (error == ENOENT && creates)
		error = create_file(opening, path);
	if (error == 0)
		error = os_resolve(path, opening->path);
	if (error == ENOENT && !creates)
		return FAILURE(ENOENT, "cannot open %s: %s; the option create would make it", path,
		               wp_strerror(error));
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot open %s", path);
}

/* All under table_lock, so that nobody creates, renames or removes the file in between. */
static int open_named(struct opening *opening, const char *name, wp_file **file)
{
	int error = records_lock(opening->session);

	if (error != 0)
		return error;
	error = open_inode(opening, name);
	if (error == 0)
		error = new_handle(opening, file);
	if (error == 0)
		error = enter_handle(opening, *file);
	records_unlock(opening->session);
	return error;
}

static int open_temporary(struct opening *opening, wp_file **file)
{
	wp_env *env = session_env(opening->session);

	temporaries_collect(opening->session);
	int error = records_lock(opening->session);

	if (error != 0)
		return error;
	error = temporary_create(env, opening->path, &opening->arrival.fd);
	if (error == 0) {
		temporary_keep(env);
		error = new_handle(opening, file);
		if (error == 0)
			error = enter_handle(opening, *file);
		if (error != 0)
			os_unlink(opening->path);
	}
	records_unlock(opening->session);
	return error;
}

static int read_options(struct opening *opening, const char *name, const char *text)
{
	const struct options *options = &opening->options;
	int error = options_parse(&opening->options, WP_OPTION_FILE, text);

	if (error != 0)
		return error;
	if (option_is_on(options, OPTION_FILE_READ_ONLY) &&
	    (name == NULL || option_is_on(options, OPTION_FILE_CREATE)))
		return FAILURE(
		        EINVAL,
		        "the option read_only goes with neither create nor a temporary file");
	uint64_t page_size = option_or(options, OPTION_PAGE_SIZE, 0);

	opening->arrival.class =
	        page_size == 0 ? CLASS_UNSTATED : (unsigned)__builtin_ctzll(page_size) - SHIFT_MIN;
	return file_check_class(session_env(opening->session),
	                        name != NULL ? name : "(temporary file)", opening->arrival.class);
}

int wp_file_open(wp_env *env, const char *path, const char *options, wp_file **file)
{
	struct opening opening = {
	        .arrival = {.fd = -1, .path = opening.path, .is_temporary = path == NULL}};
	wp_file *opened = NULL;

	if (file == NULL)
		return FAILURE(EINVAL, "wp_file_open: `file` is NULL");
	*file = NULL;
	int error = env_enter_call("wp_file_open", env, &opening.session);

	if (error == 0)
		error = read_options(&opening, path, options);
	if (error == 0)
		error = path != NULL ? open_named(&opening, path, &opened)
		                     : open_temporary(&opening, &opened);
	if (error == 0)
		error = descriptor_adopt(opened, opening.arrival.fd,
		                         path == NULL && env->region.kind == REGION_PRIVATE);
	else if (opening.arrival.fd >= 0)
		os_close(opening.arrival.fd);
	if (error != 0) {
		if (opened != NULL)
			free_handle(opened, opened->record != NULL);
		return error;
	}
	list_handle(opened);
	*file = opened;
	return 0;
}

/* Its record was retired between the fork and now, when nobody was known to have the file. */
static int find_again(struct session *session, const wp_file *file, struct file_record **record)
{
	struct arrival arrival = {.path = file->path, .class = view_class(&file->view)};
	int error = descriptor_open(file->env, file->path, OS_READ, 0, &arrival.fd);

	*record = NULL;
	if (error != 0)
		return error == ENOENT ? 0
		                       : SYSTEM_FAILURE(error, "cannot open %s again", file->path);
	error = os_identify(arrival.fd, &arrival.status);
	if (error != 0)
		error = SYSTEM_FAILURE(error, "cannot examine %s", file->path);
	else if (os_same_inode(&arrival.status.identity, &file->identity))
		error = file_enter(session, &arrival, record);
	os_close(arrival.fd);
	if (error == EINVAL)
		*record = NULL;
	return error == EINVAL ? 0 : error;
}

static int reopen(struct session *session, wp_file *file)
{
	struct file_record *record = record_of(file->env, file->id);
	int error = record != NULL || file->id == FILE_ID_STALE
	                    ? 0
	                    : find_again(session, file, &record);

	if (error == 0 && record != NULL)
		bind_handle(file, record);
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
	int error = is_known && file->is_writable && !is_temporary
	                    ? sync_write_back(session, file->id, file)
	                    : 0;

	free_handle(file, is_known);
	if (is_known && is_temporary)
		temporaries_collect(session);
	return error;
}

int wp_file_close(wp_file *file)
{
	struct session *session;

	if (file == NULL)
		return FAILURE(EINVAL, "wp_file_close: `file` is NULL");
	wp_env *env = file->env;
	int error = session_get(env, &session);

	if (sessions_pin_through(file))
		return FAILURE(EBUSY,
		               "%s: a page is still pinned through this handle; put it back first",
		               file_name(file));
	if (error == 0)
		return file_close(session, file);

	/* This thread could not attach, but another may have, and have counted the handle. */
	pthread_mutex_lock(&env->join_lock);
	free_handle(file, !env->must_reopen && file->id != FILE_ID_STALE);
	pthread_mutex_unlock(&env->join_lock);
	return env_is_orphan(env) ? 0 : error;
}
