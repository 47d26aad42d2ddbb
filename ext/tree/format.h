/* A tree's file. Numbers are little-endian, and these are offsets. A change needs a new version. */
#ifndef EXT_TREE_FORMAT_H
#define EXT_TREE_FORMAT_H

#define TREE_MAGIC "WPTREE\r\n"
enum { TREE_VERSION = 1, TREE_PAGE_MIN = 512, TREE_PAGE_MAX = 64 << 10, TREE_LEVELS_MAX = 64 };

/* The root never moves. The lock's page holds nothing: its pin is the lock. */
enum { HEADER_PAGE, LOCK_PAGE, SPACE_PAGE, ROOT_PAGE, FIXED_PAGES };

enum {
	HEADER_VERSION = 8,    /* 4 bytes */
	HEADER_PAGE_SIZE = 12, /* 4 */
	HEADER_MARK = 16,      /* 4: an enum mark */
	HEADER_TURN = 24,      /* 8: counts the changes of the mark */
	HEADER_EPOCH = 32,     /* 8: wp_file_epoch() of whoever set it */
	HEADER_SIZE = 40
};

/* Whether the file on disk can be trusted; see mark.c. */
enum mark { MARK_UNBORN = 1, MARK_WHOLE, MARK_SETTING, MARK_WRITING, MARK_CLEARING };

/* Pages that may or may not be in the tree; see space.h. */
enum limbo_kind { LIMBO_NODE, LIMBO_NEW_VALUE, LIMBO_OLD_VALUE, LIMBO_KINDS };

/* The space page: 8 bytes each, and then a checksum of them. */
enum {
	SPACE_FREE = 0,
	SPACE_PAGE_COUNT = 8,
	SPACE_LAST_STAMP = 16,
	SPACE_LIMBO = 24, /* first page, last page and stamp, for each kind */
	LIMBO_SIZE = 24,
	SPACE_CHECKSUM = SPACE_LIMBO + LIMBO_KINDS * LIMBO_SIZE,
	SPACE_SIZE = SPACE_CHECKSUM + 4
};

/* Every other page. A free one keeps what it held, and is linked as an overflow page is. */
enum { PAGE_TYPE = 0, PAGE_NEXT = 8 };
enum { TYPE_NODE = 0xb7, TYPE_OVERFLOW = 0x0f };

/* The fences follow, then the slots from a multiple of 8, then room, and then the cells. */
enum {
	NODE_IS_FROZEN = 1,    /* 1 byte: it is in limbo, or free */
	NODE_CHECKSUM = 4,     /* 4: of all from NODE_RIGHT to the end of the slots */
	NODE_RIGHT = 16,       /* 8: or 0 */
	NODE_CELLS = 24,       /* 4: where they begin */
	NODE_USED = 28,        /* 2: by slots and their cells */
	NODE_COUNT = 30,       /* 2 */
	NODE_LEVEL = 32,       /* 2: 0 for a leaf */
	NODE_PREFIX = 34,      /* 2: what the fences have in common */
	NODE_LOW_LENGTH = 36,  /* 2: no key is below this fence */
	NODE_HIGH_LENGTH = 38, /* 2: all are below this one; 0 for none */
	NODE_FENCES = 40
};

/* The head is the key's four bytes after the prefix, as a big-endian number, padded with zeros. */
enum { SLOT_HEAD = 0, SLOT_CELL = 4, SLOT_KEY_LENGTH = 6, SLOT_BYTES = 8 };

/* The checksum covers the rest, with the key's length as its seed. The value follows the key. */
enum { CELL_CHECKSUM = 0, CELL_VALUE_LENGTH = 4, CELL_KEY = 6, LENGTH_OF_REFERENCE = 0xffff };

/* An inner node's values are page numbers, and its first key is its low fence. */
enum { CHILD_SIZE = 8 };

/* In place of a value that lies in overflow pages. */
enum {
	REFERENCE_FIRST = 0,
	REFERENCE_LAST = 8,
	REFERENCE_STAMP = 16,
	REFERENCE_LENGTH = 24, /* 4 */
	REFERENCE_SIZE = 28
};

/* The first of a value's pages starts with its key. */
enum {
	OVERFLOW_KEY_LENGTH = 2, /* 2 */
	OVERFLOW_CHECKSUM = 4,   /* 4: of the page from the stamp on, with its index as the seed */
	OVERFLOW_STAMP = 16,     /* 8: the value's own */
	OVERFLOW_BYTES = 24
};

/* As shares of a page. Two entries then always fit beside the fences. */
enum { KEY_SHARE = 8, CELL_SHARE = 4 };

#endif
