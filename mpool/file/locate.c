#include "mpool/file/locate.h"

#include "mpool/file/descriptor.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "os/error.h"

/* A search for a file, which is over when `error` is no longer ESTALE. */
struct quest {
	wp_env *env;
	struct os_identity identity;
	unsigned flags;
	int fd, error;
};

static void try_path(struct quest *quest, const char *path)
{
	struct os_status status;
	int error = descriptor_open(quest->env, path, quest->flags, 0, &quest->fd);

	if (error == EINVAL && quest->flags & OS_DIRECT)
		error = descriptor_open(quest->env, path, quest->flags & OS_WRITE, 0, &quest->fd);
	if (error == 0) {
		error = os_identify(quest->fd, &status);
		if (error == 0 &&
		    !(status.is_regular && os_same_inode(&status.identity, &quest->identity)))
			error = ESTALE;
		if (error != 0)
			os_close(quest->fd);
	}
	if (error != ENOENT && error != ENOTDIR && error != EISDIR)
		quest->error = error;
}

static bool try_entry(const char *path, const char *name, void *context)
{
	struct quest *quest = context;
	struct os_status status;
	int error = os_status_of_path(path, &status);

	(void)name;
	if (error == 0 && status.is_regular && status.identity.inode == quest->identity.inode)
		try_path(quest, path);
	else if (error != 0 && error != ENOENT)
		quest->error = error;
	return quest->error == ESTALE;
}

/* The last resort finds a file that another program has renamed within its directory. */
static void search(struct quest *quest, const struct file_record *record, const wp_file *handle)
{
	char path[PATH_MAX], directory[PATH_MAX];

	if (handle != NULL)
		try_path(quest, handle->path);
	record_path(quest->env, record, PATH_CURRENT, path);
	path_directory(path, directory);
	if (quest->error == ESTALE)
		try_path(quest, path);
	if (quest->error != ESTALE)
		return;
	record_path(quest->env, record, PATH_SPARE, path);
	try_entry(path, NULL, quest);
	if (quest->error != ESTALE)
		return;
	int error = os_list_directory(directory, try_entry, quest);

	if (quest->error == ESTALE && error != 0 && error != ENOENT && error != ENOTDIR)
		quest->error = error;
}

static int refuse(const wp_env *env, const struct file_record *record, int error)
{
	char name[PATH_MAX];

	record_name(env, record, PATH_CURRENT, name);
	if (error == ESTALE)
		return FAILURE(ESTALE,
		               "%s: the file was deleted, moved or replaced by another program",
		               name);
	return SYSTEM_FAILURE(error, "cannot open %s", name);
}

int file_locate(wp_env *env, file_id id, const wp_file *handle, unsigned access, int *fd)
{
	const struct file_record *record = record_at(env, file_index(id));
	struct quest quest = {env, record_identity(record), access, -1, ESTALE};
	uint64_t turn;

	if (record_of(env, id) == NULL)
		return FILE_RETIRED; /* what we read may be its successor's identity */
	do {
		turn = word_acquire(&record->path_turn);
		search(&quest, record, handle);
	} while (quest.error == ESTALE && word_acquire(&record->path_turn) != turn);
	*fd = quest.fd;
	return quest.error == 0 ? 0 : refuse(env, record, quest.error);
}
