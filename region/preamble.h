/*
 * The anchor, HOME/warmpool.region: the one place that leads to a region. It holds a preamble,
 * whose layout is the same in every format version.
 */
#ifndef REGION_PREAMBLE_H
#define REGION_PREAMBLE_H

#include "os/atomic.h"
#include "os/file.h"
#include "os/path.h"

#define ANCHOR_NAME "warmpool.region"
#define PREAMBLE_MAGIC "warmpool"

/* Covers every structure in the region's files. */
enum { REGION_VERSION = 1 };

enum { TENANT_SETTINGS = 16 };

#define CACHE_SIZE_MIN (UINT64_C(4) << 10)
#define CACHE_SIZE_MAX (UINT64_C(4) << 40)
#define LOCK_TIMEOUT_MAX (UINT64_C(365) * 24 * 3600 * 1000000000)

/* Values of `unwritten`. Any greater one also means "may", while a thread looks for such pages. */
enum { UNWRITTEN_NONE, UNWRITTEN_MAYBE, UNWRITTEN_CHECKING };

struct preamble {
	char magic[8];
	uint32_t version;
	uint32_t word_size; /* in bytes */
	char boot_id[BOOT_ID_SIZE];

	/* Anyone who is attached. */
	os_word unwritten; /* whether the region may hold unwritten pages */
	os_word cache_size;
	os_word lock_timeout;
	os_word tenant_settings[TENANT_SETTINGS]; /* any value is valid */

	/* Fixed. The checksum covers all that follows it. */
	uint64_t checksum;
	struct os_identity home, anchor;
	uint64_t home_path_hash;
	uint64_t id; /* part of the name of each of the region's files */
	uint64_t cache_max;
	uint64_t mode;
	uint64_t regions_rebuilt, regions_lost; /* before this one, in this home */
	char directory[PATH_MAX];               /* region_dir, or empty */
};

/* Where an anchor was found, to compare with where it was made. */
struct whereabouts {
	char boot_id[BOOT_ID_SIZE];
	struct os_identity home, anchor;
	uint64_t home_path_hash;
};

enum preamble_verdict {
	PREAMBLE_GOOD,
	PREAMBLE_ABSENT, /* the anchor is empty: no region was ever completed */
	PREAMBLE_GARBLED,
	PREAMBLE_COPIED,
	PREAMBLE_OTHER_BOOT,
	PREAMBLE_OTHER_VERSION,
	PREAMBLE_DAMAGED
};

/* `length` is how much of it the anchor held. */
enum preamble_verdict preamble_judge(const struct preamble *preamble, size_t length,
                                     const struct whereabouts *here);

/* Whether the fixed part and the settings can be believed. */
bool preamble_is_intact(const struct preamble *preamble);

/* Fills in all but the id, the settings and the counts, which must be there already. */
void preamble_seal(struct preamble *preamble, const struct whereabouts *here);

#endif
