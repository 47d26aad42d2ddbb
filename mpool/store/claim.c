/*
 * Get or compute. A claim is the hash of a key in the thread's own slot, so it ends with the
 * thread. It is taken under the catalog's lock, after a look at everyone else's.
 */
#include "mpool/store/store.h"
#include "os/crash.h"
#include "os/error.h"

static uint64_t claim_word(const struct query *query)
{
	return query->hash | UINT64_C(1) << 63;
}

static os_word *find_claim(struct slot *slot, uint64_t word)
{
	for (os_word *claim = slot->claims; claim < slot->claims + SLOT_CLAIMS; claim++)
		if (word_acquire(claim) == word)
			return claim;
	return NULL;
}

static void end(os_word *claim)
{
	word_release(claim, 0);
	CRASH_POINT(claim_ended); /* sleepers wake by their timeouts */
	os_wake(claim);
}

bool claim_end(struct session *session, const struct query *query)
{
	os_word *claim = find_claim(session->slot, claim_word(query));

	if (claim != NULL)
		end(claim);
	return claim != NULL;
}

void claims_end_all(struct slot *slot)
{
	for (os_word *claim = slot->claims; claim < slot->claims + SLOT_CLAIMS; claim++)
		if (word_load(claim) != 0)
			end(claim);
}

void claims_end_through(struct session *session, const wp_store *store)
{
	for (size_t i = 0; i < SLOT_CLAIMS; i++)
		if (session->claim_handles[i] == store && word_load(&session->slot->claims[i]) != 0)
			end(&session->slot->claims[i]);
}

/* Leaves `rival` zero if the claim is now ours. */
static int try_claim(struct session *session, const wp_store *store, const struct query *query,
                     struct obstacle *rival)
{
	const wp_env *env = session_env(session);
	os_word *own = find_claim(session->slot, 0);
	uint64_t word = claim_word(query);

	if (find_claim(session->slot, word) != NULL)
		return FAILURE(EDEADLK, "this thread has the claim to the key already");
	if (own == NULL)
		return FAILURE(ENOBUFS, "this thread has %d claims, which is the limit",
		               SLOT_CLAIMS);
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	*rival = (struct obstacle){0};
	for (unsigned slot = 0; rival->word == NULL && slot < region_slot_limit(&env->region);
	     slot++)
		*rival = (struct obstacle){slot + 1, find_claim(env_slot(env, slot), word), word,
		                           NULL};
	if (rival->word == NULL) {
		session->claim_handles[own - session->slot->claims] = store;
		word_release(own, word);
		CRASH_POINT(key_claimed); /* the cleaner ends it */
	}
	blocks_unlock(session);
	return 0;
}

/* No key's claim is likely to be this. */
static const struct query turn = {.hash = 0};

/* A thread that has all the claims that it may takes its chance. */
int claim_take_turn(struct session *session)
{
	struct obstacle rival;
	struct wait wait = {0};

	while (find_claim(session->slot, 0) != NULL) {
		int error = try_claim(session, NULL, &turn, &rival);

		if (error != 0 || rival.word == NULL)
			return error;
		error = session_wait(session, &wait, &rival, "the turn to set a long value");
		if (error != 0)
			return error;
	}
	return 0;
}

void claim_end_turn(struct session *session)
{
	claim_end(session, &turn);
}

/* The last claimer may have set the value just before we came, so we look once more. */
int wp_store_borrow_or_claim(wp_store *store, const void *key, size_t key_len, const void **value,
                             size_t *value_len)
{
	struct session *session;
	struct query query;
	struct finding finding;
	struct obstacle rival;
	struct wait wait = {0};
	int error = store_enter_key_call("wp_store_borrow_or_claim", store, key, key_len, &session,
	                                 &query);

	if (error == 0)
		error = wp_store_borrow(store, key, key_len, value, value_len);
	while (error == WP_NOTFOUND) {
		error = try_claim(session, store, &query, &rival);
		if (error == 0 && rival.word != NULL)
			error = session_wait(session, &wait, &rival,
			                     "the claim to compute the key's value");
		if (error != 0)
			return store_blame(store, error);
		error = index_find(session, &query, 0, &finding);
		if (error == 0)
			error = finding.entry != 0 || !store_is_there(store)
			                ? wp_store_borrow(store, key, key_len, value, value_len)
			                : WP_NOTFOUND;
		if (rival.word == NULL && error == WP_NOTFOUND)
			return FAILURE(WP_NOTFOUND,
			               "store %s: the key has no value, and this thread has the "
			               "claim to it",
			               store->name);
		claim_end(session, &query);
	}
	return error;
}

int wp_store_unclaim(wp_store *store, const void *key, size_t key_len)
{
	struct session *session;
	struct query query;
	int error = store_enter_key_call("wp_store_unclaim", store, key, key_len, &session, &query);

	if (error != 0)
		return error;
	bool had_claim = claim_end(session, &query);

	if (!store_is_there(store))
		return store_refuse_stale(store);
	if (had_claim)
		return 0;
	return FAILURE(EINVAL, "store %s: wp_store_unclaim: this thread has no claim to the key",
	               store->name);
}
