/* The life of an environment's handle, and mpool's side of being the region's tenant. */
#include <inttypes.h>
#include <stdlib.h>

#include "config.h"
#include "mpool/ahead/reader.h"
#include "mpool/catalog/catalog.h"
#include "mpool/env/conf.h"
#include "mpool/env/configure.h"
#include "mpool/env/recover.h"
#include "mpool/env/session.h"
#include "mpool/file/descriptor.h"
#include "mpool/file/life.h"
#include "mpool/file/temporary.h"
#include "mpool/file/unwritten.h"
#include "mpool/file/writer.h"
#include "mpool/hook/hook.h"
#include "mpool/page/class.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/shrink.h"
#include "mpool/store/store.h"
#include "mpool/tier/compressor.h"
#include "mpool/tier/mover.h"
#include "mpool/tier/shelf.h"
#include "mpool/version/txn.h"
#include "os/error.h"
#include "region/area.h"
#include "region/attach.h"
#include "region/member.h"

/* Chains may grow this long when the cache is raised to cache_max. */
enum { CHAIN_LENGTH_AT_MAX = 4, DESCRIPTOR_SHARE = 4 };

const char *wp_version(void)
{
	return PACKAGE_VERSION;
}

static wp_env *env_of(struct region *region)
{
	return (wp_env *)(void *)((char *)region - offsetof(wp_env, region));
}

static int create_pool(struct region *region)
{
	struct pool *pool = region_tenant_header(region);
	uint64_t size = word_load(&region->preamble->cache_size);
	uint64_t least = region->preamble->cache_max / CHAIN_LENGTH_AT_MAX;
	int error = area_create(region, "files");

	word_store(&pool->bucket_basis, size > least ? size : least);
	return error != 0 ? error : area_create(region, "heap");
}

static bool pool_is_plausible(const struct pool *pool)
{
	uint64_t files = word_acquire(&pool->file_limit),
	         heap_used = word_acquire(&pool->heap_used);

	return files <= FILES_MAX &&
	       files * sizeof(struct file_record) <= word_load(&pool->files_ready) &&
	       heap_used <= word_load(&pool->heap_ready) && heap_used % CACHE_LINE == 0;
}

static int open_pool(struct region *region)
{
	wp_env *env = env_of(region);

	env->pool = region_tenant_header(region);
	if (!pool_is_plausible(env->pool))
		return FAILURE(WP_DAMAGED,
		               "%s: the region's table of files is damaged" DAMAGE_ADVICE,
		               region->home);
	int error = area_open(region, "files", FILES_MAX * sizeof(struct file_record),
	                      &env->pool->files_ready, &env->files);

	if (error == 0)
		error = area_open(region, "heap", HEAP_MAX, &env->pool->heap_ready, &env->heap);

	/* Only one who may rebuild the region needs to know now whether all its files are there. */
	if (error == 0 && region->was_idle)
		error = classes_map(env);
	return error != 0 || !region->was_idle ? error : catalog_map(env);
}

static void close_pool(struct region *region)
{
	wp_env *env = env_of(region);

	classes_unmap(env);
	catalog_unmap(env);
	shelves_close(env);
	area_close(&env->files);
	area_close(&env->heap);
	env->pool = NULL;
}

static int clean_up_pool(struct region *region, const struct dead *dead)
{
	return recover(env_of(region), dead);
}

static const struct tenant tenant = {sizeof(struct pool), create_pool, open_pool, close_pool,
                                     clean_up_pool};

static void free_env(wp_env *env)
{
	writer_configure(env, 0);
	compressors_configure(env, 0);
	os_workers_stop(&env->workers);
	sessions_end(env);
	sessions_unwatch(env);
	descriptors_close(env, 0);
	region_detach(&env->region);
	pthread_mutex_destroy(&env->mutex);
	pthread_mutex_destroy(&env->join_lock);
	hooks_free(env);
	stores_close(env);
	txn_handles_free(env);
	free(env->handle_counts);
	free(env);
}

static int find_home(const char *home, char *resolved)
{
	struct os_status status;
	int error = os_resolve(home, resolved);

	if (error == 0)
		error = os_status_of_path(resolved, &status);
	if (error == 0 && !status.is_directory)
		error = ENOTDIR;
	if (error == ENOENT)
		return FAILURE(ENOENT, "the home %s does not exist; make the directory first",
		               home);
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot use %s as the home", home);
}

static int new_env(const char *home, enum region_kind kind, wp_env **result)
{
	uint64_t descriptors = os_descriptor_limit() / DESCRIPTOR_SHARE;
	wp_env *env = calloc(1, sizeof *env);

	if (env == NULL)
		return OUT_OF_MEMORY();
	pthread_mutex_init(&env->mutex, NULL);
	pthread_mutex_init(&env->join_lock, NULL);
	os_workers_init(&env->workers);
	writer_init(env);
	compressors_init(env);
	env->region.kind = kind;
	env->region.tenant = &tenant;
	env->descriptor_limit =
	        descriptors < DESCRIPTORS_MAX ? (unsigned)descriptors : DESCRIPTORS_MAX;
	int error = find_home(home, env->region.home);

	if (error == 0)
		error = sessions_watch(env);
	if (error != 0)
		free_env(env);
	else
		*result = env;
	return error;
}

static void settings_from(const struct options *options, struct region_settings *settings)
{
	settings->cache_size = option_or(options, OPTION_CACHE_SIZE, SETTING_UNSTATED);
	settings->cache_max = option_or(options, OPTION_CACHE_MAX, SETTING_UNSTATED);
	settings->lock_timeout = option_or(options, OPTION_LOCK_TIMEOUT, SETTING_UNSTATED);
	settings->mode = option_or(options, OPTION_MODE, SETTING_UNSTATED);
	for (size_t i = 0; i < TENANT_SETTINGS; i++)
		settings->tenant[i] =
		        i < SETTINGS ? option_or(options, setting_options[i], SETTING_UNSTATED)
		                     : SETTING_UNSTATED;
	memcpy(settings->directory, options->region_dir, strlen(options->region_dir) + 1);
}

static int attach(wp_env *env, const struct options *options)
{
	static const struct options none;
	struct region_settings defaults = {.cache_size = option_value(&none, OPTION_CACHE_SIZE),
	                                   .lock_timeout = option_value(&none, OPTION_LOCK_TIMEOUT),
	                                   .mode = option_value(&none, OPTION_MODE)};
	struct region_settings stated;
	struct session *session;

	env->may_use_ring = option_value(options, OPTION_IO_BACKEND) == IO_RING;
	for (size_t i = 0; i < SETTINGS; i++)
		defaults.tenant[i] = option_value(&none, setting_options[i]);
	settings_from(options, &stated);
	if (setting_or(stated.cache_size, 0) > stated.cache_max)
		return FAILURE(EINVAL, "cache_size (%" PRIu64 ") is over cache_max (%" PRIu64 ")",
		               stated.cache_size, stated.cache_max);
	int error = region_attach(&env->region, option_is_on(options, OPTION_CREATE), &stated,
	                          &defaults);

	if (error != 0 || env->region.kind == REGION_OBSERVED)
		return error;
	if (stated.lock_timeout != SETTING_UNSTATED) {
		env->own_timeout = stated.lock_timeout;
		env->own_timeout_since = word_load(&env->pool->timeout_changes) + 1;
	}
	error = session_get(env, &session);
	if (error == 0 && env->region.was_idle) {
		region_try_reap(&env->region);
		temporaries_collect(session);
		/* What it cannot evict is no reason to refuse. */
		if (budget_used(env) > env_cache_size(env))
			shrink_cache(session);
		if (catalog_is_mapped(env))
			tier_tidy_if_due(session);
	}
	return error != 0 ? error : apply_own_options(env, options);
}

static int choose_kind(const char *home, const struct options *options, enum region_kind *kind)
{
	bool is_private = option_is_on(options, OPTION_PRIVATE);
	bool observes = option_is_on(options, OPTION_READ_ONLY);

	if (observes && (is_private || option_is_on(options, OPTION_CREATE)))
		return FAILURE(EINVAL, "the option read_only goes with neither create nor private");
	if (home == NULL && !is_private)
		return FAILURE(EINVAL,
		               "wp_env_open: `home` is NULL, which needs the option private");
	*kind = is_private ? REGION_PRIVATE : observes ? REGION_OBSERVED : REGION_SHARED;
	return 0;
}

static int open_env(const char *home, const char *text, wp_env **result)
{
	struct options options = {0};
	enum region_kind kind;
	wp_env *env;
	int error = options_parse(&options, WP_OPTION_ENV, text);

	if (error == 0)
		error = choose_kind(home, &options, &kind);
	if (error == 0)
		error = new_env(home != NULL ? home : ".", kind, &env);
	if (error != 0)
		return error;
	if (home != NULL && kind != REGION_OBSERVED)
		error = conf_read(env->region.home, &options);
	if (error == 0) /* again, to override the file */
		error = options_parse(&options, WP_OPTION_ENV, text);
	if (error == 0)
		error = attach(env, &options);
	if (error != 0)
		free_env(env);
	else
		*result = env;
	return error;
}

int wp_env_open(const char *home, const char *options, wp_env **env)
{
	if (env == NULL)
		return FAILURE(EINVAL, "wp_env_open: `env` is NULL");
	*env = NULL;
	int error = open_env(home, options, env);

	/* Only its unwritten pages kept the region from being rebuilt to suit the options. */
	if (error == 0 && (*env)->region.is_outgrown && wp_env_sync(*env) == 0) {
		free_env(*env);
		*env = NULL;
		error = open_env(home, options, env);
	}
	return error;
}

int wp_env_close(wp_env *env)
{
	struct first_error first = {0};
	struct session *session = NULL;

	if (env == NULL)
		return FAILURE(EINVAL, "wp_env_close: `env` is NULL");
	if (hook_is_running(env))
		return session_get(env, &session);
	writer_configure(env, 0);
	compressors_configure(env, 0);
	if (env->region.kind != REGION_OBSERVED && !env_is_orphan(env))
		first_error_note(&first, session_get(env, &session));
	reader_drain(env, session, NULL);
	reader_stop(env);
	sessions_give_up_pins(env);
	txns_close_own(env, session);
	while (env->handles != NULL)
		first_error_note(&first, file_close(session, env->handles));
	if (session != NULL) {
		unwritten_review(session);
	} else if (env->region.serial != 0) {
		/* The region still has our files as open. Whoever finds us dead closes them. */
		sessions_end(env);
		member_abandon(&env->region);
	}
	free_env(env);
	return first_error_report(&first);
}

static int save_unwritten(struct region *region)
{
	wp_env *env = env_of(region);
	int error = wp_env_sync(env);

	sessions_end(env);
	sessions_unwatch(env);
	return error;
}

int wp_env_remove(const char *home, unsigned flags)
{
	wp_env *env;

	if (home == NULL)
		return FAILURE(EINVAL, "wp_env_remove: `home` is NULL");
	if (check_known_flags("wp_env_remove", flags, WP_FORCE) != 0)
		return EINVAL;
	int error = new_env(home, REGION_SHARED, &env);

	if (error != 0)
		return error;
	error = region_remove(&env->region, flags & WP_FORCE, save_unwritten);
	free_env(env);
	return error;
}
