#include "mpool/file/handle.h"

#include <inttypes.h>

#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/version/calls.h"
#include "os/error.h"
#include "os/hash.h"

const char *file_name(const wp_file *file)
{
	return file->is_temporary ? "(temporary file)" : path_from_home(file->env, file->path);
}

int file_refuse_stale(const wp_file *file)
{
	return FAILURE(ESTALE,
	               "%s: the file was removed, replaced or given another page size after this "
	               "process inherited it; close it and open it again",
	               file_name(file));
}

int file_refuse_growth(const wp_file *file)
{
	return FAILURE(EFBIG,
	               "%s: the file may not grow past %" PRIu64
	               " bytes, the maximum size that max_size or its file system allows",
	               file_name(file), file->size_limit);
}

int file_refuse_past_end(const wp_file *file, uint64_t pgno, uint64_t length)
{
	return FAILURE(WP_NOTFOUND,
	               "%s: page %" PRIu64 " is past the end of the file, which has %" PRIu64
	               " bytes; WP_CREATE would add it",
	               file_name(file), pgno, length);
}

int file_enter_call_slowly(const char *call, wp_file *file, const wp_txn *txn, bool writes,
                           struct session **session)
{
	if (txn != NULL)
		return FAILURE(
		        EINVAL,
		        "%s: %s: the file has no transactions; pass NULL for `txn`, or open it "
		        "with multiversion",
		        file_name(file), call);
	if (writes && !file->is_writable)
		return FAILURE(EACCES, "%s: %s: the file is read-only; open it without read_only",
		               file_name(file), call);
	int error = session_get(file->env, session);

	return error == 0 && file->id == FILE_ID_STALE ? file_refuse_stale(file) : error;
}

int wp_file_size(wp_file *file, uint64_t *size)
{
	struct session *session;

	if (size == NULL)
		return FAILURE(EINVAL, "wp_file_size: `size` is NULL");
	int error = file_enter_call("wp_file_size", file, NULL, false, &session);

	if (error == 0 && file->is_multiversion)
		return versioned_length(session, file, NULL, size);
	if (error == 0)
		*size = word_acquire(&file->record->length);
	return error;
}

size_t wp_file_page_size(const wp_file *file)
{
	return file != NULL ? view_page_size(&file->view) : 0;
}

unsigned wp_file_flags(const wp_file *file)
{
	if (file == NULL)
		return 0;
	return (file->is_writable ? 0U : WP_FILE_READ_ONLY) |
	       (file->is_multiversion ? WP_FILE_MULTIVERSION : 0U);
}

wp_env *wp_file_env(const wp_file *file)
{
	return file != NULL ? file->env : NULL;
}

/* Not the record's id, which may go with nothing lost; nor the device, as in record_find(). */
uint64_t wp_file_epoch(const wp_file *file)
{
	if (file == NULL)
		return 0;
	struct os_identity identity = record_identity(file->record);
	uint64_t name =
	        file->backing != NULL
	                ? hash_bytes(file->path, strlen(file->path))
	                : hash_pair(identity.inode, hash_pair(identity.birth, identity.generation));

	return larger(hash_pair(file->env->region.preamble->id, name), 1);
}
