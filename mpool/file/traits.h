/*
 * What an open asks of a file beside its page size: filter, lsn_offset, direct, multiversion and
 * compressed_copies. All are the file's, not the handle's, since any process may write or evict its
 * pages. Everything here needs table_lock.
 */
#ifndef MPOOL_FILE_TRAITS_H
#define MPOOL_FILE_TRAITS_H

#include "mpool/file/enter.h"

/* Comes first, so that a file that has been overwritten keeps its filter. `record` may be NULL. */
int traits_adopt_filter(wp_env *env, struct arrival *arrival, const struct file_record *record);

/* A filter is fixed for the life of an id. For another, this starts over and gives LOOK_AGAIN. */
int traits_settle_filter(struct session *session, const struct arrival *arrival,
                         struct file_record *record);

/* `class` is the one that the file will have. */
int traits_check(const wp_env *env, const struct arrival *arrival, unsigned class);
/* Why they cannot change now, as in "the file is open"; or NULL. */
const char *traits_fixed_because(struct session *session, const struct file_record *record);

int traits_settle(struct session *session, const struct arrival *arrival,
                  struct file_record *record);

#endif
