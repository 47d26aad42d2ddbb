/* The options that can change while an environment is in use. */
#ifndef MPOOL_ENV_CONFIGURE_H
#define MPOOL_ENV_CONFIGURE_H

#include "mpool/env/options.h"
#include "mpool/handles.h"

extern const enum option setting_options[SETTINGS];

/* Those that are not shared. */
int apply_own_options(wp_env *env, const struct options *options);

#endif
