/* What every call on a file's handle checks. */
#ifndef MPOOL_FILE_HANDLE_H
#define MPOOL_FILE_HANDLE_H

#include "mpool/env/session.h"
#include "os/error.h"

/* The id of an inherited handle whose file has gone. No frame or record ever has it. */
#define FILE_ID_STALE (UINT64_C(1) << 62)

/* For messages. */
const char *file_name(const wp_file *file);

int file_refuse_stale(const wp_file *file);
int file_refuse_growth(const wp_file *file);
int file_refuse_past_end(const wp_file *file, uint64_t pgno, uint64_t length);
int file_enter_call_slowly(const char *call, wp_file *file, const wp_txn *txn, bool writes,
                           struct session **session);

static inline int file_enter_call(const char *call, wp_file *file, const wp_txn *txn, bool writes,
                                  struct session **session)
{
	*session = latest_session;
	if (UNLIKELY(file == NULL))
		return FAILURE(EINVAL, "%s: `file` is NULL", call);
	if (LIKELY(txn == NULL && session_env(*session) == file->env &&
	           (!writes || file->is_writable) && file->id != FILE_ID_STALE))
		return 0;
	return file_enter_call_slowly(call, file, txn, writes, session);
}

/* Whether the file may hold this range. One that is too long already may keep its length. */
static inline int file_check_growth(const wp_file *file, uint64_t offset, uint64_t length)
{
	uint64_t end = offset + length;

	if (LIKELY(end >= offset &&
	           (end <= file->size_limit || end <= word_load(&file->record->length))))
		return 0;
	return file_refuse_growth(file);
}

#endif
