/*
 * The catalog as it lies in the region: stores, the index of their keys, and the tier's extents.
 * Unless it says otherwise, a field is changed only by the owner of the catalog's lock, through the
 * journal. Any change here needs a new REGION_VERSION.
 *
 *   bucket -> entry -> block -> frame, by the block's serial
 *                            -> piece -> segment -> slot of a shelf
 */
#ifndef MPOOL_CATALOG_FORMAT_H
#define MPOOL_CATALOG_FORMAT_H

#include <warmpool.h>

#include "mpool/layout.h"
#include "mpool/version/format.h"

/* Where a node is, in units; 0 is none. Each starts with `next`, which also links free ones. */
typedef uint32_t node_ref;
enum { NODE_UNIT = 16 };

struct bucket {
	os_half first;
	os_half version; /* odd while the chain, or an entry in it, is being changed */
};

/* A shape is the key's length and, for an item of a pack, the value's and the item's offset. */
enum { SHAPE_KEY_MASK = 0x7ff, SHAPE_VALUE_SHIFT = 11, SHAPE_OFFSET_SHIFT = 19 };
enum { SHAPE_IS_PACKED = 1 << 30 };

struct entry {
	os_half next;
	os_half tag; /* of the key's hash */
	os_half block;
	os_half shape;
};

/* One that is not packed has the key itself. */
struct keyed_entry {
	struct entry entry;
	os_half length;
	unsigned char key[];
};

enum { PACK_SHIFT = 11, PACK_SIZE = 1 << PACK_SHIFT, ITEM_SIZE_MAX = 256, ITEM_ALIGNMENT = 8 };

/* In a pack's own bytes, and followed by the value and the key. Never changes. */
struct item {
	uint32_t entry; /* which leads back here for as long as the item is live */
	uint16_t key_length, value_length;
};

enum {
	BLOCK_IS_PACK = 16,
	BLOCK_IS_KEPT = 32,
	BLOCK_IS_LARGE = 64,
	BLOCK_IS_COPY = 128,
	BLOCK_IS_VERSION = 256
};

/* What one frame holds: a value, a part of one, a pack, or a copy or a version of a page. */
struct block {
	os_half next; /* of the same value */
	os_half store;
	os_word serial;       /* never reused; 0 if the node is free */
	os_half entry;        /* not for a pack; in the garbage, the next chain */
	os_half length, live; /* in bytes; `live` only for a pack */
	os_half traits;       /* its class, and BLOCK_IS_* */
	os_half pieces;
	os_half extent_size; /* 0 until the extent is whole; `length` if it is not compressed */
	os_word checksum;
};

enum { SEGMENT_SIZE = 128 << 10, PIECE_SIZE_MAX = 16 << 10 };

struct piece {
	os_half next; /* of the same extent */
	os_half block, segment;
	os_half offset, length;
	os_half before, after; /* in the segment, in no order */
};

enum shelf_kind { SHELF_MEMORY, SHELF_SPILL, SHELVES };
enum segment_list { LIST_NONE, LIST_MEMORY, LIST_SPARSE, LIST_EMPTY, LISTS };
enum segment_stream { STREAM_KEPT, STREAM_COPIES, SEGMENT_STREAMS };

/* Only the mover changes `shelf`, `slot` and `used`, or frees it. */
struct segment {
	os_half next, previous, list;
	os_half stream, shelf, slot;
	os_half used, live;
	os_half pieces;
};

/* A file of segments. */
struct shelf {
	os_half slots, taken; /* the mover: how many there are, and how many hold a segment */
	os_word live;
	/* The mover, without the journal. */
	os_half exists;
	os_half file_slots; /* the file is no longer than this */
};

enum { STORE_NAME_SIZE = 256 };

struct store_node {
	os_half next;
	os_half keeps, is_removed;
	os_half open_pack, open_frame; /* the pack that takes new items, and its frame's index */
	os_word serial;                /* 0 if the node is free */
	os_word threshold;
	os_word values, value_bytes;
	char name[STORE_NAME_SIZE];
};

enum { ENTRY_UNITS_MAX = (sizeof(struct keyed_entry) + WP_KEY_MAX + NODE_UNIT - 1) / NODE_UNIT };

/* A node keeps its kind for good, so a stale reference finds one of the kind that it expects. */
enum node_kind {
	NODE_BLOCK,
	NODE_PIECE,
	NODE_SEGMENT,
	NODE_STORE,
	NODE_VERSION,
	NODE_ENTRY, /* of one unit; and so on */
	NODE_KINDS = NODE_ENTRY + ENTRY_UNITS_MAX
};

enum { JOURNAL_SIZE = 256, HELD_BUCKETS = 2, BUCKETS_MIN = 512 };

struct journal_record {
	os_word place; /* offset, area, and whether it is a word or a half */
	os_word old;
};

/* At the start of the nodes' area. */
struct catalog {
	_Alignas(CACHE_LINE) os_half bucket_count;

	/* The owner of `lock`, without the journal. */
	_Alignas(CACHE_LINE) os_word lock;
	os_half journal_length;
	os_half held_buckets[HELD_BUCKETS]; /* each plus one, or 0 */
	os_half units_used;

	os_half garbage; /* blocks that are yet to be freed */
	os_half stores;
	os_word entries, kept_blocks;
	os_half free_nodes[NODE_KINDS];
	os_half pending[REGION_SLOTS]; /* the entry of a value whose blocks are still being made */

	/* Anyone, atomically. */
	_Alignas(CACHE_LINE) os_word last_serial;
	os_word has_orphans, orphans[REGION_SLOTS / 64]; /* slots that have given up `pending` */

	/* The tier. Whoever has tier_lock, which comes before `lock`, is the mover. */
	_Alignas(CACHE_LINE) os_word tier_lock;
	os_word is_full; /* the mover; a hint that the last try to make room failed */
	os_word moves;   /* of pieces or segments, so far */
	os_word building_serial;
	os_half building; /* the block whose extent is not yet whole */
	os_half open_segments[SEGMENT_STREAMS];
	os_half first_free[SHELVES]; /* no slot below it is free */
	struct {
		os_half first, last;
	} lists[LISTS];
	struct shelf shelves[SHELVES];

	struct journal_record journal[JOURNAL_SIZE];

	/* Where a reference leads that a damaged region has put out of range. */
	_Alignas(CACHE_LINE) char nowhere[(2 * SHAPE_KEY_MASK + NODE_UNIT) / NODE_UNIT * NODE_UNIT];
};

#endif
