/* Checking versions, under the catalog's lock. Each function gives what is wrong, or NULL. */
#include "mpool/env/session.h"
#include "mpool/inspect/stores.h"
#include "mpool/inspect/txns.h"
#include "mpool/version/txn.h"

struct audit {
	const wp_env *env;
	uint64_t listed, kept_count, kept_bytes;
};

static const char *bytes_fault(const wp_env *env, const struct version *version)
{
	const struct block_facts block = version_block(version);

	if (word_load(&version->pgno) == LENGTH_PAGE || block.serial == 0)
		return NULL;
	if (block_find(env, block.ref, block.serial) == NULL ||
	    block_facts_of(env, block.ref).traits != block.traits)
		return "a version leads to no block";
	return catalog_block_fault(env, &block);
}

static const char *list_fault(struct audit *audit, uint32_t number, bool is_kept)
{
	const struct txn *shared = txn_at(audit->env, number);
	struct version_walk walk = version_walk_from(
	        audit->env, half_load(is_kept ? &shared->kept : &shared->written));
	uint64_t bytes = 0;

	for (const struct version *version; (version = version_next(&walk)) != NULL;) {
		uint32_t kind = half_load(&version->kind);
		const char *fault = kind != VERSION_NONE ? bytes_fault(audit->env, version) : NULL;

		if (half_load(&version->txn) != number || (kind == VERSION_OLD) != is_kept)
			return "a version is on the wrong list";
		if (fault != NULL)
			return fault;
		audit->listed += kind != VERSION_NONE;
		audit->kept_count += is_kept;
		bytes += version_bytes(version);
	}
	if (walk.next != 0)
		return "a list of versions loops";
	audit->kept_bytes += is_kept ? bytes : 0;
	return is_kept && bytes != word_load(&shared->kept_bytes) ? "a snapshot's total is wrong"
	                                                          : NULL;
}

static bool has_lost_its_process(const wp_env *env, const struct txn *shared)
{
	uint64_t state = word_acquire(&shared->state), process = state & TXN_PROCESS_MASK;

	return process != 0 && !(state & TXN_IS_ORPHAN) &&
	       (process > REGION_PROCESSES ||
	        word_acquire(&env->region.control->processes[process - 1].serial) == 0) &&
	       word_acquire(&shared->state) == state;
}

static const char *txn_fault(struct audit *audit, uint32_t number)
{
	const wp_env *env = audit->env;
	const struct txn *shared = txn_at(env, number);

	if (has_lost_its_process(env, shared))
		return "a transaction belongs to a process that has gone";
	if (word_load(&shared->commit) > history_now(env))
		return "a commit is ahead of the clock";
	if (!(word_load(&shared->state) & TXN_HAS_LISTS) &&
	    (half_load(&shared->kept) != 0 || half_load(&shared->written) != 0 ||
	     word_load(&shared->commit) != NO_MOMENT))
		return "a transaction has versions that it does not know of";
	const char *fault = list_fault(audit, number, false);

	return fault != NULL ? fault : list_fault(audit, number, true);
}

static const char *chains_fault(const struct audit *audit)
{
	const wp_env *env = audit->env;
	const struct chain *chains = (const struct chain *)(history_of(env) + 1);
	uint64_t left = audit->listed;

	for (const struct chain *chain = chains; chain <= chains + env->chain_mask; chain++) {
		for (const os_half *link = &chain->first; half_load(link) != 0; left--) {
			const struct version *version = node_in(env, link);

			if (left == 0 || half_load(&version->kind) == VERSION_NONE ||
			    chain_of(env, word_load(&version->file), word_load(&version->pgno)) !=
			            chain)
				return "a chain holds a version that is not its own, or is "
				       "nobody's";
			link = &version->chain;
		}
	}
	return left == 0 ? NULL : "a version is in no chain";
}

static const char *history_fault(const wp_env *env)
{
	struct audit audit = {.env = env};
	const char *fault = NULL;

	for (uint32_t number = 1; fault == NULL && number <= txn_limit(env); number++)
		fault = txn_fault(&audit, number);
	if (fault != NULL)
		return fault;
	if (audit.kept_count != word_load(&history_of(env)->kept_count) ||
	    audit.kept_bytes != word_load(&history_of(env)->kept_bytes))
		return "the totals of old versions are wrong";
	return chains_fault(&audit);
}

int versions_verify(struct session *session)
{
	wp_env *env = session_env(session);
	int error = catalog_map(env);

	if (error != 0 || !history_exists(env))
		return error;
	txns_end_orphans(session); /* one that cannot be settled now is no damage */
	error = blocks_lock(session);
	if (error != 0)
		return error;
	const char *fault = history_fault(env);

	blocks_unlock(session);
	return fault == NULL ? 0 : session_damage(session, fault);
}
