/* The calls on pages, for a multiversion file. Each has the arguments of the one that it serves. */
#ifndef MPOOL_VERSION_CALLS_H
#define MPOOL_VERSION_CALLS_H

#include "mpool/handles.h"

/* In read.c. */
int versioned_get(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags, void **page);
int versioned_read(wp_file *file, wp_txn *txn, uint64_t offset, void *buffer, size_t length,
                   size_t *done);
int versioned_length(struct session *session, wp_file *file, const wp_txn *txn, uint64_t *length);

/* In write.c. The flags have been checked. */
int versioned_get_to_write(struct session *session, wp_file *file, wp_txn *txn, uint64_t pgno,
                           unsigned flags, void **page);
int versioned_append(wp_file *file, wp_txn *txn, unsigned flags, uint64_t *pgno, void **page);
int versioned_write(wp_file *file, wp_txn *txn, uint64_t offset, const void *bytes, size_t length);

/* For a pin with PIN_IS_REVISION. The first also removes it; the second takes no lock. */
int versioned_put(struct session *session, wp_file *file, uint32_t position, unsigned flags);
void versioned_give_up(const wp_env *env, const struct pin *pin);

/*
 * In cut.c. `cut` does to a plain file what changes it from `length` on. `forgets` also gives up
 * committed versions that are damaged.
 */
int versioned_cut(struct session *session, wp_file *file, uint64_t length, bool forgets,
                  int (*cut)(struct session *, wp_file *, uint64_t));

#endif
