/* The background writer: a thread that trickles, for as long as the option `trickle` is not 0. */
#ifndef MPOOL_FILE_WRITER_H
#define MPOOL_FILE_WRITER_H

#include "mpool/handles.h"

/* Also in the child of a fork, where the percentage stays, and writer_resume() follows. */
void writer_init(wp_env *env);
void writer_resume(wp_env *env);

/* With 0 it returns once the thread has ended. */
int writer_configure(wp_env *env, unsigned percent);

/* For an evictor that must write a page itself. Wakes the writers of every process. */
void writer_rouse(const wp_env *env);

#endif
