/*
 * Transactions and versions as they lie in the region. A page of a multiversion file has:
 *
 *   its BASE, which is the page as a plain file has it, in a frame or on disk;
 *   OLD versions, each for the snapshots from before some commit;
 *   at most one NEW version, which is a transaction's own until it commits, and is then settled:
 *   copied into the base, and dropped.
 *
 * The bytes of a version are a kept block, so they are frozen and thawed as a value is. A file's
 * length has versions too, under LENGTH_PAGE. Any change here needs a new REGION_VERSION.
 */
#ifndef MPOOL_VERSION_FORMAT_H
#define MPOOL_VERSION_FORMAT_H

#include "mpool/layout.h"

/* Commits are numbered from 2, and a snapshot is the number of the last that it sees. */
typedef uint64_t moment;
#define NO_MOMENT UINT64_C(0)
#define FIRST_MOMENT UINT64_C(1)
#define NEWEST (UINT64_MAX - 1)
#define FENCED UINT64_MAX /* in a record's `resized_at`: later than any snapshot */

#define LENGTH_PAGE UINT64_MAX

enum version_kind {
	VERSION_NONE, /* in no chain; it may still be in its transaction's list */
	VERSION_NEW,
	VERSION_OLD,
	VERSION_FENCE /* the file is being cut; see version/cut.c */
};

/* A node of the catalog. Its key never changes while it is in a chain. */
struct version {
	os_half next; /* in its transaction's list */
	os_half chain;
	os_half txn; /* the number of its writer, or of the snapshot that keeps it; 0 if free */
	os_half kind;
	os_word file, pgno;
	union {
		os_word serial; /* of its block, or 0 if it has no bytes */
		os_word length; /* for LENGTH_PAGE */
	};
	os_half block;
	os_half was_blank; /* NEW: the page lay past the end of the file */
	union {
		os_word from;   /* OLD: it is for the snapshots in [from, until) */
		os_word pinned; /* NEW: the serial of the frame that is being written, or 0 */
	};
	union {
		os_word until; /* also of a FENCE */
		struct {
			os_half end; /* NEW: how many of the page's bytes the file comes to hold */
			os_half policy; /* for its base; see policy_word() */
		};
	};
};

/* A transaction's state word, from the low end: its process plus one, flags, and a generation. */
enum {
	TXN_PROCESS_MASK = (1 << 12) - 1, /* 0 if the entry is free */
	TXN_WRITES = 1 << 12,
	TXN_IS_ALONE = 1 << 13, /* one call's own, with no snapshot */
	TXN_HAS_LISTS = 1 << 14,
	TXN_CONFLICTED = 1 << 15,
	TXN_EXPIRED = 1 << 16,
	TXN_IS_ORPHAN = 1 << 17, /* anyone may end it */
	TXN_GENERATION_STEP = 1 << 18
};

_Static_assert((int)REGION_PROCESSES <= (int)TXN_PROCESS_MASK, "a process fits a state word");

/* Numbers count from 1. */
enum { TXNS = 4096 };

struct txn {
	_Alignas(CACHE_LINE) os_word state; /* anyone, atomically */
	os_word snapshot; /* its process; and set to NO_MOMENT by whoever ends or expires it */
	os_word began_at; /* its process; for people */
	os_half thread;   /* its process: the owner to wait for, if TXN_IS_ALONE */

	/* The owner of the catalog's lock; all but `commit` through the journal. */
	os_half written, kept; /* lists of versions; only while TXN_HAS_LISTS */
	os_word written_bytes, kept_bytes;
	os_word commit; /* it has committed once the clock has come this far */
};

struct chain {
	os_half first;
	os_half changes; /* only rises, even in a step that is rolled back */
};

/* The start of the versions' area. The chains follow. */
struct history {
	_Alignas(CACHE_LINE) os_word clock; /* the owner of the catalog's lock; no journal */

	_Alignas(CACHE_LINE) os_word txn_limit; /* higher numbers were never used; only rises */
	os_word has_orphans;                    /* anyone */

	/* The owner of the catalog's lock. */
	_Alignas(CACHE_LINE) os_word kept_bytes;
	os_word kept_count;
	os_half touched; /* the chain that was changed last; no journal */

	struct txn txns[TXNS];
};

enum { CHAINS_MIN = 1 << 16, CHAINS_MAX = 1 << 26 };

#endif
