#include "mpool/file/enter.h"

#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/file/cut.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/stamp.h"
#include "mpool/file/sync.h"
#include "mpool/page/class.h"
#include "mpool/policy/evict.h"
#include "os/error.h"
#include "region/member.h"

static size_t class_size(unsigned class)
{
	return (size_t)1 << (class + SHIFT_MIN);
}

int file_check_class(const wp_env *env, const char *name, unsigned class)
{
	if (class == CLASS_UNSTATED || class_size(class) <= env_cache_size(env))
		return 0;
	return FAILURE(EINVAL, "%s: page_size (%zu) is larger than cache_size (%" PRIu64 ")", name,
	               class_size(class), env_cache_size(env));
}

static int refuse_unexamined(const struct arrival *arrival, int error)
{
	return SYSTEM_FAILURE(error, "cannot examine %s", arrival->path);
}

int file_recognise(struct session *session, struct arrival *arrival, struct file_record **record)
{
	wp_env *env = session_env(session);
	enum stamp_verdict verdict;
	int error = os_identify(arrival->fd, &arrival->status);

	*record = error == 0 ? record_find(env, &arrival->status.identity) : NULL;
	if (*record == NULL)
		return error == 0 ? 0 : refuse_unexamined(arrival, error);
	if (!record_is_plausible(env, *record))
		return session_damage(session, "a file's record makes no sense");
	file_id id = word_load(&(*record)->id);
	bool is_open = record_is_open(env, *record);

	/* What its dead users left half done, and their marks on the stamp, must be settled first.
	 */
	if (!is_open && record_count_openers(*record) != 0)
		error = region_reap(&env->region, env_timeout(env));
	if (error != 0)
		return error;
	error = stamp_judge(env, *record, arrival->fd, &verdict);
	if (error != 0)
		return refuse_unexamined(arrival, error);
	if (verdict >= STAMP_TOUCHED && !is_open) {
		record_retire(session, *record, false);
		*record = NULL;

		/* Its last user may have lengthened it, and closed it, since we looked. */
		error = os_identify(arrival->fd, &arrival->status);
		return error == 0 ? 0 : refuse_unexamined(arrival, error);
	}

	/* Unwritten pages get the benefit of the doubt. Clean ones need none. */
	if (verdict == STAMP_RELABELLED && !is_open)
		evict_file(session, id, word_load(&(*record)->length), NULL);
	if (verdict != STAMP_CHANGED)
		stamp_renew(env, id, arrival->fd);
	return 0;
}

static int refuse_class(const wp_env *env, const struct arrival *arrival, unsigned class,
                        bool is_open)
{
	return FAILURE(
	        EINVAL,
	        "%s: page_size is %zu while the file %s, so it cannot be %zu; leave the option "
	        "out to adopt it",
	        path_from_home(env, arrival->path), class_size(class),
	        is_open ? "is open" : "has unwritten pages", class_size(arrival->class));
}

static int prepare_class(wp_env *env, const struct arrival *arrival, unsigned class)
{
	int error = file_check_class(env, path_from_home(env, arrival->path), class);

	return error != 0 ? error : class_create(env, class);
}

static int settle_class(struct session *session, const struct arrival *arrival,
                        struct file_record *record, unsigned wanted)
{
	wp_env *env = session_env(session);
	file_id id = word_load(&record->id);
	int error = classes_map(env);

	if (error != 0 || class_of_file(env, id) == NULL)
		return error != 0 ? error : WP_DAMAGED;
	if (file_class(id) == wanted)
		return 0;
	bool is_open = record_is_open(env, record);

	if (is_open || sync_finds_dirty(env, id))
		return arrival->class == CLASS_UNSTATED
		               ? 0
		               : refuse_class(env, arrival, file_class(id), is_open);
	error = prepare_class(env, arrival, wanted);
	if (error == 0)
		error = sync_write_back(session, id, NULL); /* finishes a cut that is pending */
	if (error == 0 && record_of(env, id) == NULL)
		error = LOOK_AGAIN;
	if (error == 0)
		error = cut_forget_pages(session, id, arrival->fd);
	if (error == 0)
		record_reclassify(env, record, wanted);
	return error;
}

int file_enter(struct session *session, struct arrival *arrival, struct file_record **record)
{
	wp_env *env = session_env(session);
	unsigned class = arrival->class == CLASS_UNSTATED ? CLASS_DEFAULT : arrival->class;
	int error;

	do {
		error = file_recognise(session, arrival, record);
		if (error == 0 && *record != NULL)
			error = record_refresh_path(env, *record, arrival->path);
		if (error == 0 && *record != NULL)
			error = settle_class(session, arrival, *record, class);
	} while (error == LOOK_AGAIN);
	if (error != 0 || *record != NULL)
		return error;
	error = prepare_class(env, arrival, class);
	if (error != 0)
		return error;
	return record_add(session, &arrival->status, arrival->path, class, arrival->is_temporary,
	                  record);
}
