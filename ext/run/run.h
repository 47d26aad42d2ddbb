/*
 * A sorted run.
 *
 * 1. The header is written first, unsealed, by one creator alone; and again last, sealed, once all
 *    else is durable. So a writer's death leaves a whole run, or one that nobody can open.
 * 2. A sealed run never changes, and nor does its handle.
 * 3. The header vouches for the fences, and a fence for its page's records. No byte of a page is
 *    used until its record has been checked.
 * 4. A fence is its page's last key. So the first fence that is not below a key leads to the first
 *    record that is not, even if equal keys fill many pages.
 */
#ifndef EXT_RUN_RUN_H
#define EXT_RUN_RUN_H

#include <inttypes.h>

#include "ext/fail.h"
#include "ext/run/fence.h"

enum run_stage { RUN_WRITING, RUN_SEALING, RUN_SEALED };

/* The page that a writer is filling. Between appends it holds the last record. */
struct draft {
	unsigned char *page;
	size_t records, used;
};

struct wp_run {
	wp_env *env;
	wp_file *file;   /* the caller's; or NULL */
	wp_store *store; /* or this, which is the run's own */
	size_t page_size;
	enum run_stage stage;
	struct fences fences;
	struct draft draft;
};

struct record {
	struct slice key, value;
};

static inline size_t record_length(struct record record)
{
	return record.key.length + record.value.length;
}

static inline struct record record_between(const unsigned char *bytes, size_t start,
                                           size_t key_length, size_t end)
{
	return (struct record){{bytes + start, key_length},
	                       {bytes + start + key_length, end - start - key_length}};
}

static inline bool run_page_size_is_valid(size_t size)
{
	return size >= RUN_PAGE_MIN && size <= RUN_PAGE_MAX && (size & (size - 1)) == 0;
}

static inline int run_damage(uint64_t pgno, const char *fault)
{
	return FAIL(WP_DAMAGED, "the run is damaged at page %" PRIu64 ": %s", pgno, fault);
}

/* In medium.c, which alone knows how files and stores differ. */

/* `hint` is as for wp_get(). */
int run_page_borrow(const wp_run *run, uint64_t pgno, unsigned hint, const unsigned char **page);
int run_page_release(const wp_run *run, const void *page, unsigned hint);
int run_page_write(const wp_run *run, uint64_t pgno, const unsigned char *page);
void run_prefetch(const wp_run *run, uint64_t pgno, uint64_t count);
int run_sync(const wp_run *run);

/* Each takes RUN_HEADER_SIZE bytes. The first gives EEXIST unless the run is ours to write. */
int run_header_claim(const wp_run *run, const unsigned char *header);
int run_header_replace(const wp_run *run, const unsigned char *header);
int run_header_read(const wp_run *run, unsigned char *header);

/* In header.c. */

void run_header_encode(const wp_run *run, bool is_sealed, unsigned char *header);

/* Reads the header and the fences into the handle. */
int run_load(wp_run *run);

/* In sheet.c: a page of records that is in hand. */

struct sheet {
	const unsigned char *page;
	size_t page_size;
	uint64_t pgno;
	struct fence fence;
};

static inline size_t slot_offset(size_t page_size, size_t index)
{
	return page_size - (index + 1) * RUN_SLOT_SIZE;
}

/* The value follows the key directly. */
uint32_t record_checksum(struct record record, uint32_t salt, size_t index);

/* Gets the page of the fence `number`. Give it back with run_page_release(). */
int sheet_borrow(const wp_run *run, size_t number, unsigned hint, struct sheet *sheet);
int sheet_record(const struct sheet *sheet, size_t index, struct record *record);

/* The first record that is not below `key`, which is not above the fence. */
int sheet_search(const struct sheet *sheet, struct slice key, size_t *index, struct record *record);

/* In seek.c. EINVAL unless the run is there and sealed. */
int run_check_readable(const char *call, const wp_run *run);

#endif
