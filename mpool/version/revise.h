/*
 * Revisions: changing a page in a transaction.
 *
 * 1. The page's NEW version is made first, with no bytes, and keeps every other writer away.
 * 2. Each change is made in a fresh copy, which becomes the version's bytes when it is put back. So
 *    no block ever changes, and a death or WP_ABANDON has nothing to undo.
 */
#ifndef MPOOL_VERSION_REVISE_H
#define MPOOL_VERSION_REVISE_H

#include "mpool/version/copy.h"
#include "mpool/version/txn.h"
#include "region/wait.h"

struct revision {
	struct session *session;
	wp_file *file;
	uint64_t pgno;
	struct version *version;
	struct page_copy copy;
	unsigned policy_flags;
};

/*
 * The copy is then pinned on top of the thread's stack. Flags: WP_NOWAIT, and ACCESS_EXTEND,
 * _APPEND and _REPLACE.
 */
int revision_begin(struct revision *revision, const wp_txn *txn, unsigned flags);

/* For `end`: as far as the last byte that is not zero, or the whole of a page that is new. */
#define END_UNKNOWN UINT32_MAX

/*
 * The file comes to hold at least the first `end` bytes of the page. A failure abandons the change.
 * Neither unpins the copy.
 */
int revision_keep(struct revision *revision, uint32_t end);
void revision_abandon(struct revision *revision);

/* The rest need the catalog's lock. */

bool revision_is_pinned(const wp_env *env, const struct version *version);

/* Makes a version on the transaction's own list. Aborts the step on failure. */
int revision_add_version(const wp_env *env, uint32_t writer, file_id id, uint64_t pgno,
                         struct version **version);

/* In rival.c. Waits for another writer or ends it, and gives LOOK_AGAIN; or else gives why not. */
struct rivalry {
	struct session *session;
	wp_file *file;
	uint64_t pgno;
	const wp_txn *txn;
	unsigned flags;
	struct txn_use rival;
	struct wait wait;
};

int rivalry_resolve(struct rivalry *rivalry);

/* After which the transaction can only abort. */
int rivalry_lose_to_commit(const struct rivalry *rivalry);

#endif
