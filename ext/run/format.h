/*
 * A run's pages: the header, the records, and then the fences. Numbers are little-endian, and these
 * are offsets. A change needs a new version.
 */
#ifndef EXT_RUN_FORMAT_H
#define EXT_RUN_FORMAT_H

#define RUN_MAGIC "WPRUN\r\n\032"
enum { RUN_VERSION = 1, RUN_PAGE_MIN = 512, RUN_PAGE_MAX = 2 << 20, RUN_KEY_SHARE = 8 };

enum { RUN_HEADER_PAGE, RUN_FIRST_PAGE };

enum {
	RUN_HEADER_VERSION = 8,          /* 4 bytes */
	RUN_HEADER_PAGE_SIZE = 12,       /* 4 */
	RUN_HEADER_PAGES = 16,           /* 8: of records */
	RUN_HEADER_FENCES_LENGTH = 24,   /* 8 */
	RUN_HEADER_FENCES_CHECKSUM = 32, /* 4 */
	RUN_HEADER_IS_SEALED = 36,       /* 4 */
	RUN_HEADER_CHECKSUM = 40,        /* 4: of all the above */
	RUN_HEADER_SIZE = 44
};

/*
 * A page's keys and values lie end to end from its start, and their slots backwards from its end.
 * The checksum covers the key and value. Its seed comes from the page's salt, the slot's index and
 * the key's length, so a record is good in no other place.
 */
enum { RUN_SLOT_END = 0, RUN_SLOT_KEY_LENGTH = 4, RUN_SLOT_CHECKSUM = 8, RUN_SLOT_SIZE = 12 };

/*
 * One for each page of records, end to end and across pages. The key is the page's last. The salt
 * is a checksum of its keys and values, with its number as the seed.
 */
enum { FENCE_RECORDS = 0, FENCE_SALT = 4, FENCE_KEY_LENGTH = 8, FENCE_KEY = 12 };

/* In a store, a page's key is the magic and then its number, in 8 bytes. */
enum { KEPT_KEY_PGNO = 8, KEPT_KEY_SIZE = 16 };

#endif
