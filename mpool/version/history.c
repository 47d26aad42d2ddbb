#include "mpool/version/history.h"

#include "mpool/env/session.h"
#include "mpool/file/records.h"
#include "os/crash.h"

enum { BYTES_FOR_EACH_CHAIN = 4096 };

uint32_t history_chain_count(const wp_env *env)
{
	uint64_t wanted = word_load(&env->pool->bucket_basis) / BYTES_FOR_EACH_CHAIN;
	uint32_t count = CHAINS_MIN;

	while (count < wanted && count < CHAINS_MAX)
		count *= 2;
	return count;
}

size_t history_size(const wp_env *env)
{
	return sizeof(struct history) + ((size_t)env->chain_mask + 1) * sizeof(struct chain);
}

int history_create(struct session *session)
{
	wp_env *env = session_env(session);
	int error = catalog_create(env);

	if (error == 0 && !history_exists(env))
		error = catalog_extend(env, CATALOG_VERSIONS, history_size(env));
	if (error != 0)
		return error;
	if (word_acquire(&env->pool->catalog_ready[CATALOG_VERSIONS]) < history_size(env))
		return session_damage(session, "the table of versions is too short");
	if (history_exists(env))
		return 0;
	word_store(&history_of(env)->clock, FIRST_MOMENT);
	word_release(&env->pool->has_history, true);
	CRASH_POINT(history_published);
	return 0;
}

int history_prepare(struct session *session)
{
	if (LIKELY(history_exists(session_env(session))))
		return 0;
	int error = records_lock(session);

	if (error != 0)
		return error;
	error = history_create(session);
	records_unlock(session);
	return error;
}

/* Goes through the versions that have one key. */
struct search {
	const wp_env *env;
	file_id id;
	uint64_t pgno;
	struct glimpse glimpse;
	node_ref next;
	uint32_t steps;
	moment seen_until; /* the last commit that the viewpoint sees */
	moment old_until;  /* the end of the earliest OLD version that is late enough, or 0 */
};

static void search_from(struct search *search, struct viewpoint viewpoint)
{
	search->seen_until = viewpoint.at != NEWEST ? viewpoint.at : history_now(search->env);
	search->next = half_acquire(&search->glimpse.chain->first);
}

static const struct version *search_next(struct search *search)
{
	while (search->next != 0 && glimpse_holds(search->glimpse) &&
	       search->steps++ < nodes_at_most(search->env)) {
		const struct version *version = node_at(search->env, search->next);

		search->next = half_acquire(&version->chain);
		if (word_load(&version->pgno) == search->pgno &&
		    word_load(&version->file) == search->id)
			return version;
	}
	return NULL;
}

static int search_end(struct session *session, const struct search *search)
{
	if (!glimpse_holds(search->glimpse))
		return LOOK_AGAIN;
	return search->next == 0 ? 0 : session_damage(session, "a chain of versions loops");
}

/* Whether it is the best so far. */
static bool consider_old(struct search *search, const struct version *version,
                         struct viewpoint viewpoint, moment *kept_until)
{
	moment until = word_load(&version->until);

	*kept_until = larger(*kept_until, until);
	if (until <= viewpoint.at || (search->old_until != 0 && search->old_until < until))
		return false;
	search->old_until = until;
	return true;
}

static bool has_committed(const struct search *search, uint32_t writer)
{
	return txn_commit_by(txn_at(search->env, writer), search->seen_until) != NO_MOMENT;
}

static int search_page(struct session *session, struct search *search, struct viewpoint viewpoint,
                       struct page_history *found)
{
	const struct version *old = NULL, *newer = NULL;

	/* Member by member: one wide load of what two stores have just written would stall. */
	*found = (struct page_history){.glimpse = {search->glimpse.chain, search->glimpse.changes}};
	search_from(search, viewpoint);
	for (const struct version *version; (version = search_next(search)) != NULL;) {
		uint32_t kind = half_load(&version->kind);

		if (kind == VERSION_OLD &&
		    consider_old(search, version, viewpoint, &found->kept_until))
			old = version;
		if (kind != VERSION_NEW)
			continue;
		found->new_version = ref_of(search->env, version);
		found->writer = half_load(&version->txn);
		if ((found->writer == viewpoint.txn || has_committed(search, found->writer)) &&
		    word_load(&version->serial) != 0)
			newer = version;
	}
	if (newer != NULL || old != NULL) {
		found->block = version_block(newer != NULL ? newer : old);
		found->source = found->block.serial != 0 ? SOURCE_BLOCK : SOURCE_ZEROS;
	}
	return search_end(session, search);
}

int history_of_page(struct session *session, const wp_file *file, uint64_t pgno,
                    struct viewpoint viewpoint, struct page_history *found)
{
	struct retry retry = {0};
	int error;

	do {
		struct search search = {file->env, file->id, pgno,
		                        .glimpse = glimpse_of(file->env, file->id, pgno)};

		error = search_page(session, &search, viewpoint, found);
	} while (UNLIKELY(error == LOOK_AGAIN) && should_retry(session, &retry, &error));
	return error;
}

/*
 * Settling a page may lengthen the base part of the way. That is read before the clock, so the
 * commit that did it is seen, and with it the whole of its growth.
 */
static int search_length(struct session *session, struct search *search, struct viewpoint viewpoint,
                         struct length_history *found)
{
	uint64_t newest = word_acquire(&record_at(search->env, file_index(search->id))->length);
	uint64_t old = 0, own = 0;

	*found = (struct length_history){0};
	search_from(search, viewpoint);
	for (const struct version *version; (version = search_next(search)) != NULL;) {
		uint32_t kind = half_load(&version->kind), txn = half_load(&version->txn);

		if (kind == VERSION_OLD) {
			if (consider_old(search, version, viewpoint, &found->kept_until))
				old = word_load(&version->length);
		} else if (kind == VERSION_FENCE) {
			found->cutter = txn;
			found->cut_at = word_load(&version->until);
		} else if (txn == viewpoint.txn) {
			own = word_load(&version->length);
			found->own_growth = ref_of(search->env, version);
		} else if (has_committed(search, txn)) {
			newest = larger(newest, word_load(&version->length));
		}
	}
	found->length = larger(own, search->old_until != 0 ? old : newest);
	return search_end(session, search);
}

int history_of_length(struct session *session, file_id id, struct viewpoint viewpoint,
                      struct length_history *found)
{
	const wp_env *env = session_env(session);
	struct retry retry = {0};
	int error;

	do {
		struct search search = {env, id, LENGTH_PAGE,
		                        .glimpse = glimpse_of(env, id, LENGTH_PAGE)};

		error = search_length(session, &search, viewpoint, found);
	} while (UNLIKELY(error == LOOK_AGAIN) && should_retry(session, &retry, &error));
	return error;
}
