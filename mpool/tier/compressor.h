/* Eager backing: threads that give kept values their extents before the evictor comes to them. */
#ifndef MPOOL_TIER_COMPRESSOR_H
#define MPOOL_TIER_COMPRESSOR_H

#include "mpool/handles.h"

/* Also in the child of a fork, where the number stays, and compressors_resume() follows. */
void compressors_init(wp_env *env);
void compressors_resume(wp_env *env);

/* Returns once those that are too many have ended. */
int compressors_configure(wp_env *env, unsigned count);

#endif
