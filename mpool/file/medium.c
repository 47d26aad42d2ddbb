#include "mpool/file/medium.h"

#include "mpool/file/paths.h"
#include "mpool/file/stamp.h"
#include "mpool/hook/hook.h"
#include "os/error.h"
#include "os/memory.h"

static const char *object_in(const char *path)
{
	const char *colon = strchr(path, ':');

	return colon != NULL ? colon + 1 : path;
}

/* Sets NULL for a plain file, and leaves `path` alone. */
static int find_backing(wp_env *env, const struct file_record *record, const struct hook **backing,
                        char *path)
{
	int error = hook_of_record(env, record, HOOK_BACKING, backing);

	if (*backing != NULL)
		record_name(env, record, PATH_CURRENT, path);
	return error;
}

int medium_read_backing(const wp_file *file, void *bytes, size_t length, uint64_t offset,
                        size_t *done)
{
	const struct hook *hook = file->backing;
	struct hook_call call;

	*done = 0;
	hook_call_begin(file->env, &call);
	int error = hook_call_end(&call, hook->backing.read(hook->argument, object_in(file->path),
	                                                    offset, bytes, length, done));

	return error == 0 && *done > length ? EIO : error;
}

/* EINVAL says that the device wants larger blocks than the file's pages. */
static void note_direct_result(const wp_file *file, int error)
{
	if (error == EINVAL)
		word_store(&file->record->is_direct, false);
}

/* The process may be unable to open the file a second way, and still have its first descriptor. */
static bool may_work_buffered(int error)
{
	return error == EINVAL || error == ESTALE || error == EACCES || error == EPERM ||
	       error == EMFILE || error == ENFILE;
}

/*
 * What the disk lacks is zeros while the file's last pages are unwritten, but not if another
 * program has cut it short. Writers read such holes all the time, and are spared the look.
 */
static int check_short_read(const wp_file *file)
{
	enum stamp_verdict verdict;
	struct loan loan;
	int error = descriptor_borrow(file->env, file->id, file, OS_READ, &loan);

	if (error != 0)
		return error;
	error = stamp_judge(file->env, file->record, loan.fd, &verdict);
	descriptor_return(file->env, &loan);
	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot examine the file");
	if (verdict == STAMP_CHANGED)
		return FAILURE(EIO, "another program has cut the file short");
	return 0;
}

int medium_read_page(const wp_file *file, char *page, size_t valid, uint64_t pgno, size_t *done)
{
	uint64_t offset = pgno << file->view.shift;

	if (file->backing != NULL) {
		int error = medium_read_backing(file, page, valid, offset, done);

		return error == 0 ? 0 : SYSTEM_FAILURE(error, "the backing store failed");
	}
	if (word_load(&file->record->is_direct)) {
		int error = descriptor_read(file, OS_DIRECT, page, view_page_size(&file->view),
		                            offset, done);

		note_direct_result(file, error);
		if (error == 0 && *done >= valid) {
			*done = valid;
			return 0;
		}
		if (error != 0 && !may_work_buffered(error))
			return error;
	}
	int error = descriptor_read(file, OS_READ, page, valid, offset, done);

	return error == 0 && *done < valid && !file->is_writable ? check_short_read(file) : error;
}

int medium_borrow_for_reading(const wp_file *file, struct loan *loan)
{
	return descriptor_borrow(file->env, file->id, file,
	                         word_load(&file->record->is_direct) ? OS_DIRECT : OS_READ, loan);
}

void medium_note_read_result(const wp_file *file, const struct loan *loan, int error)
{
	if (loan->fd != NO_DESCRIPTOR)
		note_direct_result(file, error);
}

int medium_stat_backing(const wp_env *env, const struct hook *backing, const char *path,
                        uint64_t *size, uint64_t *version)
{
	struct hook_call call;

	*size = *version = 0;
	hook_call_begin(env, &call);
	int error = hook_call_end(
	        &call, backing->backing.stat(backing->argument, object_in(path), size, version));

	return error == 0 && *size > FILE_SIZE_MAX ? EFBIG : error;
}

int medium_size(wp_env *env, const struct file_record *record, int fd, uint64_t *size)
{
	const struct hook *backing;
	struct os_status status;
	char path[PATH_MAX];
	uint64_t version;
	int error = find_backing(env, record, &backing, path);

	if (error != 0)
		return error;
	if (backing != NULL)
		return medium_stat_backing(env, backing, path, size, &version);
	error = os_status(fd, &status);
	*size = status.size;
	return error;
}

int medium_check_truncate(wp_env *env, const struct file_record *record, int fd, uint64_t length)
{
	const struct hook *backing;
	uint64_t size;
	int error = hook_of_record(env, record, HOOK_BACKING, &backing);

	if (error != 0)
		return error;
	if (backing != NULL)
		return backing->backing.truncate != NULL ? 0 : ENOTSUP;
	error = medium_size(env, record, fd, &size);
	return error == 0 && length > size ? os_check_size_limit(length) : error;
}

int medium_truncate(wp_env *env, const struct file_record *record, int fd, uint64_t length)
{
	const struct hook *hook;
	struct hook_call call;
	char path[PATH_MAX];
	int error = find_backing(env, record, &hook, path);

	if (hook == NULL)
		return error != 0 ? error : os_truncate(fd, length);
	if (hook->backing.truncate == NULL)
		return ENOTSUP;
	hook_call_begin(env, &call);
	return hook_call_end(&call,
	                     hook->backing.truncate(hook->argument, object_in(path), length));
}

int medium_sync(wp_env *env, const struct file_record *record, int fd)
{
	const struct hook *hook;
	struct hook_call call;
	char path[PATH_MAX];
	int error = find_backing(env, record, &hook, path);

	if (hook == NULL)
		return error != 0 ? error : os_sync(fd);
	if (hook->backing.sync == NULL)
		return 0;
	hook_call_begin(env, &call);
	return hook_call_end(&call, hook->backing.sync(hook->argument, object_in(path)));
}

int medium_open(wp_env *env, file_id id, int fd, struct medium *medium)
{
	const struct file_record *record = record_at(env, file_index(id));

	medium->env = env;
	medium->fd = fd;
	medium->page_size = class_page_size(file_class(id));
	medium->is_direct =
	        word_load(&record->is_direct) && medium->page_size >= os_page_size() &&
	        descriptor_borrow(env, id, NULL, OS_WRITE | OS_DIRECT, &medium->direct) == 0;
	return find_backing(env, record, &medium->backing, medium->path);
}

void medium_close(const struct medium *medium)
{
	if (medium->is_direct)
		descriptor_return(medium->env, &medium->direct);
}

static int write_backing(const struct medium *medium, const struct iovec *pages, size_t count,
                         uint64_t offset)
{
	const struct hook *hook = medium->backing;
	size_t length = (count - 1) * medium->page_size + pages[count - 1].iov_len;
	struct hook_call call;

	hook_call_begin(medium->env, &call);
	return hook_call_end(&call, hook->backing.write(hook->argument, object_in(medium->path),
	                                                offset, pages->iov_base, length));
}

int medium_write(const struct medium *medium, struct iovec *pages, size_t count, uint64_t offset)
{
	if (medium->backing != NULL)
		return write_backing(medium, pages, count, offset);
	size_t whole = count - (pages[count - 1].iov_len != medium->page_size);

	if (medium->is_direct && whole != 0) {
		struct iovec parts[OWN_PINS];

		memcpy(parts, pages, whole * sizeof *parts);
		int error = os_write_parts(medium->direct.fd, parts, whole, offset);

		if (error == 0 && whole < count)
			return os_write_parts(medium->fd, &pages[whole], 1,
			                      offset + whole * medium->page_size);
		if (error != EINVAL)
			return error;
	}
	return os_write_parts(medium->fd, pages, count, offset);
}
