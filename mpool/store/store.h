/* A store's handle, and what every call on one checks. */
#ifndef MPOOL_STORE_STORE_H
#define MPOOL_STORE_STORE_H

#include "mpool/catalog/index.h"
#include "mpool/env/session.h"

/* Never changes, but for `next`, which env->mutex guards. */
struct wp_store {
	wp_env *env;
	node_ref ref;
	uint64_t serial;
	struct store_node *node; /* another store's, once this one is removed */
	bool keeps;
	wp_store *next;
	char name[];
};

/* Exact under the catalog's lock. */
static inline bool store_is_there(const wp_store *store)
{
	return word_load(&store->node->serial) == store->serial &&
	       !half_load(&store->node->is_removed);
}

int store_refuse_stale(const wp_store *store);

/* Puts the store's name before the thread's last failure. */
int store_blame(const wp_store *store, int error);

int store_enter_call(const char *call, wp_store *store, struct session **session);
int store_enter_key_call(const char *call, wp_store *store, const void *key, size_t key_length,
                         struct session **session, struct query *query);

/* In walk.c. Deletes every value, also of a store that is being removed. */
int store_empty(struct session *session, node_ref ref, uint64_t serial);

/* Finishes removals whose process died. */
int stores_finish_removals(struct session *session);

/* Frees the handles that are still open. */
void stores_close(wp_env *env);

/* In claim.c. Whether the thread had it. */
bool claim_end(struct session *session, const struct query *query);
void claims_end_through(struct session *session, const wp_store *store);
void claims_end_all(struct slot *slot);

/* The turn to pin a large share of the cache, which two at once might both fail to get. */
int claim_take_turn(struct session *session);
void claim_end_turn(struct session *session);

#endif
