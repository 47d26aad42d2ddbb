/*
 * What scenarios are made of. A step calls the library through ATTEMPT(), keeps the ledger, and
 * checks what it is given against it. If an earlier failure has left it without the handle or page
 * that it needs, it does nothing. The home is the current directory.
 */
#ifndef TEST_SWEEP_STEPS_H
#define TEST_SWEEP_STEPS_H

#include "test/sweep/actor.h"

#define PAGE ((size_t)4096)
enum { CACHE_PAGES = 8, WITNESS_PAGES = CACHE_PAGES + 2 };

/* Environments. Options are added to those that make a cache of CACHE_PAGES. */

void step_attach(const char *options);
void step_detach(void);
void step_configure(const char *options);
void step_verify(void);
void step_reset_counters(void);
void step_inspect(void);
void step_remove_env(void);

/* If it succeeds, every file is on disk as the ledger has it, and durable. */
void step_sync_env(void);

/* Gives the handle the flush hook, the filter and the backing store, unless it has them. */
void step_add_hooks(void);

/* Makes the whole log durable, and says so. */
void step_flush_log(void);
void step_trickle(unsigned percent);

/* Leaves the library's threads time to finish their work. */
void step_idle(void);

/* One of the environment's counters. */
uint64_t counter(const char *name);

/* Runs `steps` in a thread, which then exits. */
void step_in_thread(void (*steps)(void));

/* Returns in a child, once the parent has run `steps` and detached. The parent ends as it does. */
void step_fork(void (*steps)(void));

/* Has another process die with this page pinned and half overwritten. */
void step_lose_writer(enum file file, size_t pgno);

/* The same with these pages in flight. */
void step_lose_reader(enum file file, size_t first, size_t count);

/* The same with the claim to this key. */
void step_lose_claimer(enum store store, size_t key);

/* Files */

/* Creates it if the ledger has none. */
void step_open(enum file file, size_t page_size);

/* Opens, in whatever page size it has, a file that exists and is not open yet. */
void step_adopt(enum file file);
void step_open_temporary(enum file file);
void step_close(enum file file);

/* Fills the table of files up to `count` with empty ones, which stay open if `keep_open`. */
void step_crowd(size_t count, bool keep_open);

void step_truncate(enum file file, size_t length);
void step_invalidate(enum file file);
void step_evict(enum file file);
void step_sync(enum file file);
void step_sync_file_a(void);
void step_clear_error(enum file file);
void step_rename(enum file file, const char *name);
void step_remove(enum file file);

/* Gives it a second name without the cache, and removes that name through the cache. */
void step_remove_link(enum file file);

/* Whether an fsync of the file, or of any, has failed since its error was last cleared. */
bool sync_may_fail(enum file file);
bool any_sync_may_fail(void);

/* After a sync that succeeded. */
void require_durable(enum file file);

/* Pages. Flags are added to those that the step needs. */

void step_get(enum file file, size_t pgno, unsigned flags);
void step_change(enum file file, size_t pgno, unsigned flags);
void step_abandon(enum file file, size_t pgno);
void step_upgrade(enum file file, size_t pgno);
void step_append(enum file file);
void step_prefetch(enum file file, size_t first, size_t count);

/* Pins two pages, and puts the first back first. */
void step_get_pair(enum file file, size_t first, size_t second);

/* Pins a page for writing, overwrites half, and keeps it. */
void step_hold(enum file file, size_t pgno);

/* By wp_read() and wp_write(). */
void step_read(enum file file, size_t pgno);
void step_write(enum file file, size_t offset, size_t length);

/* Pages `first` to `first + count - 1`. */
void steps_get(enum file file, size_t first, size_t count);
void steps_change(enum file file, size_t first, size_t count);

/* Reads all of it, with no faults, and settles the ledger by that. */
void step_settle(enum file file);

/* Transactions and snapshots. They see FILE_A and FILE_B, if those are open and VERSIONED. */

void step_begin(enum txn_name txn, unsigned flags);

/* A snapshot, with no faults, while another's change is announced. It sees all of that or none. */
void step_begin_in_doubt(enum txn_name txn);
void step_commit(enum txn_name txn);
void step_abort(enum txn_name txn);

/* By wp_write(), and by a pin. */
void step_write_in(enum txn_name txn, enum file file, size_t offset, size_t length);
void step_change_in(enum txn_name txn, enum file file, size_t pgno);

/* Writes a page that is another's, and then fails to commit. */
void step_lose_conflict(enum txn_name txn, enum file file, size_t pgno);

/* Checks every byte and length that it sees. */
void step_look_through(enum txn_name txn);

/* The bytes of a shared pin must outlast `steps`. */
void step_pin_during(enum file file, size_t pgno, void (*steps)(void));

/* One commit of two pages of FILE_A and the second of FILE_B, which that may lengthen. */
void steps_commit_both_files(void);

/* Stores */

/* Creates it if need be. */
void step_open_store(enum store store, const char *options);

/* Opens it, with no faults, if it exists. */
void step_adopt_store(enum store store);
void step_clear(enum store store);
void step_remove_store(enum store store);
void step_list(enum store store);

/* Lists and borrows all of it, with no faults, and settles the ledger by that. */
void step_settle_store(enum store store);

/* Takes away spill_size, if there is one, so that every frame can be had again. */
void step_lift_spill_size(void);

/* Values */

void step_set(enum store store, size_t key, size_t length, enum texture texture);
void step_add(enum store store, size_t key, size_t length);
void step_delete(enum store store, size_t key);
void step_borrow(enum store store, size_t key);

/* A set for which there is no room. */
void step_set_in_vain(enum store store, size_t key, size_t length);

/* The borrowed bytes must outlast `steps`. */
void step_borrow_during(enum store store, size_t key, void (*steps)(void));

/* As step_borrow(), but true if this thread now has the claim. */
bool step_claim(enum store store, size_t key);
void step_unclaim(enum store store, size_t key);

/* Keys `first` to `first + count - 1`. */
void steps_set(enum store store, size_t first, size_t count, size_t length, enum texture texture);
void steps_delete(enum store store, size_t first, size_t count);

/* A common start: attached, with FILE_A open, six pages long, and none of it in the cache. */
void given_cold_file(void);

/* The same with these options for the environment, and these traits for the file. */
void given_cold_file_with(const char *options, unsigned traits);

/* As given_cold_file(), but pages 0 to 3 are in the cache, and 2 and 3 are dirty. */
void given_used_file(void);

/* Attached, with FILE_A of three pages and FILE_B of one and a bit, both VERSIONED and cold. */
void given_versioned_files(void);

/* Attached, configured with these options, and with an empty store open. */
void given_store(enum store store, const char *options);

#endif
