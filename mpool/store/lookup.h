/* Finding a key's entry, which for a small value means looking into its pack. */
#ifndef MPOOL_STORE_LOOKUP_H
#define MPOOL_STORE_LOOKUP_H

#include "mpool/store/hold.h"
#include "mpool/store/store.h"

struct lookup {
	struct finding finding;
	struct hold pack; /* if the entry is packed */
	bool is_damaged; /* the pack cannot be read, and the entry is the key's as far as we know */
};

/* `finding.entry` is 0 if the key has no value. May give LOOK_AGAIN. */
int lookup_key(struct session *session, const struct query *query, enum hold_mode mode,
               struct lookup *lookup);

/* The policy knows a whole value by its key, so that it is seen to return in a new block. */
static inline uint64_t ghost_key_of_tag(uint32_t tag)
{
	return UINT64_C(1) << 63 | tag;
}

#endif
