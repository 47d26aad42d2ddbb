/*
 * What each file must hold, in memory that a trial's processes share. A change is announced before
 * the library is called, and confirmed or withdrawn when the call returns. One that is left
 * announced may have had several outcomes, which are in order: none of it, then each further page
 * of it, up to all. Once someone has seen an outcome, nobody may see an earlier one.
 *
 * A change of a VERSIONED file has only the first and the last, and a commit has the same in all of
 * its files.
 */
#ifndef TEST_SWEEP_LEDGER_H
#define TEST_SWEEP_LEDGER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "test/sweep/image.h"

/* Scenarios use the first three. WITNESS is for those who look on. */
enum file { FILE_A, FILE_B, FILE_C, WITNESS, FILES };

void ledger_begin(void);

/* Bytes that are new and not zero. */
void ledger_invent_bytes(unsigned char *bytes, size_t length);

/* How everyone opens a file. One that is logged or filtered changes by whole pages only. */
enum trait {
	READS_AHEAD = 1 << 0,
	DIRECT = 1 << 1,
	LOGGED = 1 << 2,
	FILTERED = 1 << 3,
	BACKED = 1 << 4,
	COPIED = 1 << 5, /* has compressed copies */
	VERSIONED = 1 << 6,
	HOOKED = LOGGED | FILTERED | BACKED
};
enum { LSN_OFFSET = 16 };

/* Before the file is created, if they bear on its bytes. */
void ledger_set_traits(enum file file, unsigned traits);
unsigned ledger_traits(enum file file);

/* Writes a file of new bytes without the cache. One that exists keeps its inode. */
void ledger_create_on_disk(enum file file, size_t length);

/* Where it is, or would be created. */
const char *ledger_name(enum file file);
bool ledger_is_on_disk(enum file file);
size_t ledger_length(enum file file);

/* What it holds without any change that is announced. */
void ledger_copy(enum file file, struct image *image);

/* That of its last successful open. */
size_t ledger_page_size(enum file file);
void ledger_set_page_size(enum file file, size_t size);

/* Returns the bytes to write, which are new and, but for a position in the log, not zero. */
const void *ledger_announce_write(enum file file, size_t offset, size_t length);
void ledger_announce_resize(enum file file, size_t length);
void ledger_announce_invalidation(enum file file);
void ledger_announce_creation(enum file file);
void ledger_announce_removal(enum file file);
void ledger_announce_rename(enum file file, const char *name);

void ledger_confirm(enum file file);
void ledger_withdraw(enum file file);

/* One commit at a time is announced, with what each of its files comes to hold. */
void ledger_announce_commit(enum file file, const struct image *image);
void ledger_conclude_commit(bool has_happened);

/* The file is empty again, and has no name. */
void ledger_forget(enum file file);

/* Decides, by looking at the directory, the announced creations, removals and renames. */
void ledger_settle_names(void);

/* Whether one of the file's outcomes is "what the disk holds now", which a sync would blur. */
bool ledger_awaits_invalidation(enum file file);

/* That or a truncation, in any file. A cleaner may yet finish those. */
bool ledger_awaits_cut(void);

/* Fails unless some outcome gives `done` of these bytes to a read of `length` in one page. */
void ledger_check_read(enum file file, size_t offset, size_t length, const void *bytes,
                       size_t done);

/* Fails unless the whole file is one of the outcomes, which then becomes the only one. */
void ledger_settle(enum file file, const struct image *found, const char *where);
void ledger_settle_by_disk(enum file file);

/* The log. Each page of a logged file that is announced takes the next position, from 1. */
uint64_t ledger_log_end(void);
uint64_t ledger_durable_lsn(void);
void ledger_flush_log(uint64_t lsn);

/* Fails if any page on disk is ahead of the durable log. */
void ledger_check_write_ahead(void);

#endif
