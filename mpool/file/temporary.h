/*
 * Temporary files. Any process may have to write their pages back, so they do have names: the
 * region's, in the home. Each is deleted once no process has it, not even by inheritance.
 */
#ifndef MPOOL_FILE_TEMPORARY_H
#define MPOOL_FILE_TEMPORARY_H

#include "mpool/handles.h"

/* Under table_lock. The name is used again unless temporary_keep() follows. */
int temporary_create(wp_env *env, char *path, int *fd);
void temporary_keep(const wp_env *env);

/* Whether it is named as ours are. Damage may have marked a user's file as temporary. */
bool temporary_is_ours(const wp_env *env, const struct file_record *record);

/* Deletes those that nobody has any more. What fails is left for the next time. */
void temporaries_collect(struct session *session);

#endif
