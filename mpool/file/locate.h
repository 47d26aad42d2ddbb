/* Opening a file of the table again, by any name that still leads to the same inode. */
#ifndef MPOOL_FILE_LOCATE_H
#define MPOOL_FILE_LOCATE_H

#include "mpool/handles.h"

/* The arguments and the failures are those of descriptor_borrow(). The file is not backed. */
int file_locate(wp_env *env, file_id id, const wp_file *handle, unsigned access, int *fd);

#endif
