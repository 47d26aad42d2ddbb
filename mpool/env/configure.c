#include "mpool/env/configure.h"

#include <inttypes.h>

#include "mpool/env/session.h"
#include "mpool/file/records.h"
#include "mpool/file/writer.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/shrink.h"
#include "mpool/tier/compressor.h"
#include "mpool/tier/mover.h"
#include "mpool/version/keep.h"
#include "os/crash.h"
#include "os/error.h"

const enum option setting_options[SETTINGS] = {[SETTING_COMPRESSED_SIZE] = OPTION_COMPRESSED_SIZE,
                                               [SETTING_SPILL_SIZE] = OPTION_SPILL_SIZE,
                                               [SETTING_SMALL_VALUE_FLOOR] =
                                                       OPTION_SMALL_VALUE_FLOOR,
                                               [SETTING_RETENTION_SIZE] = OPTION_RETENTION_SIZE};

int apply_own_options(wp_env *env, const struct options *options)
{
	int error = options->is_stated[OPTION_TRICKLE]
	                    ? writer_configure(env, (unsigned)options->values[OPTION_TRICKLE])
	                    : 0;

	if (error == 0 && options->is_stated[OPTION_COMPRESSORS])
		error = compressors_configure(env, (unsigned)options->values[OPTION_COMPRESSORS]);
	if (error == 0 && options->is_stated[OPTION_WRITE_RATE])
		word_store(&env->write_rate, options->values[OPTION_WRITE_RATE]);
	return error;
}

static int check_cache_size(const wp_env *env, uint64_t size)
{
	if (size > env->region.preamble->cache_max)
		return FAILURE(EINVAL,
		               "cache_size (%" PRIu64 ") is over cache_max (%" PRIu64
		               "); raising that rebuilds the region, which must have nobody "
		               "attached and no kept values",
		               size, env->region.preamble->cache_max);
	for (unsigned index = 0; index < file_limit(env); index++) {
		const struct file_record *record = record_at(env, index);
		file_id id = word_acquire(&record->id);

		if (id != 0 && size < class_page_size(file_class(id)) &&
		    record_is_open(env, record))
			return FAILURE(EINVAL,
			               "cache_size (%" PRIu64
			               ") is less than an open file's page_size",
			               size);
	}
	return 0;
}

static int set_cache_size(struct session *session, uint64_t size)
{
	const wp_env *env = session_env(session);
	bool is_raised = size > env_cache_size(env);

	word_store(&env->region.preamble->cache_size, size);
	CRASH_POINT(cache_size_configured); /* misses finish the shrinking */
	return is_raised && budget_used(env) <= size ? 0 : shrink_cache(session);
}

/* The tier comes first, since the cache's kept values may need the room that it makes. */
static int apply_sizes(struct session *session, const struct options *stated)
{
	struct first_error first = {0};

	if (stated->is_stated[OPTION_RETENTION_SIZE] && catalog_map(session_env(session)) == 0 &&
	    history_exists(session_env(session)))
		first_error_note(&first, keep_within_limit(session));
	if (stated->is_stated[OPTION_COMPRESSED_SIZE] || stated->is_stated[OPTION_SPILL_SIZE])
		first_error_note(&first, tier_tidy(session));
	if (stated->is_stated[OPTION_CACHE_SIZE])
		first_error_note(&first,
		                 set_cache_size(session, stated->values[OPTION_CACHE_SIZE]));
	return first_error_report(&first);
}

int wp_env_configure(wp_env *env, const char *options)
{
	struct options stated = {0};
	struct session *session;
	int error = env_enter_call("wp_env_configure", env, &session);

	if (error == 0)
		error = options_parse(&stated, WP_OPTION_ENV, options);
	for (size_t option = 0; error == 0 && option < OPTIONS; option++)
		if (stated.is_stated[option] && !wp_option_at(option)->is_live)
			error = FAILURE(
			        EINVAL,
			        "the option %s cannot change while the environment is in use",
			        wp_option_at(option)->name);
	if (error == 0 && stated.is_stated[OPTION_CACHE_SIZE])
		error = check_cache_size(env, stated.values[OPTION_CACHE_SIZE]);
	if (error == 0)
		error = apply_own_options(env, &stated);
	if (error != 0)
		return error;
	if (stated.is_stated[OPTION_LOCK_TIMEOUT]) {
		word_store(&env->region.preamble->lock_timeout, stated.values[OPTION_LOCK_TIMEOUT]);
		CRASH_POINT(timeout_configured); /* handles with a timeout of their own keep it */
		word_add(&env->pool->timeout_changes, 1);
	}
	for (size_t i = 0; i < SETTINGS; i++) {
		if (!stated.is_stated[setting_options[i]])
			continue;
		word_store(&env->region.preamble->tenant_settings[i],
		           stated.values[setting_options[i]]);
		CRASH_POINT(setting_configured); /* the next mover tidies the tier */
	}
	return apply_sizes(session, &stated);
}
