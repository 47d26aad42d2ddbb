/*
 * The user's handles of transactions. Each entry of the table has its own in every process, so
 * beginning one allocates nothing and takes no mutex.
 */
#include <stdlib.h>

#include "mpool/file/handle.h"
#include "mpool/version/calls.h"
#include "mpool/version/txn.h"
#include "os/error.h"

/* The child of a fork makes new ones, so that an inherited handle never comes to life again. */
struct txn_handles {
	struct txn_handles *earlier;
	struct {
		_Alignas(CACHE_LINE) wp_txn txn;
	} * each;
	char room[];
};

static struct txn_handles *handles_of(const wp_env *env)
{
	/* NOLINTNEXTLINE(performance-no-int-to-ptr) */
	return (struct txn_handles *)(uintptr_t)word_acquire(&env->txn_handles);
}

static int prepare_handles(wp_env *env)
{
	if (LIKELY(handles_of(env) != NULL))
		return 0;
	struct txn_handles *fresh = calloc(1, sizeof *fresh + (TXNS + 1) * sizeof *fresh->each);

	if (fresh == NULL)
		return OUT_OF_MEMORY();
	fresh->each = (void *)(fresh->room + -(uintptr_t)fresh->room % CACHE_LINE);
	if (!word_swap(&env->txn_handles, 0, (uintptr_t)fresh))
		free(fresh);
	return 0;
}

void txns_close_own(wp_env *env, struct session *session)
{
	struct txn_handles *handles = handles_of(env);

	for (uint32_t i = 0; handles != NULL && i < txn_limit(env); i++) {
		wp_txn *txn = &handles->each[i].txn;

		if (txn->env != NULL && session != NULL)
			txn_close(session, txn->use);
		else if (txn->env != NULL)
			txn_give_up(env, txn->use);
		txn->env = NULL;
	}
	if (session != NULL && history_exists(env))
		txns_end_orphans(session);
}

void txn_handles_disown(wp_env *env)
{
	struct txn_handles *handles = handles_of(env);

	if (handles == NULL)
		return;
	for (uint32_t i = 0; i < txn_limit(env); i++)
		if (handles->each[i].txn.env != NULL)
			handles->each[i].txn.env = NULL;
	handles->earlier = env->inherited_txn_handles;
	env->inherited_txn_handles = handles;
	word_store(&env->txn_handles, 0);
}

void txn_handles_free(wp_env *env)
{
	free(handles_of(env));
	for (struct txn_handles *handles; (handles = env->inherited_txn_handles) != NULL;
	     free(handles))
		env->inherited_txn_handles = handles->earlier;
}

int wp_txn_begin(wp_env *env, unsigned flags, wp_txn **txn)
{
	struct session *session = latest_session;
	wp_txn fresh;

	if (txn == NULL)
		return FAILURE(EINVAL, "wp_txn_begin: `txn` is NULL");
	*txn = NULL;
	if (check_known_flags("wp_txn_begin", flags, WP_WRITE) != 0)
		return EINVAL;
	int error = env != NULL && session_env(session) == env
	                    ? 0
	                    : env_enter_call("wp_txn_begin", env, &session);

	if (error == 0)
		error = history_prepare(session);
	if (error == 0)
		error = prepare_handles(env);
	if (error == 0)
		error = txn_open(session, flags & WP_WRITE ? TXN_WRITES : 0, &fresh);
	if (error != 0)
		return error;
	*txn = &handles_of(env)->each[fresh.use.number - 1].txn;
	**txn = fresh;
	return 0;
}

static int check_handle(const char *call, const wp_txn *txn)
{
	if (txn == NULL)
		return FAILURE(EINVAL, "%s: `txn` is NULL", call);
	if (txn->env == NULL)
		return FAILURE(EINVAL,
		               "%s: the transaction has ended, or was begun by the parent of this "
		               "process before a fork",
		               call);
	return 0;
}

/* The handle is done with first, since whoever takes the entry next has the same one. */
static int end(const char *call, wp_txn *txn, int (*how)(struct session *, struct txn_use))
{
	struct session *session = latest_session;
	int error = check_handle(call, txn);

	if (error != 0)
		return error;
	wp_env *env = txn->env;
	struct txn_use use = txn->use;

	txn->env = NULL;
	error = session_env(session) == env ? 0 : session_get(env, &session);
	if (error == 0)
		return how(session, use);
	txn_give_up(env, use);
	return error;
}

int wp_txn_commit(wp_txn *txn)
{
	return end("wp_txn_commit", txn, txn_commit);
}

/* It is aborted even if freeing its versions is left to another. */
static int abort_txn(struct session *session, struct txn_use use)
{
	txn_close(session, use);
	return 0;
}

int wp_txn_abort(wp_txn *txn)
{
	return end("wp_txn_abort", txn, abort_txn);
}

int txn_enter_call(const char *call, wp_file *file, const wp_txn *txn, bool writes,
                   struct session **session)
{
	int error = file_enter_call(call, file, NULL, writes, session);

	if (error != 0 || txn == NULL)
		return error;
	if (UNLIKELY(txn->env != file->env))
		return txn->env == NULL
		               ? check_handle(call, txn)
		               : FAILURE(EINVAL,
		                         "%s: %s: the transaction was begun through another handle "
		                         "of an environment than the file was opened through",
		                         file_name(file), call);
	if (writes && txn->viewpoint.txn == 0)
		return FAILURE(EACCES, "%s: %s: a snapshot cannot write; begin it with WP_WRITE",
		               file_name(file), call);
	return UNLIKELY(txn_has_failed(txn->shared)) ? txn_check(txn->env, txn->shared) : 0;
}

int wp_txn_file_size(wp_txn *txn, wp_file *file, uint64_t *size)
{
	struct session *session;

	if (txn == NULL)
		return wp_file_size(file, size);
	if (size == NULL)
		return FAILURE(EINVAL, "wp_txn_file_size: `size` is NULL");
	int error = (file != NULL && file->is_multiversion ? txn_enter_call : file_enter_call)(
	        "wp_txn_file_size", file, txn, false, &session);

	return error != 0 ? error : versioned_length(session, file, txn, size);
}
