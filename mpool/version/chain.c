/* The part of history.h that changes chains and lists. */
#include "mpool/version/history.h"
#include "os/crash.h"

static struct chain *first_chain(const wp_env *env)
{
	return (struct chain *)(history_of(env) + 1);
}

/* Named first, since rolling the step back changes the chain too. */
static struct chain *begin_change(const wp_env *env, const struct version *version)
{
	struct chain *chain = chain_of(env, word_load(&version->file), word_load(&version->pgno));

	half_store(&history_of(env)->touched, (uint32_t)(chain - first_chain(env)));
	return chain;
}

/* The fence pairs with glimpse_holds(), for the stores that reuse a node or overwrite a base. */
static void end_change(struct chain *chain)
{
	half_release(&chain->changes, half_load(&chain->changes) + 1);
	fence_stores();
	CRASH_POINT(chain_touched);
}

void history_touch(const wp_env *env, file_id id, uint64_t pgno)
{
	end_change(chain_of(env, id, pgno));
}

void history_touch_again(const wp_env *env)
{
	end_change(first_chain(env) + (half_load(&history_of(env)->touched) & env->chain_mask));
}

int version_create(const wp_env *env, file_id id, uint64_t pgno, struct version **version)
{
	void *node;
	int error = node_allocate(env, NODE_VERSION, &node);

	if (error != 0)
		return error;
	*version = node;
	word_store(&(*version)->file, id);
	word_store(&(*version)->pgno, pgno);
	return 0;
}

void version_link(const wp_env *env, struct version *version, enum version_kind kind)
{
	struct chain *chain = begin_change(env, version);

	catalog_set(env, &version->kind, kind);
	half_store(&version->chain, half_load(&chain->first));
	catalog_set(env, &chain->first, ref_of(env, version));
	end_change(chain);
}

static bool has_block(const struct version *version)
{
	return word_load(&version->pgno) != LENGTH_PAGE && word_load(&version->serial) != 0;
}

void version_unlink(const wp_env *env, struct version *version)
{
	if (half_load(&version->kind) == VERSION_NONE)
		return;
	struct chain *chain = begin_change(env, version);
	struct block *block = has_block(version) ? block_find(env, half_load(&version->block),
	                                                      word_load(&version->serial))
	                                         : NULL;
	os_half *link = &chain->first;

	for (uint32_t left = nodes_at_most(env);
	     left > 0 && half_load(link) != 0 && half_load(link) != ref_of(env, version); left--)
		link = &((struct version *)node_in(env, link))->chain;
	if (half_load(link) == ref_of(env, version))
		catalog_set(env, link, half_load(&version->chain));
	end_change(chain);
	catalog_set(env, &version->kind, VERSION_NONE);
	if (block != NULL)
		block_discard(env, block);
}

void version_free(const wp_env *env, struct version *version)
{
	catalog_set(env, &version->txn, 0);
	node_free(env, NODE_VERSION, version);
}

void version_push(const wp_env *env, os_half *list, uint32_t txn, struct version *version)
{
	catalog_set(env, &version->txn, txn);
	catalog_set(env, &version->next, half_load(list));
	catalog_set(env, list, ref_of(env, version));
}

struct version *version_pop(const wp_env *env, os_half *list)
{
	struct version *version = node_in(env, list);

	catalog_set(env, list, half_load(&version->next));
	return version;
}

uint64_t version_bytes(const struct version *version)
{
	return has_block(version) ? version_block(version).length : sizeof *version;
}
