#include "mpool/store/store.h"

#include <stdlib.h>

#include "mpool/env/options.h"
#include "mpool/file/records.h"
#include "mpool/hook/hook.h"
#include "os/error.h"
#include "os/hash.h"

int store_refuse_stale(const wp_store *store)
{
	return FAILURE(ESTALE, "store %s: it has been removed; close it", store->name);
}

int store_blame(const wp_store *store, int error)
{
	return error == 0 ? 0 : FAILURE(error, "store %s: %s", store->name, wp_errmsg());
}

int store_enter_call(const char *call, wp_store *store, struct session **session)
{
	*session = latest_session;
	if (UNLIKELY(store == NULL))
		return FAILURE(EINVAL, "%s: `store` is NULL", call);
	return LIKELY(session_env(*session) == store->env) ? 0 : session_get(store->env, session);
}

int store_enter_key_call(const char *call, wp_store *store, const void *key, size_t key_length,
                         struct session **session, struct query *query)
{
	int error = store_enter_call(call, store, session);

	if (UNLIKELY(error != 0))
		return error;
	if (UNLIKELY(key == NULL && key_length != 0))
		return FAILURE(EINVAL, "store %s: %s: `key` is NULL", store->name, call);
	if (UNLIKELY(key_length > WP_KEY_MAX))
		return FAILURE(EINVAL,
		               "store %s: %s: the key has %zu bytes, and may have at most %d",
		               store->name, call, key_length, WP_KEY_MAX);
	key = key != NULL ? key : "";
	*query = (struct query){store->ref, key, key_length,
	                        hash_seeded(key, key_length, store->serial)};
	return 0;
}

static int check_name(const char *call, const char *name)
{
	if (name == NULL || name[0] == '\0' || strlen(name) >= STORE_NAME_SIZE)
		return FAILURE(EINVAL, "%s: a store's name has 1 to %d bytes", call,
		               STORE_NAME_SIZE - 1);
	return 0;
}

/* Under the catalog's lock. With no name, one that is being removed. */
static struct store_node *find_store(const wp_env *env, const char *name)
{
	const os_half *link = &catalog_of(env)->stores;

	for (uint32_t left = nodes_at_most(env); left > 0 && half_load(link) != 0; left--) {
		struct store_node *node = node_in(env, link);

		if (half_load(&node->is_removed)
		            ? name == NULL
		            : name != NULL && strncmp(node->name, name, STORE_NAME_SIZE) == 0)
			return node;
		link = &node->next;
	}
	return NULL;
}

static int refuse_missing(const char *name, const char *advice)
{
	return FAILURE(ENOENT, "there is no store named %s%s", name, advice);
}

static int create_store(const wp_env *env, const char *name, bool keeps, struct store_node **node)
{
	os_half *stores = &catalog_of(env)->stores;
	void *memory;
	int error = node_allocate(env, NODE_STORE, &memory);

	if (error != 0)
		return error;
	*node = memory;
	copy_racing((*node)->name, name, strlen(name) + 1);
	half_store(&(*node)->keeps, keeps);
	catalog_set_word(env, &(*node)->serial, catalog_new_serial(env));
	catalog_set(env, &(*node)->next, half_load(stores));
	catalog_set(env, stores, ref_of(env, *node));
	return 0;
}

#define CREATE_ADVICE "; the option create would make it"

/* Under the catalog's lock. */
static int bind_store(wp_store *store, const struct options *options)
{
	const wp_env *env = store->env;
	bool keeps = option_is_on(options, OPTION_KEEP);
	struct store_node *node = find_store(env, store->name);

	if (node == NULL && !option_is_on(options, OPTION_STORE_CREATE))
		return refuse_missing(store->name, CREATE_ADVICE);
	int error = node == NULL ? create_store(env, store->name, keeps, &node) : 0;

	if (error != 0)
		return error;
	store->keeps = half_load(&node->keeps);
	if (options->is_stated[OPTION_KEEP] && keeps != store->keeps)
		return FAILURE(
		        EINVAL,
		        "store %s: it was made %s keep; leave the option out, or remove the store",
		        store->name, store->keeps ? "with" : "without");
	if (options->is_stated[OPTION_STORE_THRESHOLD])
		catalog_set_word(env, &node->threshold, options->values[OPTION_STORE_THRESHOLD]);
	store->ref = ref_of(env, node);
	store->node = node;
	store->serial = word_load(&node->serial);
	return 0;
}

static int prepare_catalog(struct session *session, bool creates)
{
	wp_env *env = session_env(session);
	int error = catalog_map(env);

	if (error != 0 || catalog_is_mapped(env) || !creates)
		return error;
	error = records_lock(session);
	if (error != 0)
		return error;
	error = catalog_create(env);
	records_unlock(session);
	return error;
}

static int open_store(struct session *session, wp_store *store, const struct options *options)
{
	int error = prepare_catalog(session, option_is_on(options, OPTION_STORE_CREATE));

	if (error == 0 && !catalog_is_mapped(store->env))
		return refuse_missing(store->name, CREATE_ADVICE);
	if (error == 0)
		error = stores_finish_removals(session);
	if (error == 0)
		error = blocks_lock(session);
	if (error != 0)
		return error;
	error = bind_store(store, options);
	if (error != 0)
		catalog_abort(store->env);
	blocks_unlock(session);
	return error;
}

int wp_store_open(wp_env *env, const char *name, const char *options, wp_store **store)
{
	struct options stated = {0};
	struct session *session;

	if (store == NULL)
		return FAILURE(EINVAL, "wp_store_open: `store` is NULL");
	*store = NULL;
	int error = env_enter_call("wp_store_open", env, &session);

	if (error == 0)
		error = check_name("wp_store_open", name);
	if (error == 0)
		error = options_parse(&stated, WP_OPTION_STORE, options);
	if (error != 0)
		return error;
	wp_store *opened = calloc(1, sizeof *opened + strlen(name) + 1);

	if (opened == NULL)
		return OUT_OF_MEMORY();
	opened->env = env;
	memcpy(opened->name, name, strlen(name) + 1);
	error = open_store(session, opened, &stated);
	if (error != 0) {
		free(opened);
		return error;
	}
	pthread_mutex_lock(&env->mutex);
	opened->next = env->stores;
	*store = env->stores = opened;
	pthread_mutex_unlock(&env->mutex);
	return 0;
}

int wp_store_close(wp_store *store)
{
	if (store == NULL)
		return FAILURE(EINVAL, "wp_store_close: `store` is NULL");
	wp_env *env = store->env;
	struct session *session;
	int error = session_get(env, &session); /* a thread that cannot attach has no claims */

	if (hook_is_running(env))
		return error;
	if (sessions_pin_through(env, store))
		return FAILURE(
		        EBUSY,
		        "store %s: a value is still borrowed through this handle; release it first",
		        store->name);
	if (error == 0)
		claims_end_through(session, store);
	pthread_mutex_lock(&env->mutex);
	wp_store **link = &env->stores;

	while (*link != store)
		link = &(*link)->next;
	*link = store->next;
	pthread_mutex_unlock(&env->mutex);
	free(store);
	return 0;
}

void stores_close(wp_env *env)
{
	for (wp_store *store; (store = env->stores) != NULL; free(store))
		env->stores = store->next;
}

/* Under the catalog's lock. It has no values, and can get none. */
static void free_store(const wp_env *env, struct store_node *node)
{
	os_half *link = &catalog_of(env)->stores;

	for (uint32_t left = nodes_at_most(env); left > 0 && node_in(env, link) != node; left--)
		link = node_in(env, link);
	catalog_set(env, link, half_load(&node->next));
	catalog_set_word(env, &node->serial, 0);
	node_free(env, NODE_STORE, node);
}

/* LOOK_AGAIN after each. */
static int finish_removal(struct session *session)
{
	const wp_env *env = session_env(session);
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	struct store_node *node = find_store(env, NULL);
	uint64_t serial = node != NULL ? word_load(&node->serial) : 0;

	blocks_unlock(session);
	if (serial == 0)
		return 0;
	error = store_empty(session, ref_of(env, node), serial);
	if (error == 0)
		error = blocks_lock(session);
	if (error != 0)
		return error;
	if (word_load(&node->serial) == serial)
		free_store(env, node);
	blocks_unlock(session);
	return LOOK_AGAIN;
}

int stores_finish_removals(struct session *session)
{
	int error;

	do
		error = finish_removal(session);
	while (error == LOOK_AGAIN);
	return error;
}

int wp_store_remove(wp_env *env, const char *name)
{
	struct session *session;
	int error = env_enter_call("wp_store_remove", env, &session);

	if (error == 0)
		error = check_name("wp_store_remove", name);
	if (error == 0)
		error = catalog_map(env);
	if (error == 0)
		error = catalog_is_mapped(env) ? blocks_lock(session) : refuse_missing(name, "");
	if (error != 0)
		return error;
	struct store_node *node = find_store(env, name);

	if (node != NULL)
		catalog_set(env, &node->is_removed, true);
	blocks_unlock(session);
	error = stores_finish_removals(session);
	return node != NULL ? error : refuse_missing(name, "");
}
