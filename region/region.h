/*
 * A region: the mapped files of one environment, and who is attached to them. It knows nothing of
 * pages; its tenant keeps those in areas of its own, and is called back to clean up after the dead.
 */
#ifndef REGION_REGION_H
#define REGION_REGION_H

#include "os/platform.h"
#include "region/preamble.h"

enum { REGION_PROCESSES = 2048, REGION_SLOTS = 2048, SLOT_SIZE = 4096, AREA_NAME_SIZE = 24 };

/* A slot's number plus one, as it stands in the words that its thread owns. 0 is nobody. */
typedef unsigned owner_id;
enum { OWNER_BITS = 12, OWNER_MASK = (1 << OWNER_BITS) - 1 };

struct process_entry {
	os_word serial; /* never reused; 0 if free. Taken by compare-and-swap. */
	os_word pid;    /* its process; only for messages */
};

/* The start of the control area. The tenant's header follows. */
struct control {
	_Alignas(CACHE_LINE) os_word id; /* the preamble's, stored once all else is built */
	os_word last_serial;
	os_word cleaner;       /* the serial of the process that is cleaning up, or 0 */
	os_word process_limit; /* entries from here on were never used; only rises */
	_Alignas(CACHE_LINE) os_word slot_limit; /* likewise */
	os_word slots_ready;
	struct process_entry processes[REGION_PROCESSES];
	os_word slot_holders[REGION_SLOTS]; /* serial and entry of a process; 0 if free */
};

/* One of the region's files, mapped at the greatest size that it can reach. */
struct area {
	char *base;
	size_t limit;
	os_word *ready;          /* in shared memory: how many bytes are reserved; only rises */
	bool is_large;           /* it is mapped for large pages */
	bool is_in_memory;       /* known only if it is large */
	bool has_readable_holes; /* likewise: even a full file system lets them be read */
	char name[AREA_NAME_SIZE];
};

/* Bitmaps, by entry and by slot. */
struct dead {
	uint64_t processes[REGION_PROCESSES / 64];
	uint64_t slots[REGION_SLOTS / 64];
	unsigned count;
};

struct region;

struct tenant {
	size_t header_size;
	int (*create)(struct region *);
	/* WP_DAMAGED or ENOENT if its areas cannot be used. close() follows any failure. */
	int (*open)(struct region *);
	void (*close)(struct region *);
	/* Releases all that the dead own. The next cleaner repeats it after a death or failure. */
	int (*clean_up)(struct region *, const struct dead *);
};

enum region_kind { REGION_SHARED, REGION_PRIVATE, REGION_OBSERVED };

/* One process's view. */
struct region {
	struct preamble *preamble;
	struct control *control;
	struct area slots;
	struct area control_area;
	const struct tenant *tenant;
	enum region_kind kind;
	bool was_idle;    /* nobody else was attached when we came */
	bool is_outgrown; /* it would have been rebuilt for our settings, had it been clean */
	char home[PATH_MAX];

	struct os_hold presence;  /* our lock on the anchor, which a child inherits */
	struct os_kept home_lock; /* shows that the home is in use, should the anchor be deleted */
	struct os_kept probe;     /* of the control area, and holds no lock */

	struct os_hold life; /* our lock on the byte of the control area that `serial` names */
	uint64_t serial;     /* 0 until this process has joined */
	unsigned process;
};

static inline void *region_tenant_header(const struct region *region)
{
	return region->control + 1;
}

static inline void *region_slot(const struct region *region, unsigned slot)
{
	return region->slots.base + (size_t)slot * SLOT_SIZE;
}

static inline unsigned region_slot_limit(const struct region *region)
{
	return (unsigned)word_acquire(&region->control->slot_limit);
}

static inline bool bitmap_has(const uint64_t *bitmap, size_t bit)
{
	return bitmap[bit / 64] >> bit % 64 & 1;
}

static inline void bitmap_add(uint64_t *bitmap, size_t bit)
{
	bitmap[bit / 64] |= UINT64_C(1) << bit % 64;
}

static inline bool dead_has_owner(const struct dead *dead, owner_id owner)
{
	return owner - 1 < REGION_SLOTS && bitmap_has(dead->slots, owner - 1);
}

#endif
