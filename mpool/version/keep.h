/*
 * Keeping old versions for as long as a snapshot sees them, and no longer.
 *
 * 1. Each is on the list of one keeper: the oldest snapshot that sees it. When that ends it passes
 *    to the next, or is freed.
 * 2. A snapshot from after a page's last OLD version sees its base. So no page needs a timestamp:
 *    its base must be kept if there is a snapshot between that version and the commit.
 * 3. Keeping a base twice, or late, does no harm, since by then no snapshot lies between.
 */
#ifndef MPOOL_VERSION_KEEP_H
#define MPOOL_VERSION_KEEP_H

#include "mpool/version/txn.h"

/* Before the base is overwritten by the commit `until`. A blank one is known to be zeros. */
int keep_base(struct session *session, wp_file *file, uint64_t pgno, moment until, bool is_blank);

/* Expires the oldest snapshots until what is kept is within retention_size. */
int keep_within_limit(struct session *session);

/* The rest need the catalog's lock. */

bool keep_finds_snapshot_before(const wp_env *env, moment until);

/*
 * Before the clock comes to `until`, when snapshots can still begin. So `writer` is the keeper for
 * now. Aborts the step on failure.
 */
int keep_length(const wp_env *env, file_id id, const struct length_history *newest, moment until,
                uint32_t writer);

/*
 * Takes back a committed version that cannot be read, and advances the clock. The snapshots that
 * saw it keep it, so they go on failing and never get the base in its place. `keeper` is as
 * `writer`.
 */
int keep_forsaken(struct session *session, const wp_file *file, struct version *damaged,
                  uint32_t keeper);

/* Of a transaction that has no snapshot any more. */
void keep_pass_on_first(const wp_env *env, struct txn *shared);

#endif
