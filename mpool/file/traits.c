#include "mpool/file/traits.h"

#include <inttypes.h>

#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/sync.h"
#include "mpool/hook/hook.h"
#include "mpool/tier/copies.h"
#include "mpool/version/settle.h"
#include "os/crash.h"
#include "os/error.h"

const char *traits_fixed_because(struct session *session, const struct file_record *record)
{
	const wp_env *env = session_env(session);

	if (record_is_open(env, record))
		return "is open";
	if (versions_may_exist(session, record))
		return "has versions that a snapshot or a transaction needs";
	return sync_finds_dirty(env, word_load(&record->id)) ? "has unwritten pages" : NULL;
}

/* A filter goes with one page size, which a look at the stored bytes must leave as it is. */
static int keep_class(const wp_env *env, struct arrival *arrival, const struct file_record *record)
{
	unsigned class = file_class(word_load(&record->id));

	if (arrival->class != CLASS_UNSTATED && arrival->class != class)
		return FAILURE(EINVAL,
		               "%s: page_size is %zu for the file's filter; leave the option out "
		               "to adopt it",
		               path_from_home(env, arrival->path), class_page_size(class));
	arrival->class = class;
	return 0;
}

int traits_adopt_filter(wp_env *env, struct arrival *arrival, const struct file_record *record)
{
	if (record == NULL || !record_remembers_filter(record))
		return 0;
	if (arrival->is_filter_stated)
		return arrival->filter == NULL && arrival->is_read_only
		               ? keep_class(env, arrival, record)
		               : 0;
	int error = hook_of_name(env, record, HOOK_FILTER, &record->usual_filter, &arrival->filter);

	if (error != 0)
		return FAILURE(error,
		               "%s, or filter=" NO_FILTER " for the bytes as they are stored",
		               wp_errmsg());
	return keep_class(env, arrival, record);
}

/* The new id has no pages and no openers, so nobody can see the filter change. */
static int change_filter(struct session *session, const struct arrival *arrival,
                         struct file_record *record)
{
	file_id id = word_load(&record->id);
	int error = sync_if_owed(session, id);

	if (error != 0 || record_of(session_env(session), id) == NULL)
		return error != 0 ? error : LOOK_AGAIN;
	record_start_over(session, record);
	if (arrival->filter != NULL)
		hook_name_set(&record->usual_filter, arrival->filter);
	CRASH_POINT(filter_remembered); /* the next open adopts it, and starts over again */
	hook_name_set(&record->filter, arrival->filter);
	CRASH_POINT(filter_changed);
	return LOOK_AGAIN;
}

int traits_settle_filter(struct session *session, const struct arrival *arrival,
                         struct file_record *record)
{
	const wp_env *env = session_env(session);
	uint64_t wanted = hook_key(arrival->filter);
	char text[HOOK_NAME_SIZE];

	if (arrival->is_inherited && word_load(&record->usual_filter.key) != wanted &&
	    word_load(&record->filter.key) != wanted)
		return FAILURE(EINVAL, "%s has been given another filter", arrival->path);
	if (word_load(&record->filter.key) == wanted)
		return 0;
	const char *use = traits_fixed_because(session, record),
	           *name = hook_name_get(&record->filter, text);

	if (use == NULL)
		return change_filter(session, arrival, record);
	return FAILURE(EINVAL, "%s: filter is %s while the file %s, so it cannot be %s",
	               path_from_home(env, arrival->path), name != NULL ? name : NO_FILTER, use,
	               arrival->filter != NULL ? arrival->filter->name : NO_FILTER);
}

int traits_check(const wp_env *env, const struct arrival *arrival, unsigned class)
{
	uint64_t size = class_page_size(class);

	if (arrival->lsn_end <= size)
		return 0;
	return FAILURE(
	        EINVAL,
	        "%s: lsn_offset (%" PRIu64 ") leaves no room for 8 bytes in a page of %" PRIu64,
	        path_from_home(env, arrival->path), arrival->lsn_end - sizeof(uint64_t), size);
}

/* The rule can be brought in at any time, since it only holds writes back. */
static int settle_lsn(struct session *session, const struct arrival *arrival,
                      struct file_record *record)
{
	const wp_env *env = session_env(session);
	uint64_t known = word_load(&record->lsn_end);

	if (known == arrival->lsn_end)
		return 0;
	const char *use = known != 0 ? traits_fixed_because(session, record) : NULL;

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

/* Whoever was in the middle of making one when they were last turned off had the old epoch. */
static void settle_copies(const wp_env *env, const struct arrival *arrival,
                          struct file_record *record)
{
	if (arrival->has_copies == record_has_copies(record) ||
	    (!arrival->has_copies && record_is_open(env, record)))
		return;
	word_add(&record->copy_epoch, 1);
	word_release(&record->has_copies, arrival->has_copies);
	CRASH_POINT(copies_switched);
}

/*
 * Unwritten pages are the same either way. A mere reader leaves it as it is, or a look at an idle
 * file would shut its writer out.
 */
static int settle_versions(struct session *session, const struct arrival *arrival,
                           struct file_record *record)
{
	const wp_env *env = session_env(session);
	bool is_multiversion = record_is_multiversion(record);

	if (arrival->is_multiversion == is_multiversion ||
	    (!arrival->is_multiversion_stated && arrival->is_read_only))
		return 0;
	bool is_open = record_is_open(env, record);

	if (!is_open && !versions_may_exist(session, record)) {
		word_release(&record->is_multiversion, arrival->is_multiversion);
		CRASH_POINT(multiversion_switched);
		return 0;
	}
	if (!arrival->is_multiversion_stated)
		return 0;
	return FAILURE(
	        EINVAL,
	        "%s: the file %s multiversion while it %s; leave the option out to adopt that",
	        path_from_home(env, arrival->path), is_multiversion ? "stays" : "cannot become",
	        is_open ? "is open" : "has versions");
}

int traits_settle(struct session *session, const struct arrival *arrival,
                  struct file_record *record)
{
	const wp_env *env = session_env(session);
	int error = settle_versions(session, arrival, record);

	if (error == 0)
		error = settle_lsn(session, arrival, record);
	if (error != 0)
		return error;
	if (arrival->filter == NULL && !arrival->is_read_only)
		hook_name_set(&record->usual_filter, NULL);
	settle_copies(env, arrival, record);
	if (arrival->is_direct != (bool)word_load(&record->is_direct) &&
	    (arrival->is_direct || !record_is_open(env, record)))
		word_store(&record->is_direct, arrival->is_direct);
	return 0;
}
