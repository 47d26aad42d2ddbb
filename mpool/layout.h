/*
 * Everything that mpool keeps in the region. Each field says who may write it. Zeroed, each
 * structure is valid and empty. Any change here needs a new REGION_VERSION.
 */
#ifndef MPOOL_LAYOUT_H
#define MPOOL_LAYOUT_H

#include "mpool/counters.h"
#include "region/region.h"

/* Size classes hold pages of 1 << shift bytes. */
enum { SHIFT_MIN = 9, SHIFT_MAX = 21, CLASSES = SHIFT_MAX - SHIFT_MIN + 1 };

/* A frame's index counts from 1 within its class, so that 0 is no frame. A ref adds the class. */
enum { INDEX_BITS = 27, INDEX_MASK = (1 << INDEX_BITS) - 1, CLASS_MASK = 15 };
#define REF_EXCLUSIVE (UINT32_C(1) << 31)

/* A file id is a serial that is never reused, a class, and the index of the file's record. */
typedef uint64_t file_id;
enum { FILE_INDEX_BITS = 16, FILES_MAX = 1 << FILE_INDEX_BITS, FILE_SERIAL_SHIFT = 20 };

/* In a frame's key: the frame holds no page, but may still be in that page's chain. */
#define KEY_DEAD (UINT64_C(1) << 63)

/* In a frame's key, beside a class: the frame holds values; see catalog/block.h. */
#define KEY_VALUE (UINT64_C(1) << 61)

/* In a frame's key: a commit has replaced the page, which lasts only for its pins. */
#define KEY_DISPLACED (UINT64_C(1) << 60)

/* What a frame is doing; and after the semicolon, what the cleaner does if its owner is dead. */
enum phase {
	PHASE_FREE,      /* no page, and an owner only while one prepares it; released */
	PHASE_READY,     /* a page, and no owner */
	PHASE_CLAIMED,   /* a writer waits for pins to drain, or saves undo; released */
	PHASE_SEIZED,    /* about to be evicted or cut off; released, unless a cut was begun */
	PHASE_LOADING,   /* being read in; freed */
	PHASE_MODIFYING, /* being changed; restored if dirty, otherwise freed */
	PHASE_COMMITTED, /* changed, and the file is yet to be lengthened; rolled forward */
	PHASE_UNDO,      /* keeps old bytes for a writer; freed */
	PHASE_TRIMMING,  /* its memory is being given back; freed */
	PHASE_COPY,      /* a page is being moved here; released if the original has been emptied */

	/* Pages that are read ahead; see ahead/flight.h. Only LANDING has an owner. */
	PHASE_WANTED,    /* claimed, and nobody reads it yet */
	PHASE_IN_FLIGHT, /* a process reads it into its own memory; freed */
	PHASE_LANDING,   /* being claimed, or copied in; freed */
	PHASE_LANDED,    /* as it is on disk, and not yet used */
	PHASES
};

/* The state word, from the low end: phase, dirty bit, owner (IN_FLIGHT: process), version. */
enum { STATE_PHASE = 15, STATE_DIRTY = 16, STATE_OWNER_SHIFT = 5 };
#define STATE_VERSION_STEP (UINT64_C(1) << (STATE_OWNER_SHIFT + OWNER_BITS))

enum band {
	BAND_COOL,
	BAND_HOT,
	BAND_DOOMED, /* goes before anything else: empty frames within the budget, unwanted pages */
	BAND_SPARE,  /* empty frames outside the budget */
	BAND_LARGE,  /* the large-value zone, whose ring has an area of its own */
	BANDS
};

enum priority {
	PRIORITY_VERY_LOW,
	PRIORITY_LOW,
	PRIORITY_DEFAULT,
	PRIORITY_HIGH,
	PRIORITY_VERY_HIGH
};
enum { PRIORITIES = PRIORITY_VERY_HIGH + 1, WARMTH_MAX = 3 };

enum extent_need { EXTENT_NOT_NEEDED, EXTENT_NEEDED, EXTENT_UNDER_WAY };

struct frame {
	_Alignas(CACHE_LINE) os_word state; /* anyone by compare-and-swap, or its owner */
	os_word file, pgno;                 /* the key: the owner */
	os_word sharers; /* a reader sets its slot's bit; only an owner clears bits */
	os_half next;    /* whoever has locked the bucket */
	union {
		os_half undo;  /* the owner; has meaning only while MODIFYING and dirty */
		os_half block; /* KEY_VALUE: believed only if that block has the frame's serial */
	};
	union {
		os_half needs_extent; /* KEY_VALUE: anyone; a hint of enum extent_need */
		os_half end;          /* COMMITTED: how much of the page the file comes to hold */
		os_half swips; /* otherwise: anyone; a hint of where in the heap its vector is */
		os_half saved; /* UNDO: how many bytes; `pgno` is their offset in the page */
	};
	os_byte is_charged; /* whoever owns both the frame and the budget */
	os_byte is_hollow;  /* the owner: its memory must be reserved again before use */

	/* Anyone, unsynchronised: a lost update costs at most a miss or a nap. */
	os_byte sleepers;
	os_byte warmth; /* uses since a hand passed; see policy/warmth.h */
	os_word seen;   /* the policy's clock at admission; a hand moves it on, see pass_on() */
	os_half place;  /* band and ticket; see policy/ring.c */
	os_byte priority;
	os_byte laps;       /* of the hand, that it may lie idle */
	os_byte was_spared; /* for being dirty, since it was last wanted */

	os_byte is_wired; /* a pinner or the owner, by compare-and-swap */
};

_Static_assert(sizeof(struct frame) == CACHE_LINE, "a frame's header is one cache line");

/* Hints: anyone, without locks. They can be rebuilt from the frames, or do not matter. */
struct ring {
	_Alignas(CACHE_LINE / 2) os_word head;
	os_word tail;
	os_word holes; /* entries between them whose frame has moved on */
};

enum { BLOCK_ENTRIES = 16, BLOCK_GHOST_SETS = 6, GHOST_WAYS = 8 };

/* Rings and ghosts are interleaved so that one area, which grows with the frames, holds both. */
struct hint_block {
	os_half entries[BAND_LARGE][BLOCK_ENTRIES];
	os_word ghosts[BLOCK_GHOST_SETS][GHOST_WAYS];
};

enum class_area { AREA_BUCKETS, AREA_FRAMES, AREA_HINTS, AREA_LARGE_RING, AREA_PAGES, CLASS_AREAS };

struct size_class {
	_Alignas(CACHE_LINE) os_word
	        frame_count; /* by compare-and-swap, once the areas are ready */
	os_word ready[CLASS_AREAS];
	_Alignas(CACHE_LINE) struct ring
	        rings[BANDS]; /* the first two, which every miss moves, share a line */
	os_word strays;       /* ring entries that went missing since the last sweep */
	os_word swept_at;     /* by the policy's clock */
	os_word hollow_from;  /* no vacant frame below it is hollow; see policy/spare.c */
	os_word freed;        /* frames that the last trim kept, and those released since */

	/* Hints; see descent/wire.h and descent/swip.h. */
	_Alignas(CACHE_LINE) os_word wired; /* frames */
	os_word swip_vectors;               /* the first, in the heap */
	os_word swip_vector_count;
};

/* In the heap. Each swip is a frame's index above an enum wp_swip. Anyone; any value is valid. */
struct swip_vector {
	_Alignas(CACHE_LINE) os_word parent; /* the index of a frame */
	os_half next;
	_Alignas(CACHE_LINE) os_half swips[];
};

/* Kept in the preamble, and so across a rebuild. */
enum setting {
	SETTING_COMPRESSED_SIZE,
	SETTING_SPILL_SIZE,
	SETTING_SMALL_VALUE_FLOOR,
	SETTING_RETENTION_SIZE,
	SETTINGS
};

enum catalog_area {
	CATALOG_NODES,
	CATALOG_INDEX,
	CATALOG_SHELVES,
	CATALOG_VERSIONS,
	CATALOG_AREAS
};

enum io_backend { IO_UNUSED, IO_RING, IO_THREADS };

/* The tenant's header in the control area. */
struct pool {
	/* The owner of table_lock. */
	_Alignas(CACHE_LINE) os_word classes; /* a bit for each whose areas exist */
	os_word file_limit;                   /* records from here on were never used */
	os_word last_file_serial;
	os_word last_temporary;
	os_word has_temporaries;
	os_word has_catalog, has_history;

	os_word bucket_basis; /* fixed: the cache size that hash tables are made for */
	os_word timeout_changes;
	os_word has_zone;   /* anyone, before first placing a frame in it */
	os_word starved_at; /* a hint: the bytes in use when the region could not grow, or 0 */

	_Alignas(CACHE_LINE) os_word budget; /* see policy/budget.h */
	os_word trim_lock;                   /* only keeps trimmers out of each other's way */

	/* The policy's state, in bytes: hints. */
	_Alignas(CACHE_LINE) os_word clock; /* missed so far */
	os_word zone_clock;                 /* in steps: orders the large values of all classes */
	os_word cool_target;                /* 0 until it first moves */
	os_word evicted[2];                 /* from BAND_COOL and from BAND_HOT */

	_Alignas(CACHE_LINE) os_word table_lock;
	os_word files_ready, heap_ready;
	os_word heap_used;      /* by compare-and-swap */
	os_word unknown_stamps; /* a source of distinct ones */
	os_word dead_processes; /* the cleaner */
	os_word counted_before_reset[EVENTS_END];

	_Alignas(CACHE_LINE) os_word durable_lsn; /* anyone, atomically */

	/* Hints among background writers; see file/writer.c. */
	os_word writer_is_asleep, writer_is_at_work;

	_Alignas(CACHE_LINE) os_word catalog_ready[CATALOG_AREAS];

	struct size_class size_classes[CLASSES];

	/* Each process, for its own entry. */
	os_byte io_backends[REGION_PROCESSES];
	os_half pulses[REGION_PROCESSES]; /* moves while it sees to its reads in flight */
};

/* The pins past the user's limit are for the library's own use. */
enum { USER_PINS = 512, OWN_PINS = 64, SLOT_PINS = USER_PINS + OWN_PINS };
enum { SLOT_CLAIMS = 8 };
enum { NEAR_FILES = 128, FAR_BLOCK_FILES = 2048, FAR_BLOCKS = FILES_MAX / FAR_BLOCK_FILES };

/* Written by its thread alone, or by the cleaner. Counts outlive the thread. */
struct slot {
	os_half pin_count;
	os_half peeked;    /* the ref that it last read without a pin */
	os_word bucket;    /* class and number of the bucket that it last set out to lock */
	os_word writing;   /* the file that it is changing on disk, or 0 */
	os_word is_saving; /* its latest pins are for writing pages out, or copying them */
	os_word events[EVENTS_END];
	os_half pins[SLOT_PINS];
	os_word claims[SLOT_CLAIMS];   /* see store/claim.c */
	os_word near_hits[NEAR_FILES]; /* by the index of the file's record */
	os_half far_hits[FAR_BLOCKS];  /* where in the heap those of the other files are, or 0 */
};

_Static_assert(sizeof(struct slot) <= SLOT_SIZE, "a slot fits its page");

/* How far a change of length has come; see file/cut.c. */
enum cut_step { CUT_NONE, CUT_FORGET, CUT_TRUNCATE, CUT_DISK_PENDING, CUT_STEPS };

struct heap_text {
	os_half offset, capacity;
};

enum { HOOK_NAME_SIZE = 32 };

/* The key is a hash of the name, or 0 for none. The name is only for people. */
struct hook_name {
	os_word key;
	char text[HOOK_NAME_SIZE];
};

struct file_record {
	_Alignas(CACHE_LINE) os_word id; /* table_lock's owner; 0 if free, and stored last */
	os_word length;                  /* raised by a page's owner; set by the gate's */
	os_word gate;                    /* a lock */
	os_word cut_step, cut_length;    /* the gate's owner */

	os_word resized_at; /* the owner of the catalog's lock: no commit since has changed the
	                       length */

	os_word is_direct;  /* table_lock's owner; or anyone who finds that it cannot be */
	os_word has_copies; /* table_lock's owner; see tier/copies.h */
	os_word copy_epoch; /* anyone, atomically */

	/* table_lock's owner. */
	os_word lsn_end;                  /* where a page's log position ends, or 0 */
	struct hook_name backing, filter; /* fixed while its id has pages or openers */
	struct hook_name usual_filter;    /* which outlasts a look at the stored bytes */
	os_word is_temporary, is_multiversion;
	os_word path_turn; /* its low bit chooses the current path; the other is the last or next */
	struct heap_text paths[2];
	os_word device, inode, birth, generation, directory_inode;

	/* sync_lock's owner. */
	os_word sync_lock, is_syncing, sync_error;
	os_word changes_synced, renames_synced;

	/* Anyone, atomically. */
	_Alignas(CACHE_LINE) os_word events[FILE_EVENTS_END];
	os_word hits_before_reset;
	os_word stamp;            /* see file/stamp.c; or a backing store's version */
	os_word changes, renames; /* made on disk so far */
	os_word moves;            /* of its pages to other frames; see policy/purge.c */
	os_word openers[REGION_PROCESSES / 64];
};

/* A whole number of the largest pages, so that a length can be rounded up. */
#define FILE_SIZE_MAX ((uint64_t)INT64_MAX >> SHIFT_MAX << SHIFT_MAX)

#define HEAP_MAX ((size_t)1 << 30)

#endif
