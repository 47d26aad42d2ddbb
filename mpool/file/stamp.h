/*
 * Stamps: how a file looked after our last change to it, so that another program's can be noticed.
 * Mistaking our own change for another's would drop unwritten pages, so one that a death cut short
 * counts as ours.
 */
#ifndef MPOOL_FILE_STAMP_H
#define MPOOL_FILE_STAMP_H

#include "mpool/handles.h"

enum { STAMP_OF_NO_FILE = 0 };

enum stamp_verdict {
	STAMP_SAME,
	STAMP_RELABELLED, /* it has another name, mode, owner or number of links, and that is all */
	STAMP_TOUCHED,    /* only its ctime differs, which may hide an overwrite that kept mtime */
	STAMP_CHANGED
};

uint64_t stamp_of(const struct os_status *status);
int stamp_judge(const wp_env *env, const struct file_record *record, int fd,
                enum stamp_verdict *verdict);

/* Accepts the file as it is now; with NO_DESCRIPTOR, as it is next seen. */
void stamp_renew(const wp_env *env, file_id id, int fd);

/* Around every system call that changes a data file. */
void stamp_begin_change(struct session *session, file_id id);
void stamp_end_change(struct session *session, file_id id, int fd);

/* A thread that is between those two, or 0. */
owner_id stamp_find_changer(const wp_env *env, file_id id);

/* For the cleaner. */
void stamp_recover(const wp_env *env, struct slot *dead_slot);

#endif
