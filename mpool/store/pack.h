/*
 * Packs: small values side by side in one frame.
 *
 * 1. Items are added to a store's open pack under the catalog's lock, past the end of what anyone
 *    reads. Its frame needs no pin for that, since whoever would take it seals the pack first.
 * 2. A sealed pack that is under half live has its items moved to the open one.
 * 3. The items of an evicted pack return in other company. So its ghost is its least tag, and a new
 *    pack asks for that of the one before it, which is often the least of an old pack too.
 */
#ifndef MPOOL_STORE_PACK_H
#define MPOOL_STORE_PACK_H

#include "mpool/store/hold.h"
#include "mpool/store/store.h"

/* These need the catalog's lock. */

bool pack_has_room(const wp_store *store, uint32_t size);

/* Writes the item, and points the entry at it. */
void pack_add(const wp_store *store, struct entry *entry, const struct query *query,
              const void *value, size_t length);

/* The entry of the first live item from `*offset` on, which is left at that item; or NULL. */
struct entry *pack_next_entry(const wp_env *env, const struct block *pack, const char *bytes,
                              uint32_t *offset);

/* Rule 3. The first gives 0 for an empty pack. */
uint64_t pack_ghost_key(const wp_env *env, const struct block *pack, const char *bytes);
uint64_t pack_next_ghost_key(const wp_store *store, const struct query *first);

/* A store without values keeps no frame. */
void pack_close_if_idle(const wp_store *store);

/* The rest take it. */

/* Opens a new one, unless there is room by then. `sealed` has serial 0 if none was sealed. */
int pack_renew(struct session *session, const wp_store *store, uint32_t size, uint64_t ghost_key,
               struct block_facts *sealed);

/* Rule 2, as far as it can be done. */
void pack_compact_if_sparse(struct session *session, const wp_store *store,
                            const struct block_facts *facts);

#endif
