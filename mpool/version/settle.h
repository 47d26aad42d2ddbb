/*
 * Settling: copying a committed version into its base, from where it reaches the data file.
 *
 * 1. Until then readers are served from the version, so the commit waits for none of this.
 * 2. Its committer does it; or the page's next writer, a sync, or whoever ends an orphan. Several
 *    may at once: each looks again that the version is still there once it owns the base.
 * 3. A failure leaves the version as it is, committed.
 */
#ifndef MPOOL_VERSION_SETTLE_H
#define MPOOL_VERSION_SETTLE_H

#include "mpool/version/txn.h"

/* Both go on after a failure, and give the first. `only` is one file, or 0 for all. */
int settle_txn(struct session *session, struct txn_use use);
int settle_all(struct session *session, file_id only);

/* As settle_all(); but unless `keeper` is 0, a damaged version goes to keep_forsaken(). */
int settle_or_forsake(struct session *session, file_id only, uint32_t keeper);

/* Does nothing unless the page has a committed version. */
int settle_page(struct session *session, wp_file *file, uint64_t pgno);

/* Sets a bit, by the index of its record, for each file that has any version. */
int versions_list_files(struct session *session, uint64_t *bitmap);

/* Also if that cannot be told. */
bool versions_may_exist(struct session *session, const struct file_record *record);

#endif
