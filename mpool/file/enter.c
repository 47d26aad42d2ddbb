#include "mpool/file/enter.h"

#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/file/cut.h"
#include "mpool/file/medium.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/stamp.h"
#include "mpool/file/sync.h"
#include "mpool/file/traits.h"
#include "mpool/page/class.h"
#include "mpool/policy/evict.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/member.h"

int file_check_class(const wp_env *env, const char *name, unsigned class)
{
	if (class == CLASS_UNSTATED || class_page_size(class) <= env_cache_size(env))
		return 0;
	return FAILURE(EINVAL, "%s: page_size (%zu) is larger than cache_size (%" PRIu64 ")", name,
	               class_page_size(class), env_cache_size(env));
}

static int refuse_unexamined(const struct arrival *arrival, int error)
{
	return SYSTEM_FAILURE(error, "cannot examine %s", arrival->path);
}

/* What its dead users left half done, and their marks on the stamp, must be settled first. */
static int prepare_record(struct session *session, const struct file_record *record, bool *is_open)
{
	wp_env *env = session_env(session);

	if (!record_is_plausible(env, record))
		return session_damage(session, "a file's record makes no sense");
	*is_open = record_is_open(env, record);
	int error = classes_map(env);

	if (error == 0 && class_of_file(env, word_load(&record->id)) == NULL)
		error = WP_DAMAGED;
	if (error == 0 && !*is_open && record_count_openers(record) != 0)
		error = region_reap(&env->region, env_timeout(env));
	return error;
}

/* Our own writes may change the version too, which costs the clean pages and nothing else. */
static int recognise_backed(struct session *session, struct arrival *arrival,
                            struct file_record **record)
{
	wp_env *env = session_env(session);
	bool is_open = false;

	*record = record_find_backed(env, arrival->path);
	file_id id = *record != NULL ? word_load(&(*record)->id) : 0;
	int error = id != 0 ? prepare_record(session, *record, &is_open) : 0;

	if (error != 0 || is_open)
		return error;
	error = medium_stat_backing(env, arrival->backing, arrival->path, &arrival->status.size,
	                            &arrival->version);
	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot open %s", arrival->path);
	if (id == 0 || (word_load(&(*record)->stamp) == arrival->version &&
	                word_load(&(*record)->length) ==
	                        record_fit_length(*record, file_class(id), arrival->status.size)))
		return 0;
	if (traits_fixed_because(session, *record) != NULL) {
		evict_file(session, id, word_load(&(*record)->length), NULL);
		return 0;
	}
	error = cut_forget_pages(session, id, NO_DESCRIPTOR);
	if (error == 0) {
		word_store(&(*record)->stamp, arrival->version);
		CRASH_POINT(version_noted);
	}
	return error;
}

static int start_afresh(struct session *session, struct arrival *arrival,
                        struct file_record **record)
{
	record_disown(session, *record);
	if (word_load(&(*record)->id) == 0)
		*record = NULL;

	/* Its last user may have lengthened it, and closed it, since we looked. */
	int error = os_identify(arrival->fd, &arrival->status);

	if (error != 0)
		return refuse_unexamined(arrival, error);
	if (*record != NULL)
		record_describe(*record, &arrival->status);
	return 0;
}

int file_recognise(struct session *session, struct arrival *arrival, struct file_record **record)
{
	wp_env *env = session_env(session);
	enum stamp_verdict verdict;
	int error = os_identify(arrival->fd, &arrival->status);

	*record = error == 0 ? record_find(env, &arrival->status.identity) : NULL;
	if (*record == NULL)
		return error == 0 ? 0 : refuse_unexamined(arrival, error);
	file_id id = word_load(&(*record)->id);
	bool is_open = false;

	error = prepare_record(session, *record, &is_open);
	if (error != 0)
		return error;
	error = stamp_judge(env, *record, arrival->fd, &verdict);
	if (error != 0)
		return refuse_unexamined(arrival, error);
	if (verdict >= STAMP_TOUCHED && !is_open)
		return start_afresh(session, arrival, record);

	/* Unwritten pages get the benefit of the doubt. Clean ones need none. */
	if (verdict == STAMP_RELABELLED && !is_open)
		evict_file(session, id, word_load(&(*record)->length), NULL);
	if (verdict != STAMP_CHANGED)
		stamp_renew(env, id, arrival->fd);
	return 0;
}

static int refuse_class(const wp_env *env, const struct arrival *arrival, unsigned class,
                        const char *use)
{
	return FAILURE(
	        EINVAL,
	        "%s: page_size is %zu while the file %s, so it cannot be %zu; leave the option "
	        "out to adopt it",
	        path_from_home(env, arrival->path), class_page_size(class), use,
	        class_page_size(arrival->class));
}

static int prepare_class(wp_env *env, const struct arrival *arrival, unsigned class)
{
	int error = file_check_class(env, path_from_home(env, arrival->path), class);

	if (error == 0)
		error = traits_check(env, arrival, class);
	return error != 0 ? error : class_create(env, class);
}

static int settle_class(struct session *session, const struct arrival *arrival,
                        struct file_record *record, unsigned wanted)
{
	wp_env *env = session_env(session);
	file_id id = word_load(&record->id);

	if (file_class(id) == wanted)
		return traits_check(env, arrival, wanted);
	const char *use = traits_fixed_because(session, record);

	if (use != NULL)
		return arrival->class == CLASS_UNSTATED
		               ? traits_check(env, arrival, file_class(id))
		               : refuse_class(env, arrival, file_class(id), use);
	int error = prepare_class(env, arrival, wanted);

	if (error == 0)
		error = sync_write_back(session, id, NULL); /* finishes a cut that is pending */
	if (error == 0 && record_of(env, id) == NULL)
		error = LOOK_AGAIN;
	if (error == 0)
		error = cut_forget_pages(session, id, arrival->fd);
	if (error != 0)
		return error;
	word_raise(&record->length, record_fit_length(record, wanted, word_load(&record->length)));
	record_reclassify(env, record, wanted);
	return 0;
}

static int settle(struct session *session, const struct arrival *arrival,
                  struct file_record *record, unsigned class)
{
	wp_env *env = session_env(session);
	int error = arrival->backing == NULL ? record_refresh_path(env, record, arrival->path) : 0;

	if (error == 0)
		error = traits_settle_filter(session, arrival, record);
	if (error == 0)
		error = settle_class(session, arrival, record, class);
	return error != 0 ? error : traits_settle(session, arrival, record);
}

int file_enter(struct session *session, struct arrival *arrival, struct file_record **record)
{
	wp_env *env = session_env(session);
	int error = traits_adopt_filter(env, arrival,
	                                arrival->backing != NULL
	                                        ? record_find_backed(env, arrival->path)
	                                        : record_find(env, &arrival->status.identity));
	unsigned class = arrival->class == CLASS_UNSTATED ? CLASS_DEFAULT : arrival->class;

	if (error != 0)
		return error;
	do {
		error = (arrival->backing != NULL ? recognise_backed
		                                  : file_recognise)(session, arrival, record);
		if (error == 0 && *record != NULL)
			error = settle(session, arrival, *record, class);
	} while (error == LOOK_AGAIN);
	if (error != 0 || *record != NULL)
		return error;
	error = prepare_class(env, arrival, class);
	return error != 0 ? error : record_add(session, arrival, class, record);
}
