/* Reading a page that has no versions as a plain one is read, between two looks at its chain. */
#ifndef MPOOL_VERSION_QUICK_H
#define MPOOL_VERSION_QUICK_H

#include "mpool/version/txn.h"

/* A resize is announced before the base's length changes, and a cut's fence lifted after. */
static ALWAYS_INLINE bool has_kept_its_length(const wp_file *file, const wp_txn *txn)
{
	return txn == NULL || word_acquire(&file->record->resized_at) <= txn->viewpoint.at;
}

static ALWAYS_INLINE bool base_may_be_right(const wp_file *file, const wp_txn *txn, uint64_t pgno,
                                            struct glimpse *glimpse)
{
	*glimpse = glimpse_of(file->env, file->id, pgno);
	return half_acquire(&glimpse->chain->first) == 0 && has_kept_its_length(file, txn);
}

/* After a base was read, which lay within the base's length. */
static ALWAYS_INLINE bool base_was_right(const wp_file *file, const wp_txn *txn,
                                         struct glimpse glimpse)
{
	return glimpse_holds(glimpse) && has_kept_its_length(file, txn) &&
	       (txn == NULL || !txn_has_failed(txn->shared));
}

#endif
