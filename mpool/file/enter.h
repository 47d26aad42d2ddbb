/* Finding an inode's record, and deciding whether its cached pages are still those of the file. */
#ifndef MPOOL_FILE_ENTER_H
#define MPOOL_FILE_ENTER_H

#include "mpool/handles.h"

enum { CLASS_UNSTATED = CLASSES, CLASS_DEFAULT = 12 - SHIFT_MIN };

/* A file that has been opened. */
struct arrival {
	int fd;
	const char *path; /* absolute and resolved, or BACKING:OBJECT */
	struct os_status status;
	unsigned class; /* that is asked for */
	bool is_temporary, has_copies, is_direct;
	uint64_t lsn_end; /* that is asked for, or 0 */
	const struct hook *filter;
	bool is_filter_stated; /* otherwise the record's is adopted */
	bool is_multiversion, is_multiversion_stated;
	bool is_read_only;
	bool is_inherited; /* a handle from before a fork, which must not change the filter */

	/* With a backing store there is no `fd`, and `status` holds only a size. */
	const struct hook *backing;
	uint64_t version;
};

/* Both need table_lock. The first gives NULL if no record holds, having disowned a stale one. */
int file_recognise(struct session *session, struct arrival *arrival, struct file_record **record);
int file_enter(struct session *session, struct arrival *arrival, struct file_record **record);

int file_check_class(const wp_env *env, const char *name, unsigned class);

#endif
