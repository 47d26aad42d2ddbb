/* Inspecting transactions and versions. */
#ifndef MPOOL_INSPECT_TXNS_H
#define MPOOL_INSPECT_TXNS_H

#include "mpool/handles.h"

/* Takes no lock. The catalog must be mapped if there is one. */
void tally_versions(const wp_env *env, uint64_t *values);

/* In verify_versions.c. Ends the orphans first, and holds changes up while it looks. */
int versions_verify(struct session *session);

/* If the pin's serial is that of a copy being written, makes it an exclusive pin of its page. */
void describe_if_revision(const wp_env *env, wp_pin_info *pin);

#endif
