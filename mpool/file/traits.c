#include "mpool/file/traits.h"

#include <inttypes.h>

#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/sync.h"
#include "mpool/hook/hook.h"
#include "os/crash.h"
#include "os/error.h"

/* Why the file's traits cannot change now, or NULL. */
static const char *use_of(const wp_env *env, const struct file_record *record)
{
	if (record_is_open(env, record))
		return "is open";
	return sync_finds_dirty(env, word_load(&record->id)) ? "has unwritten pages" : NULL;
}

int traits_adopt_filter(wp_env *env, struct arrival *arrival, const struct file_record *record)
{
	if (record == NULL || arrival->is_filter_stated)
		return 0;
	int error = hook_of_record(env, record, HOOK_FILTER, &arrival->filter);

	if (error != 0)
		return FAILURE(error,
		               "%s, or filter=" NO_FILTER " for the bytes as they are stored",
		               wp_errmsg());
	if (arrival->filter != NULL && arrival->class == CLASS_UNSTATED)
		arrival->class = file_class(word_load(&record->id));
	return 0;
}

int traits_settle_filter(struct session *session, const struct arrival *arrival,
                         struct file_record *record)
{
	const wp_env *env = session_env(session);
	char text[HOOK_NAME_SIZE];

	if (word_load(&record->filter.key) == hook_key(arrival->filter))
		return 0;
	const char *use = use_of(env, record), *name = hook_name_get(&record->filter, text);

	if (use != NULL)
		return FAILURE(EINVAL, "%s: filter is %s while the file %s, so it cannot be %s",
		               path_from_home(env, arrival->path), name != NULL ? name : NO_FILTER,
		               use, arrival->filter != NULL ? arrival->filter->name : NO_FILTER);
	file_id id = word_load(&record->id);
	int error = sync_if_owed(session, id);

	if (error == 0 && record_of(env, id) != NULL)
		record_retire(session, record, true);
	return error != 0 ? error : LOOK_AGAIN;
}

int traits_check(const wp_env *env, const struct arrival *arrival, unsigned class)
{
	uint64_t size = UINT64_C(1) << (class + SHIFT_MIN);

	if (arrival->lsn_end <= size)
		return 0;
	return FAILURE(
	        EINVAL,
	        "%s: lsn_offset (%" PRIu64 ") leaves no room for 8 bytes in a page of %" PRIu64,
	        path_from_home(env, arrival->path), arrival->lsn_end - sizeof(uint64_t), size);
}

/* The rule can be brought in at any time, since it only holds writes back. */
static int settle_lsn(const wp_env *env, const struct arrival *arrival, struct file_record *record)
{
	uint64_t known = word_load(&record->lsn_end);

	if (known == arrival->lsn_end)
		return 0;
	const char *use = known != 0 ? use_of(env, record) : NULL;

	if (use != NULL && arrival->lsn_end != 0)
		return FAILURE(EINVAL,
		               "%s: lsn_offset is %" PRIu64
		               " while the file %s; leave the option out "
		               "to adopt it",
		               path_from_home(env, arrival->path), known - sizeof(uint64_t), use);
	if (use == NULL) {
		word_release(&record->lsn_end, arrival->lsn_end);
		CRASH_POINT(lsn_offset_set);
	}
	return 0;
}

int traits_settle(wp_env *env, const struct arrival *arrival, struct file_record *record)
{
	int error = settle_lsn(env, arrival, record);

	if (error != 0)
		return error;
	if (arrival->is_direct != (bool)word_load(&record->is_direct) &&
	    (arrival->is_direct || !record_is_open(env, record)))
		word_store(&record->is_direct, arrival->is_direct);
	return 0;
}
