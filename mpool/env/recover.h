/* Cleaning up after dead processes: the tenant's part of region_reap(). */
#ifndef MPOOL_ENV_RECOVER_H
#define MPOOL_ENV_RECOVER_H

#include "mpool/handles.h"

int recover(wp_env *env, const struct dead *dead);

#endif
