/* What the suites on transactions share. Pages are patterned, and a `txn` may be NULL. */
#ifndef TEST_UNIT_TXN_H
#define TEST_UNIT_TXN_H

#include "test/unit/unit.h"

#define VERSIONED "multiversion,read_ahead=0"

/* Makes DATA, of `pages` pages at version 1, and opens `env` with `options`, and `file`. */
void open_versioned(const char *options, uint64_t pages);

wp_txn *begin(unsigned flags);

/* Through a pin and through wp_read(), which must agree unless `txn` is NULL. */
uint64_t version_in(wp_file *in, wp_txn *txn, uint64_t pgno);
uint64_t size_in(wp_txn *txn);

/* Odd pages through a pin, and even ones through wp_write(). */
int try_store(wp_file *in, wp_txn *txn, uint64_t pgno, uint64_t version);

/* On `file`, for pages `first` to `first + count - 1`. */
void store_range(wp_txn *txn, uint64_t first, uint64_t count, uint64_t version);
void require_range(wp_txn *txn, uint64_t first, uint64_t count, uint64_t version);

/* No transaction is open, and no version has a frame or an extent. */
void require_no_versions(void);

/* Accounts are the pages of `file` and of a second file, and a balance is a page's version. */
void bank_open(const char *options, uint64_t accounts_in_each);

/* Moves an amount between accounts, and commits. False after a conflict. */
bool bank_try_transfer(uint64_t *seed);

/* Fails unless the total is what it was at first. With NULL, in a snapshot of its own. */
void bank_audit(wp_txn *txn);

#endif
