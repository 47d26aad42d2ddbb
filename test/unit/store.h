/* What the suites of stores share. */
#ifndef TEST_UNIT_STORE_H
#define TEST_UNIT_STORE_H

#include "test/support/value.h"
#include "test/unit/unit.h"

/* A length for each way in which a value is laid out, in a cache of ROOMY. */
#define PACKED ((size_t)100)
#define FRAMED ((size_t)3000)
#define CHAINED (2 * MIB + 100)
#define ROOMY "cache_size=16M"

enum { LAYOUTS = 3 };
extern const size_t layouts[LAYOUTS];

extern wp_store *store;

/* Sets `env`, and `store` to a new store named "values". */
void open_values(const char *env_options, bool keeps);

wp_store *store_named(const char *name, const char *options);
void release(const void *value);

/* Pushes out every value that is not borrowed, with the pages of a temporary file. */
void crowd_out_values(void);

/* What the listing says of a store that must exist. The name is not kept. */
wp_store_info store_info(const char *name);

uint64_t keys_listed(wp_store *listed);

/* No value is left, nor any frame, extent or pin. */
void require_no_trace_of_values(void);

#endif
