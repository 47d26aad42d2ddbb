/*
 * The write-ahead rule. The durable position is raised only after the log is durable, and a page's
 * position is read from the very image that is then written.
 */
#ifndef MPOOL_HOOK_LOG_H
#define MPOOL_HOOK_LOG_H

#include "mpool/handles.h"

/* 0 for a file without lsn_offset. */
uint64_t log_position_of(const struct file_record *record, const void *page, size_t size);

/* WP_NEEDS_HOOK if log_make_durable() would give that. */
int log_check(wp_env *env, const struct file_record *record, uint64_t lsn);
int log_make_durable(struct session *session, struct file_record *record, uint64_t lsn);

#endif
