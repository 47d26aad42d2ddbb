/*
 * The path recorded for a file, by which any process can write its pages back. One inside the home
 * is kept relative, since containers may see the home in different places.
 *
 * A record has two. A new one is written beside the current one, which a single store then
 * replaces, so a reader needs no lock and a death leaves both whole or the spare unused.
 */
#ifndef MPOOL_FILE_PATHS_H
#define MPOOL_FILE_PATHS_H

#include "mpool/handles.h"

enum which_path { PATH_CURRENT, PATH_SPARE };

/* Points into `path`, which is absolute. */
const char *path_from_home(const wp_env *env, const char *path);

/* As it is kept, and absolute. Both give "" if there is none. */
void record_name(const wp_env *env, const struct file_record *record, enum which_path which,
                 char *name);
void record_path(const wp_env *env, const struct file_record *record, enum which_path which,
                 char *path);

/* Under table_lock. The first writes the spare, and the second makes it current. */
int record_stage_path(wp_env *env, struct file_record *record, const char *path);
void record_switch_path(struct file_record *record, const char *path);
int record_set_path(wp_env *env, struct file_record *record, const char *path);
int record_refresh_path(wp_env *env, struct file_record *record, const char *path);

/* Whether the current path leads to this inode. */
bool record_path_leads_to(const wp_env *env, const struct file_record *record,
                          const struct os_identity *identity);

/* Whether we see the directory that the file was in, and not another container's of that name. */
bool record_directory_is_in_sight(const wp_env *env, const struct file_record *record);

#endif
