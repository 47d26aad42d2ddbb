/* wp_file_open(). */
#include <stdio.h>
#include <stdlib.h>

#include "mpool/catalog/catalog.h"
#include "mpool/env/options.h"
#include "mpool/file/claim.h"
#include "mpool/file/descriptor.h"
#include "mpool/file/enter.h"
#include "mpool/file/handle.h"
#include "mpool/file/life.h"
#include "mpool/file/records.h"
#include "mpool/file/temporary.h"
#include "mpool/hook/hook.h"
#include "mpool/version/history.h"
#include "os/error.h"

struct opening {
	struct session *session;
	struct options options;
	struct arrival arrival;
	char path[PATH_MAX];
	bool was_created;
};

static int check_inode(struct opening *opening)
{
	struct arrival *arrival = &opening->arrival;
	int error = os_identify(arrival->fd, &arrival->status);

	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot examine %s", opening->path);
	if (!arrival->status.is_regular)
		return FAILURE(arrival->status.is_directory ? EISDIR : EINVAL, "%s is %s",
		               opening->path,
		               arrival->status.is_directory ? "a directory" : "not a regular file");
	return 0;
}

static int new_handle(struct opening *opening, wp_file **file)
{
	const struct options *options = &opening->options;
	const struct arrival *arrival = &opening->arrival;
	size_t path_size = strlen(opening->path) + 1;
	bool is_backed = arrival->backing != NULL;
	int error = is_backed ? 0 : check_inode(opening);

	if (error != 0)
		return error;
	*file = calloc(1, sizeof **file + path_size);
	if (*file == NULL)
		return OUT_OF_MEMORY();
	memcpy((*file)->path, opening->path, path_size);
	(*file)->env = session_env(opening->session);
	(*file)->identity = arrival->status.identity;
	(*file)->backing = arrival->backing;
	(*file)->is_temporary = arrival->is_temporary;
	(*file)->is_direct = arrival->is_direct;
	(*file)->has_copies = arrival->has_copies;
	(*file)->is_writable = !option_is_on(options, OPTION_FILE_READ_ONLY);
	(*file)->read_ahead = option_value(options, OPTION_READ_AHEAD);
	(*file)->priority = (enum priority)option_value(options, OPTION_PRIORITY);

	uint64_t largest = !(*file)->is_writable ? 0
	                   : is_backed           ? FILE_SIZE_MAX
	                                         : os_largest_size(arrival->fd);
	uint64_t wanted = option_or(options, OPTION_MAX_SIZE, 0);

	(*file)->size_limit = wanted != 0 && wanted < largest ? wanted : largest;
	return is_backed ? 0 : file_claim(*file);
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
	uint64_t threshold = option_value(&opening->options, OPTION_FILE_THRESHOLD);
	struct file_record *record;
	int error = make_handle_counts(file->env);

	if (error == 0 && file->has_copies)
		error = catalog_create(file->env);
	if (error == 0 && opening->arrival.is_multiversion)
		error = history_create(opening->session);
	if (error == 0)
		error = file_enter(opening->session, &opening->arrival, &record);
	if (error == 0 && record_is_multiversion(record)) /* if adopted, it is yet to be mapped */
		error = history_create(opening->session);
	if (error != 0)
		return error;
	file->is_multiversion = record_is_multiversion(record);
	file->plain_env = file->is_multiversion ? (const void *)file : file->env;
	if (opening->was_created)
		word_add(&record->changes, 1); /* even an empty file is owed a sync */
	file->view = file->env->views[file_class(word_load(&record->id))];
	file->is_large = threshold != 0 && view_page_size(&file->view) > threshold;
	file->lsn_end = word_load(&record->lsn_end);
	file->filter = opening->arrival.filter;
	if (file->filter != NULL)
		file->size_limit -= file->size_limit % view_page_size(&file->view);
	file_bind(file, record);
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

static int name_object(struct opening *opening, const char *object)
{
	if (snprintf(opening->path, sizeof opening->path, "%s:%s", opening->arrival.backing->name,
	             object) >= (int)sizeof opening->path)
		return SYSTEM_FAILURE(ENAMETOOLONG, "cannot open \"%s\"", object);
	return 0;
}

/* All under table_lock, so that nobody creates, renames or removes the file in between. */
static int open_named(struct opening *opening, const char *name, wp_file **file)
{
	int error = records_lock(opening->session);

	if (error != 0)
		return error;
	error = (opening->arrival.backing != NULL ? name_object : open_inode)(opening, name);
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

static int find_backing(struct opening *opening, const char *object)
{
	const struct options *options = &opening->options;
	const struct hook **backing = &opening->arrival.backing;

	if (object == NULL || object[0] == '\0')
		return FAILURE(EINVAL, "the option backing needs a path, which names the object");
	if (option_is_on(options, OPTION_FILE_CREATE) || option_is_on(options, OPTION_DIRECT) ||
	    options->is_stated[OPTION_FILE_MODE])
		return FAILURE(EINVAL,
		               "the option backing goes with none of create, mode and direct");
	int error = hook_by_name(session_env(opening->session), HOOK_BACKING, options->backing,
	                         backing);

	if (error == 0 && (*backing)->backing.write == NULL &&
	    !option_is_on(options, OPTION_FILE_READ_ONLY))
		return FAILURE(EROFS,
		               "%s: the backing store %s cannot write; open the file read_only",
		               object, options->backing);
	return error;
}

static int read_traits(struct opening *opening, const char *name)
{
	wp_env *env = session_env(opening->session);
	const struct options *options = &opening->options;
	struct arrival *arrival = &opening->arrival;
	int error = options->is_stated[OPTION_BACKING] ? find_backing(opening, name) : 0;

	/* A private temporary file has no name by which to open it a second way. */
	arrival->is_direct = option_is_on(options, OPTION_DIRECT) &&
	                     (name != NULL || env->region.kind != REGION_PRIVATE);
	if (options->is_stated[OPTION_LSN_OFFSET])
		arrival->lsn_end = options->values[OPTION_LSN_OFFSET] + sizeof(uint64_t);
	arrival->is_read_only = option_is_on(options, OPTION_FILE_READ_ONLY);
	arrival->has_copies = option_is_on(options, OPTION_COMPRESSED_COPIES);
	arrival->is_multiversion = option_is_on(options, OPTION_MULTIVERSION);
	arrival->is_multiversion_stated = options->is_stated[OPTION_MULTIVERSION];
	arrival->is_filter_stated = options->is_stated[OPTION_FILTER];
	if (error == 0 && arrival->is_filter_stated && strcmp(options->filter, NO_FILTER) != 0)
		error = hook_by_name(env, HOOK_FILTER, options->filter, &arrival->filter);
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
	error = read_traits(opening, name);
	if (error != 0)
		return error;
	uint64_t page_size = option_or(options, OPTION_PAGE_SIZE, 0);

	opening->arrival.class =
	        page_size == 0 ? CLASS_UNSTATED : (unsigned)__builtin_ctzll(page_size) - SHIFT_MIN;
	return file_check_class(session_env(opening->session),
	                        name != NULL ? name : "(temporary file)", opening->arrival.class);
}

int wp_file_open(wp_env *env, const char *path, const char *options, wp_file **file)
{
	struct opening opening = {.arrival = {.fd = NO_DESCRIPTOR,
	                                      .path = opening.path,
	                                      .is_temporary = path == NULL}};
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
	if (error == 0 && opening.arrival.fd != NO_DESCRIPTOR)
		error = descriptor_adopt(opened, opening.arrival.fd,
		                         path == NULL && env->region.kind == REGION_PRIVATE);
	else if (opening.arrival.fd != NO_DESCRIPTOR)
		os_close(opening.arrival.fd);
	if (error != 0) {
		if (opened != NULL)
			file_free(opened, opened->record != NULL);
		return error;
	}
	file_list(opened);
	*file = opened;
	return 0;
}
