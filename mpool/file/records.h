/*
 * The table of files. A record outlives the file's handles, so that its pages stay warm.
 *
 * 1. There is at most one for an inode, and it is added, changed and retired under table_lock.
 * 2. One that a live process has open is never retired.
 * 3. Retiring it orphans its pages: no key matches them again, and they are never written.
 */
#ifndef MPOOL_FILE_RECORDS_H
#define MPOOL_FILE_RECORDS_H

#include "mpool/file/enter.h"

int records_lock(struct session *session);
void records_unlock(struct session *session);

struct os_identity record_identity(const struct file_record *record);

void record_set_opener(struct file_record *record, unsigned process, bool has_it_open);
bool record_has_opener(const struct file_record *record, unsigned process);
unsigned record_count_openers(const struct file_record *record);

/* Whether a live process has it open. */
bool record_is_open(const wp_env *env, const struct file_record *record);

/* Such a record is worth keeping for that alone, since it keeps processes without it away. */
static inline bool record_remembers_filter(const struct file_record *record)
{
	return word_load(&record->usual_filter.key) != 0;
}

/* A file with a filter consists of whole pages. */
uint64_t record_fit_length(const struct file_record *record, unsigned class, uint64_t length);

/* The rest need table_lock. */

struct file_record *record_find(const wp_env *env, const struct os_identity *identity);
struct file_record *record_find_backed(const wp_env *env, const char *path);
int record_add(struct session *session, const struct arrival *arrival, unsigned class,
               struct file_record **record);

/* Of one that has an id. False only in a damaged region. */
bool record_is_plausible(const wp_env *env, const struct file_record *record);

/* Gives a record whose pages are gone a new id, in another class. */
void record_reclassify(const wp_env *env, struct file_record *record, unsigned class);

/* Dirty pages count as lost unless the user asked for this. */
void record_retire(struct session *session, struct file_record *record, bool is_wanted);

/*
 * Orphans the pages as retiring does, but keeps the record, and with it the file's filter. Until
 * record_describe() its stamp matches no file.
 */
void record_start_over(struct session *session, struct file_record *record);
void record_describe(struct file_record *record, const struct os_status *status);

/* For a file that another program has changed: starts over if it has a filter, or else retires. */
void record_disown(struct session *session, struct file_record *record);

#endif
