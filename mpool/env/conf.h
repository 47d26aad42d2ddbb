/* HOME/warmpool.conf: an option to a line, as `name value` or `name = value`, with # comments. */
#ifndef MPOOL_ENV_CONF_H
#define MPOOL_ENV_CONF_H

#include "mpool/env/options.h"

/* A home need not have one. */
int conf_read(const char *home, struct options *options);

/* The bytes may be UTF-8 or UTF-16. `path` is for messages. */
int conf_parse(const char *path, const unsigned char *bytes, size_t length,
               struct options *options);

#endif
