/* A backing store whose objects are the files of a directory. */
#ifndef TCL_DIRECTORY_H
#define TCL_DIRECTORY_H

#include <warmpool.h>

/* Its argument is the directory's path. */
extern const wp_backing directory_backing;

#endif
