/*
 * warmpool: one page cache in shared memory for all the processes that attach to a directory.
 *
 * Caveats
 *
 * - Everyone who can write to an environment trusts everyone else who can.
 * - While a file is open here, change it only through this cache. Other programs see a write once
 *   it has been written back: by a sync, a close or an eviction.
 * - A pin is put back by the thread that took it. A thread that exits, or a process that dies,
 *   gives up its pins, and its unfinished changes are rolled back.
 * - The library opens and closes descriptors of data files as it needs them, which drops the
 *   process's classic fcntl(2) locks on those files. Use flock(2) or a separate lock file.
 * - No call is async-signal-safe or a cancellation point.
 * - Reading ahead, writing several runs of a direct or backed file, wp_map_open(), and the options
 *   `trickle` and `compressors` start threads. They block all signals, end with their handle, and
 *   start again in a child that needs them.
 *
 * Conventions
 *
 * Calls return 0, a positive errno value or a negative WP_* code, and wp_errmsg() says more.
 * Handles may be shared between threads and keep working in the child of a fork(); pins are not
 * inherited. No wait for another thread lasts longer than `lock_timeout`.
 *
 * `options` is NULL or a list such as "create,cache_size=64M". A backslash takes the next
 * character literally, which lets a path hold a comma. wp_option_at() lists the options.
 *
 * Structures that the library hands out may gain members at the end, so never allocate one. Those
 * that the caller allocates say so, and keep their size unless they have a `struct_size`.
 */
#ifndef WARMPOOL_H
#define WARMPOOL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#pragma GCC visibility push(default)
#endif

typedef struct wp_env wp_env;
typedef struct wp_file wp_file;
typedef struct wp_map wp_map;
typedef struct wp_pager wp_pager;
typedef struct wp_store wp_store;
typedef struct wp_txn wp_txn;
typedef struct wp_tree wp_tree;
typedef struct wp_tree_cursor wp_tree_cursor;
typedef struct wp_run wp_run;
typedef struct wp_run_cursor wp_run_cursor;

/* Errors */

enum {
	WP_NOTFOUND = -1,         /* the page lies past the file's end, or the key has no value */
	WP_CONFLICT = -2,         /* another writer came first */
	WP_CACHE_FULL = -3,       /* every frame is pinned, or cannot be written back */
	WP_TIMEOUT = -4,          /* a live process did not let go within lock_timeout */
	WP_DAMAGED = -5,          /* the region, a value, a tree or a run fails its checks */
	WP_VERSION_MISMATCH = -6, /* the region, a tree or a run has another format */
	WP_NEEDS_HOOK = -7,       /* this process lacks a filter, backing store or flush hook */
	WP_EXPIRED = -8           /* the snapshot was given up, to keep within retention_size */
};

const char *wp_strerror(int code);

/* This thread's last failure: what, where, what to do. Valid until its next call. */
const char *wp_errmsg(void);

/* For code that is built on these calls: makes `text` this thread's last failure. Gives `code`. */
int wp_set_errmsg(int code, const char *text);

/* The library's version, as in "1.2.3". */
const char *wp_version(void);

/* Environments */

/*
 * Attaches to the cache of the directory `home`, which must exist.
 *
 * Options: create, private, read_only; cache_size, cache_max, compressed_size, spill_size,
 * small_value_floor, retention_size, region_dir, mode, lock_timeout; and, for this handle alone,
 * io_backend, trickle, write_rate and compressors. HOME/warmpool.conf may hold all but the first
 * three, one to a line, and `options` overrides it. An option that neither states keeps the
 * environment's value. While others are attached the environment's values stand, except that
 * lock_timeout applies to this handle. cache_size, cache_max and compressed_size may be percentages
 * of memory, as in "25%".
 *
 * With `private` the cache is in this process's own memory; `home` may then be NULL for the current
 * directory, and the child of a fork() can only close the handles. With `read_only` the handle
 * takes no lock, creates and stores nothing, and serves only the calls that inspect.
 */
int wp_env_open(const char *home, const char *options, wp_env **env);

/*
 * Changes cache_size (up to cache_max), compressed_size, spill_size, small_value_floor,
 * retention_size or lock_timeout for everyone who is attached, while they work; or trickle,
 * write_rate or compressors for this handle. A bad option changes nothing.
 *
 * With a lower size it returns once all that is not pinned or borrowed fits, and the memory has
 * gone back to the system. If pages cannot be written, or kept values not spilled, it fails and
 * loses nothing. The new size stands all the same, and stating it again tries again.
 */
int wp_env_configure(wp_env *env, const char *options);

/* Does as wp_file_sync() for every file, also those that only others have, or had, open. */
int wp_env_sync(wp_env *env);

/*
 * Writes back the pages that are next to be evicted, until `percent` of the cache is clean or
 * empty. It does not wait for the disk, and passes over pages that are being changed or that need a
 * hook which this process lacks. `written`, which may be NULL, is the number of pages.
 */
int wp_env_trickle(wp_env *env, unsigned percent, uint64_t *written);

/* Cleans up after the dead, then checks every invariant of the region. Others may keep working. */
int wp_env_verify(wp_env *env);

/*
 * Closes the files that are still open, gives up all pins and detaches. The handle is freed
 * whatever this returns. The cache stays warm for the next to attach.
 */
int wp_env_close(wp_env *env);

enum { WP_FORCE = 1 << 12 };

/*
 * Writes back what is unwritten, then deletes the region. Data files and warmpool.conf stay.
 * EBUSY while anyone is attached. WP_FORCE goes on even if unwritten pages cannot be saved.
 */
int wp_env_remove(const char *home, unsigned flags);

/* Files */

/*
 * A relative path starts at the environment's home. A NULL path makes an unnamed temporary file,
 * which goes away when the last process that has it closes it or dies.
 *
 * Options: create, read_only, page_size, max_size, priority, read_ahead, mode, direct,
 * compressed_copies, large_value_threshold; multiversion, for which see "Transactions"; and
 * lsn_offset, filter and backing, for which see "Hooks".
 *
 * All the names of one file share one set of pages. While it is open anywhere or has unwritten
 * pages its page size is fixed: leave page_size out to adopt it; another one gets EINVAL. At other
 * times a page size that differs, the default included, drops the file's cached pages.
 * EBUSY if another environment has the file open and either of the two may write to it.
 */
int wp_file_open(wp_env *env, const char *path, const char *options, wp_file **file);

/*
 * Makes durable every write, by any process, that returned before this call. If the kernel reports
 * that it lost a write, this and every later sync of the file fail until wp_file_clear_error().
 */
int wp_file_sync(wp_file *file);
int wp_file_clear_error(wp_file *file);

/*
 * Writes the file's pages back, without waiting for the disk, unless the handle is read-only.
 * EBUSY, with the handle still open, while a page is pinned through it. After any other result the
 * handle is freed, and pages that could not be written stay in the cache.
 */
int wp_file_close(wp_file *file);

/* The length in bytes, unwritten pages included. */
int wp_file_size(wp_file *file, uint64_t *size);
size_t wp_file_page_size(const wp_file *file);

/* How the handle was opened. */
enum { WP_FILE_READ_ONLY = 1 << 0, WP_FILE_MULTIVERSION = 1 << 1 };

unsigned wp_file_flags(const wp_file *file);
wp_env *wp_file_env(const wp_file *file);

/*
 * Names this file in this life of the region, and is never 0. It differs for a copy of the file,
 * and once the region is removed or rebuilt, as after a reboot. So while it stays the same, and the
 * file is changed only through the cache, no write that returned has been lost.
 */
uint64_t wp_file_epoch(const wp_file *file);

/* Shortens the file, or lengthens it with zeros. Waits for pins on the pages that change. */
int wp_file_truncate(wp_file *file, uint64_t size);

/* Writes the file's pages back and takes them out of the cache. Pinned pages stay. */
int wp_file_evict(wp_file *file);

/*
 * Forgets the file's pages, UNWRITTEN CHANGES INCLUDED, and takes its length from the disk again.
 * For a file that was changed behind the cache's back. Waits for pins. A read-only handle gets
 * EACCES if there are unwritten changes.
 */
int wp_file_invalidate(wp_file *file);

/* As rename(2); the pages follow the file. EBUSY if it would replace a file that is open. */
int wp_file_rename(wp_env *env, const char *from, const char *to);

/* Deletes a file and drops its pages. EBUSY while it is open. */
int wp_file_remove(wp_env *env, const char *path);

/* Pages */

enum {
	/* For wp_get(). */
	WP_WRITE = 1 << 0,  /* pin exclusively; wp_put() commits the change */
	WP_CREATE = 1 << 1, /* past the end, lengthen the file through this page, with zeros */
	WP_NOWAIT = 1 << 2, /* EAGAIN instead of waiting for another thread's hold on the page */

	/* For wp_put(). */
	WP_ABANDON = 1 << 3, /* roll a WP_WRITE pin's change back, or its new page */

	/* Hints about one access, for either; they act when the page is put back. At most one. */
	WP_SCAN = 1 << 4,     /* it says nothing of future use: do not warm the page */
	WP_EVICT = 1 << 5,    /* the page will not be wanted again: it goes first */
	WP_KEEP_HOT = 1 << 6, /* the page will be wanted again: warm it fully */
	WP_WIRE = 1 << 13,    /* exempt it from eviction, if there is room: see "Descent" */
	WP_UNWIRE = 1 << 14,

	/* The page's priority from now on, in place of its file's, for either. At most one. */
	WP_PRIORITY_VERY_LOW = 1 << 7,
	WP_PRIORITY_LOW = 1 << 8,
	WP_PRIORITY_DEFAULT = 1 << 9,
	WP_PRIORITY_HIGH = 1 << 10,
	WP_PRIORITY_VERY_HIGH = 1 << 11
};

/*
 * Pins a page, shared or with WP_WRITE exclusive. Never store through a shared pin.
 *
 * Bytes past the end of the file read as zeros. If a writer changes some of them, the file grows
 * through the last one that is not zero. For a page created with WP_WRITE, it grows at wp_put().
 *
 * A thread may hold 512 pins (then ENOBUFS), and may pin one page several times if all those pins
 * are shared (otherwise EDEADLK).
 */
int wp_get(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags, void **page);

/*
 * Unpins. A change is visible to all, and safe from any process's death, once this returns; or in a
 * transaction, once that commits. One that cannot be kept is rolled back and unpinned too. The pin
 * stays only if the arguments are refused.
 */
int wp_put(wp_file *file, void *page, unsigned flags);

/*
 * Pins, as with WP_WRITE, a page of zeros past the end of the file that no other caller is given.
 * The file grows when the page is put back. Flags: hints and priorities.
 */
int wp_append(wp_file *file, wp_txn *txn, unsigned flags, uint64_t *pgno, void **page);

/*
 * Turns a shared pin into an exclusive one, at the same address and with no writer in between.
 * WP_CONFLICT if another writer already waits for the page: put it back and start again. On any
 * failure the shared pin is kept. Flags: WP_NOWAIT.
 */
int wp_upgrade(wp_file *file, void *page, unsigned flags);

/*
 * As pread and pwrite, atomic within each page. `done`, which may be NULL, falls short of `len`
 * only at the end of the file. A write that fails may have changed the pages before the one that
 * failed.
 */
int wp_read(wp_file *file, wp_txn *txn, uint64_t offset, void *buf, size_t len, size_t *done);
int wp_write(wp_file *file, wp_txn *txn, uint64_t offset, const void *buf, size_t len);

/*
 * Claims frames for these pages, starts reading them, and returns without waiting for the reads. It
 * is advice: it stops at the end of the file, and where more would only push out the first or the
 * working set. A read that fails is forgotten, and tried again by whoever wants the page.
 */
int wp_prefetch(wp_file *file, uint64_t pgno, uint64_t count);

/*
 * Descent: reading the hot pages of an index with no pin, no copy and no store.
 *
 * A peek lends a page whose bytes MAY BE CHANGING, or may have become another page's. Load each
 * field once, check every offset and length against the page's size before following it, bound
 * every loop, and act on nothing until wp_peek_is_valid(). The bytes may be read until this
 * thread's next call that takes a handle; the peek may be validated for as long as the file is
 * open. Nothing need be put back. docs/descent.md has an example.
 *
 * A page that is put back with WP_WIRE is evicted only if nothing else can be. Wiring is declined,
 * silently, once a quarter of the cache is wired. It ends with WP_UNWIRE, when the page leaves the
 * cache by any other way, and when nobody has its file open.
 */

/* The caller allocates it. */
typedef struct wp_peek {
	const void *page;
	const void *private_frame;
	uint64_t private_words[2];
} wp_peek;

/*
 * Reads the page in if need be, and waits for a writer. EAGAIN if it would not stay still: pin it
 * instead. Flags: WP_NOWAIT, WP_SCAN and WP_WIRE.
 */
int wp_peek_begin(wp_file *file, wp_txn *txn, uint64_t pgno, unsigned flags, wp_peek *peek);

/* Whether all that was read so far was of the page as it stood when the peek began. */
int wp_peek_is_valid(const wp_peek *peek);

/*
 * Goes from a parent to the child `pgno` that it names in `slot`, a small index of the caller's
 * choice. EAGAIN, with no message, if the parent's peek is not valid; otherwise as wp_peek_begin().
 *
 * Beside a wired parent the cache keeps a swip for each slot: a word that leads to the child's
 * frame without a search. One that is stale is noticed and mended.
 */
int wp_peek_child(wp_file *file, wp_txn *txn, size_t slot, uint64_t pgno, unsigned flags,
                  wp_peek *peek);

typedef enum wp_swip {
	WP_SWIP_COLD,      /* not in the cache */
	WP_SWIP_IN_FLIGHT, /* being read in */
	WP_SWIP_COOL,      /* in the cache, and among the next to go */
	WP_SWIP_HOT
} wp_swip;

enum { WP_PREFETCH = 1 << 15 };

/*
 * Where a child is now, without waiting or warming it. The parent's peek need not be valid. With
 * WP_PREFETCH a cold child is prefetched, though `*state` says what it was.
 */
int wp_peek_swip(wp_file *file, const wp_peek *parent, size_t slot, uint64_t pgno, unsigned flags,
                 wp_swip *state);

/*
 * Transactions: snapshot isolation on the pages and lengths of files opened with `multiversion`.
 *
 * A commit is all or nothing wherever its process dies, but NOT AGAINST A POWER LOSS: that takes
 * the write-ahead rule. Write skew is possible. Readers of resident pages do not wait for writers,
 * nor writers for readers. A transaction given to a call on a plain file gets EINVAL.
 *
 * With a NULL `txn` a call sees the newest commit, and a write commits alone: a WP_WRITE pin when
 * it is put back, and wp_write() as a whole. Two such writers of a page take turns. Any other
 * second writer of a page gets WP_CONFLICT at once, and so does a transaction that began before the
 * page's last commit. After WP_CONFLICT or WP_EXPIRED a transaction can only be aborted.
 *
 * On these files a WP_WRITE pin is of a private copy, which no other pin sees until it is put back.
 * Its hints reach the page at the commit, and wp_upgrade() gives EINVAL. wp_file_truncate() and
 * wp_file_invalidate() count as writers of every page, and hold up snapshots that begin meanwhile.
 *
 * A transaction belongs to its process, and ends with it or with wp_env_close(). It may move
 * between threads, and several may read through it at once. In the child of a fork it gives EINVAL.
 */

/* A snapshot, or with WP_WRITE a transaction. ENOBUFS if 4,096 are open in the environment. */
int wp_txn_begin(wp_env *env, unsigned flags, wp_txn **txn);

/*
 * Both free the handle, whatever they return. A commit that fails is an abort: EBUSY if a WP_WRITE
 * pin has not been put back. Shared pins may be put back later, and keep their bytes.
 */
int wp_txn_commit(wp_txn *txn);
int wp_txn_abort(wp_txn *txn);

/* As wp_file_size(), as the transaction sees it. `txn` may be NULL. */
int wp_txn_file_size(wp_txn *txn, wp_file *file, uint64_t *size);

/*
 * Hooks
 *
 * Any process may have to write back any file's pages, so each registers the hooks with its own
 * handle, best before it opens a file. A child of a fork inherits them. A process that lacks one
 * leaves the pages that need it to others, and its sync of them gives WP_NEEDS_HOOK.
 *
 * A hook returns 0 or a positive errno value, which reaches the caller; anything else becomes EIO.
 * An eviction takes another victim instead. A hook may be called in any thread, the library's own
 * too, in several at once, and from any call that can miss, write back, free frames or close. It
 * must return, and must not fork. On its own environment it may make the calls of this section and
 * list or count with wp_env_*(); the others give EDEADLK.
 *
 * A name has 1 to 31 letters, digits and characters of "_-.", and is not "none". EEXIST if it is
 * taken.
 */

/*
 * The write-ahead rule. Each page of a file opened with lsn_offset=N holds at byte N a uint64_t, in
 * the machine's byte order: the position in the environment's log of its last change. No process
 * writes such a page back until the log is durable that far. Later opens adopt the option while the
 * file is open or has unwritten pages.
 *
 * The hook makes the log durable through `*lsn`, and may raise `*lsn` if it got further. Pages are
 * pinned meanwhile, so do not get a page while holding a lock that the hook takes. NULL removes it,
 * though a call that another thread has begun runs to its end.
 */
typedef int wp_flush_hook(void *arg, uint64_t *lsn);

int wp_env_set_flush_hook(wp_env *env, wp_flush_hook *flush, void *arg);

/*
 * Tells everyone that the log is durable through `lsn`. The position starts at 0 in a new region,
 * and only rises, unless `flags` is WP_FORCE, for a log that starts again.
 */
int wp_env_set_durable_lsn(wp_env *env, uint64_t lsn, unsigned flags);

/*
 * Filters, for a file opened with filter=NAME. `page_in` changes a page in place after it is read,
 * and `page_out` a copy of it before it is written. Either may be NULL. If `page_in` fails the page
 * is not cached, and if `page_out` fails it stays unwritten. `page_out` must always turn one page
 * into the same bytes, in every process, since two may write it at once.
 *
 * Such a file consists of whole pages: its length is rounded up. `page_in` gets a page that was
 * never written as zeros, and should leave it so.
 *
 * The region remembers a file's filter, and an open that names none adopts it and the page size,
 * or gets WP_NEEDS_HOOK. Another name, or filter=none for the stored bytes, gets EINVAL while the
 * file is open or has unwritten pages. filter=none makes the region forget, unless with read_only.
 */
typedef int wp_filter(void *arg, uint64_t pgno, void *page, size_t page_size);

int wp_env_add_filter(wp_env *env, const char *name, wp_filter *page_in, wp_filter *page_out,
                      void *arg);

/*
 * A backing store, for a file opened with backing=NAME. Its path is then any text but "", which is
 * handed to these calls as `object`. The options create, mode and direct do not go with it.
 */
typedef struct wp_backing {
	size_t struct_size; /* sizeof(wp_backing), which the caller allocates */

	/*
	 * `*version`, which starts as 0, may be set to anything that changes with the contents. If
	 * it or the size has changed while nobody had the file open, its clean pages are dropped.
	 */
	int (*stat)(void *arg, const char *object, uint64_t *size, uint64_t *version);

	/* As pread, from the start of a page. `*done` falls short only at the object's end. */
	int (*read)(void *arg, const char *object, uint64_t offset, void *buf, size_t len,
	            size_t *done);

	/*
	 * As pwrite, ftruncate and fsync. Without `write` the file must be opened read_only, and
	 * without `truncate` it cannot be truncated. A write must not land after its process's
	 * death.
	 */
	int (*write)(void *arg, const char *object, uint64_t offset, const void *buf, size_t len);
	int (*truncate)(void *arg, const char *object, uint64_t size);
	int (*sync)(void *arg, const char *object);
} wp_backing;

/* Copies `backing`. */
int wp_env_add_backing(wp_env *env, const char *name, const wp_backing *backing, void *arg);

/*
 * Stores: values by key, with no file behind them, in the same frames and budget as pages.
 *
 * By default a store is a cache, and a value may be evicted at any time. With `keep` it is
 * compressed and then spilled instead, and lasts until it is deleted or the region goes. A REBOOT
 * EMPTIES EVERY STORE, and so does wp_env_remove().
 *
 * A key has 0 to WP_KEY_MAX bytes and a value 0 to WP_VALUE_MAX; otherwise EINVAL and EFBIG. Either
 * may be NULL if its length is 0. A call that changes one value is atomic, wherever its process
 * dies.
 */

enum { WP_KEY_MAX = 1 << 10, WP_VALUE_MAX = 64 << 20 };

/*
 * A name has 1 to 255 bytes. Options: create, keep, large_value_threshold. The store remembers the
 * last two, and a threshold that is stated replaces the old one. ENOENT if there is no such store,
 * and EINVAL if `keep` is stated and differs.
 */
int wp_store_open(wp_env *env, const char *name, const char *options, wp_store **store);

/*
 * Ends this thread's claims through the handle. EBUSY, with the handle still open, while a value is
 * borrowed through it.
 */
int wp_store_close(wp_store *store);

/* Deletes a store and its values. Its handles then give ESTALE, except to release and close. */
int wp_store_remove(wp_env *env, const char *name);

/*
 * Copies the value in. Those who have borrowed the old one keep it. A failure changes nothing: it
 * is ENOSPC once a keep store has nowhere to spill, and WP_CACHE_FULL if no frame can be had.
 */
int wp_store_set(wp_store *store, const void *key, size_t key_len, const void *value,
                 size_t value_len);

/* The same, or EEXIST if the key has a value. */
int wp_store_add(wp_store *store, const void *key, size_t key_len, const void *value,
                 size_t value_len);

/* WP_NOTFOUND if the key had no value. */
int wp_store_delete(wp_store *store, const void *key, size_t key_len);

/* Deletes every value, one at a time. Those that are set meanwhile may stay. */
int wp_store_clear(wp_store *store);

/*
 * Lends the value, aligned to 8 bytes, at an address that holds until the same thread releases it.
 * Never store there. A borrow counts as one of the thread's 512 pins. `value_len` may be NULL.
 *
 * Nothing is copied, unless the value can get no frame soon, or it was too large for one when it
 * was set. A frame's size is a power of two, and at most 2 MiB and half of cache_size.
 */
int wp_store_borrow(wp_store *store, const void *key, size_t key_len, const void **value,
                    size_t *value_len);
int wp_store_release(wp_store *store, const void *value);

/*
 * Get or compute. As wp_store_borrow(), but WP_NOTFOUND means that this thread now has the claim to
 * the key: it computes the value, and sets or adds it, or else calls wp_store_unclaim(). Either
 * ends the claim, whatever it returns. Other callers for that key wait meanwhile, up to
 * lock_timeout, and one of them takes over if the thread exits or dies. A thread may have 8 claims
 * (then ENOBUFS), each once (otherwise EDEADLK).
 */
int wp_store_borrow_or_claim(wp_store *store, const void *key, size_t key_len, const void **value,
                             size_t *value_len);
int wp_store_unclaim(wp_store *store, const void *key, size_t key_len);

/*
 * Calls `visit` once for each key that has a value throughout, in no order, and warms nothing.
 * `visit` may make any call but a close. A result other than 0 ends the listing and is returned.
 */
int wp_store_list(wp_store *store,
                  int (*visit)(const void *key, size_t key_len, size_t value_len, void *arg),
                  void *arg);

/*
 * Trees: keys in the order of memcmp(), with their values, in a file's pages. docs/tree.md says
 * more.
 *
 * Pages have 512 B to 64 KiB. A key has up to an eighth of a page, and a value up to WP_VALUE_MAX;
 * otherwise EINVAL and EFBIG. Any number of threads and processes may read and write at once, and
 * each call is atomic wherever its process dies. On a multiversion file the calls take a
 * transaction; without one, a change makes its own, and retries conflicts for a quarter of a
 * second.
 *
 * A TREE DOES NOT SURVIVE A POWER LOSS WHILE IT IS BEING WRITTEN: that is, from its first change
 * until the next wp_tree_sync() or wp_tree_close(). It then gives WP_DAMAGED at open, as does a
 * copy made in that time. So does any page that fails its checks, when it is reached.
 */

/* An empty file becomes an empty tree. Close the tree before the file. */
int wp_tree_open(wp_file *file, wp_tree **tree);

/* Syncs it first, unless the file is read-only. The handle is freed whatever this returns. */
int wp_tree_close(wp_tree *tree);

/*
 * Syncs the file, and marks the tree as whole unless others are changing it meanwhile; on a
 * multiversion file, unless any transaction that may write is open in the environment.
 */
int wp_tree_sync(wp_tree *tree);

int wp_tree_put(wp_tree *tree, wp_txn *txn, const void *key, size_t key_len, const void *value,
                size_t value_len);

/*
 * `*value_len`, which may be NULL, is the whole value's. If that is over `buf_len` the result is
 * ERANGE, and `buf` has the first bytes. After any other failure, and past the value's end, it may
 * hold anything. `buf` MUST NOT OVERLAP `key`: a get that meets a writer fills it and starts again.
 */
int wp_tree_get(wp_tree *tree, wp_txn *txn, const void *key, size_t key_len, void *buf,
                size_t buf_len, size_t *value_len);

/* WP_NOTFOUND if the key had no value. */
int wp_tree_delete(wp_tree *tree, wp_txn *txn, const void *key, size_t key_len);

/*
 * Goes through the keys from `from` up to but not including `to`, or with a NULL `to` to the end.
 * It prefetches, does not warm the leaves, and holds nothing between calls. Without a transaction
 * it gives, once and in order, each key that is there throughout. One thread may use it at a time.
 */
int wp_tree_cursor_open(wp_tree *tree, wp_txn *txn, const void *from, size_t from_len,
                        const void *to, size_t to_len, wp_tree_cursor **cursor);

/* Lends a record until the cursor's next call, or gives WP_NOTFOUND. Outputs may be NULL. */
int wp_tree_cursor_next(wp_tree_cursor *cursor, const void **key, size_t *key_len,
                        const void **value, size_t *value_len);
int wp_tree_cursor_close(wp_tree_cursor *cursor);

/*
 * Checks every page, and that none is lost. On a plain file, splits and merges wait meanwhile.
 * `records` may be NULL.
 */
int wp_tree_check(wp_tree *tree, wp_txn *txn, uint64_t *records);

/*
 * Lets a tree be opened again that was being written when its region went, if it passes
 * wp_tree_check(). It may still lack changes, in any order, or hold part of a transaction.
 */
int wp_tree_accept(wp_file *file);

/*
 * Runs: records that are written once, in the order of memcmp() on their keys, and then sealed.
 * Equal keys are allowed, and keep their order. docs/runs.md says more.
 *
 * A key has up to an eighth of a page, and a key and its value together up to a page less 12 bytes;
 * otherwise EINVAL and EFBIG. One thread at a time may write a run. It can be read only once it is
 * sealed, and then by any number. A record that fails its checksum gives WP_DAMAGED.
 */

/* Begins a run in an empty file; otherwise EEXIST. Close the run before the file. */
int wp_run_create(wp_file *file, wp_run **run);

/* Reads the fences, a key for each page, into the handle. ENODATA if the run is not sealed. */
int wp_run_open(wp_file *file, wp_run **run);

/*
 * The same, for a run whose pages are the values of the `keep` store `name`, and so are compressed
 * when they leave the cache. It lasts until wp_store_remove() or A REBOOT. `page_size` is a power
 * of two from 512 B to 2 MiB. Close the run before the environment.
 */
int wp_run_create_kept(wp_env *env, const char *name, size_t page_size, wp_run **run);
int wp_run_open_kept(wp_env *env, const char *name, wp_run **run);

/* EINVAL if the key is below the last one. After any failure the run is as it was. */
int wp_run_append(wp_run *run, const void *key, size_t key_len, const void *value,
                  size_t value_len);

/* Ends the writing, and syncs a named file. After a failure it may be called again. */
int wp_run_seal(wp_run *run);

/*
 * Does not seal. Close the run's cursors and release its records first: a kept run with a record
 * lent gives EBUSY, and stays open.
 */
int wp_run_close(wp_run *run);

/* The caller allocates it. */
typedef struct wp_run_record {
	const void *key, *value;
	size_t key_len, value_len;
	const void *private_page;
} wp_run_record;

/*
 * Lends the first record whose key is NOT BELOW `key`, from the one page that it gets; or
 * WP_NOTFOUND. The record counts as a pin, until the same thread releases it.
 */
int wp_run_seek(wp_run *run, const void *key, size_t key_len, wp_run_record *record);
int wp_run_release(wp_run *run, wp_run_record *record);

/*
 * Merges any number of runs, from `from` up to but not including `to`, or with a NULL `to` to the
 * end. Equal keys come in the order of `runs`. It holds no pin between calls, and copies at most an
 * eighth of cache_size ahead, or 1 MiB if that is more. It prefetches the pages of files, and does
 * not warm them. One thread may use it at a time.
 */
int wp_run_cursor_open(wp_run *const *runs, size_t count, const void *from, size_t from_len,
                       const void *to, size_t to_len, wp_run_cursor **cursor);

/* As wp_tree_cursor_next(). A failure skips nothing, so the call may be made again. */
int wp_run_cursor_next(wp_run_cursor *cursor, const void **key, size_t *key_len, const void **value,
                       size_t *value_len);
int wp_run_cursor_close(wp_run_cursor *cursor);

/*
 * Paging: memory that is filled from a file's cached pages when it is first touched, by
 * userfaultfd(2). docs/pager.md says more. The portable build gives ENOTSUP.
 *
 * Each page is a private copy of the file's bytes as they were when it was filled, with zeros past
 * the file's end. ONE THAT CANNOT BE READ RAISES SIGBUS in whoever touches it, as with mmap(2).
 * Close a map or a pager before its file.
 */

/* With each fault, also fill the neighbouring pages that are in the cache. */
enum { WP_FILL = 1 << 16 };

/*
 * Maps `len` bytes, from an `offset` that is a multiple of the system's page size, for reading and
 * writing. A thread of the library's serves the faults, and a child of a fork() starts its own.
 * ENOSYS or EPERM if userfaultfd is missing or forbidden. Flags: WP_FILL.
 *
 * Do not touch the memory in a hook, or while holding a WP_WRITE pin of the file; nor remap it, or
 * close descriptors that you did not open. Without CAP_SYS_PTRACE, a system call may get EFAULT
 * for a page that has not been touched. Before Linux 6.6, SIGSEGV stands in for SIGBUS.
 */
int wp_map_open(wp_file *file, uint64_t offset, size_t len, unsigned flags, void **address,
                wp_map **map);

/* Unmaps the memory. What was stored there is lost. */
int wp_map_close(wp_map *map);

/* The caller allocates it. */
typedef struct wp_pager_range {
	uint64_t address; /* in the guest */
	uint64_t size;
	uint64_t offset;    /* in the file */
	uint64_t page_size; /* from the system's to 2 MiB; it divides the other three */
} wp_pager_range;

/*
 * A pager serves a guest: a process that has registered `ranges` with the userfaultfd `uffd`, for
 * missing pages. What the guest removes (UFFD_EVENT_REMOVE) reads as zeros from then on. EINVAL if
 * ranges overlap or leave the file. Flags: WP_FILL.
 *
 * `uffd` is made non-blocking, and stays the caller's. One thread may use a pager at a time.
 */
int wp_pager_open(wp_file *file, int uffd, const wp_pager_range *ranges, size_t count,
                  unsigned flags, wp_pager **pager);

/*
 * Serves faults until the descriptor `stop`, which may be -1, is readable. ESRCH once the guest has
 * gone. After ENOTRECOVERABLE the guest waits for a page that can be neither filled nor made to
 * raise SIGBUS: KILL IT BEFORE CLOSING `uffd`, or it may read zeros. Any other failure is of one
 * page, which now raises SIGBUS: call again to go on.
 */
int wp_pager_serve(wp_pager *pager, int stop);

/*
 * Fills every page that the guest lacks and that is not all zeros, and unregisters the ranges, so
 * that it needs no pager. Serves faults meanwhile, and fails as wp_pager_serve() does.
 */
int wp_pager_finish(wp_pager *pager);
int wp_pager_close(wp_pager *pager);

/* Inspection. Nothing here takes a lock, so figures are approximate while others work. */

typedef struct wp_counter {
	const char *name; /* as in "pages_read" */
	const char *help; /* a few plain words */
	int is_per_file;  /* each file has one too */
	int is_gauge;     /* a present level, which a reset leaves alone */
} wp_counter;

/* The counters, from index 0; NULL past the last. Indexes may differ between versions. */
const wp_counter *wp_counter_at(size_t index);

/* One counter by name. EINVAL for an unknown name. */
int wp_env_stat(wp_env *env, const char *name, uint64_t *value);
int wp_file_stat(wp_file *file, const char *name, uint64_t *value);

/* The first `count` counters, in the order of wp_counter_at(). EINVAL if there are fewer. */
int wp_env_stat_all(wp_env *env, uint64_t *values, size_t count);

/* Starts the counters of the environment and of every file from zero. */
int wp_env_stat_reset(wp_env *env);

/* What this handle reads ahead with: "io_uring", or "threads" if that cannot be had. */
const char *wp_env_io_backend(wp_env *env);

typedef struct wp_file_info {
	uint64_t id; /* never reused within a region */
	/* Relative to the home if inside it; BACKING:OBJECT; or NULL for a temporary file. */
	const char *path;
	uint64_t size;
	size_t page_size;
	unsigned processes;       /* how many have it open */
	int sync_error;           /* the errno value that its syncs report, or 0 */
	const uint64_t *counters; /* in the order of wp_counter_at(); 0 unless is_per_file */
	int is_direct;
	int64_t lsn_offset;  /* or -1 */
	const char *filter;  /* or NULL */
	const char *backing; /* or NULL */
	int is_multiversion;
} wp_file_info;

enum {
	WP_BUFFER_DIRTY = 1 << 0,
	WP_BUFFER_HOT = 1 << 1,       /* in the HOT band, otherwise COOL */
	WP_BUFFER_EXCLUSIVE = 1 << 2, /* being changed, read in or evicted */
	WP_BUFFER_LOADING = 1 << 3,   /* being read in, or claimed by a prefetch */
	WP_BUFFER_UNUSED = 1 << 4,    /* read ahead, and not yet wanted */
	WP_BUFFER_LARGE = 1 << 5,     /* in the large-value zone, and in neither band */
	WP_BUFFER_WIRED = 1 << 6
};

typedef struct wp_buffer_info {
	uint64_t file_id; /* 0 for values of a store, or a version; `pgno` is then just a serial */
	uint64_t pgno;
	unsigned pins;
	unsigned warmth; /* 0 to 3 */
	unsigned flags;  /* WP_BUFFER_* */
} wp_buffer_info;

typedef struct wp_pin_info {
	uint64_t file_id; /* as for a buffer */
	uint64_t pgno;
	int is_exclusive;
} wp_pin_info;

typedef struct wp_process_info {
	long pid;     /* as that process sees it, which in a container differs from ours */
	int is_alive; /* 0: dead, and not yet cleaned up */
	unsigned threads;
	unsigned open_files;
	size_t pin_count;
	const wp_pin_info *const *pins;
	const char *io_backend; /* as wp_env_io_backend(); NULL until it has read ahead */
} wp_process_info;

typedef struct wp_txn_info {
	long pid;     /* as for a process; or 0 if it has been left for another to finish */
	int is_alive; /* its process is */
	int writes;   /* 0 for a snapshot */
	int is_expired;
	uint64_t age_ms;
	uint64_t retained_bytes; /* of old versions of which it is the oldest reader */
	uint64_t written_bytes;  /* of its own versions */
} wp_txn_info;

typedef struct wp_store_info {
	const char *name;
	int keeps;
	uint64_t large_value_threshold; /* or 0 */
	uint64_t values;
	uint64_t value_bytes; /* as they were set */
} wp_store_info;

/*
 * Each calls `visit` for every item; what it is handed is valid during that call. A result other
 * than 0 ends the listing and is returned.
 */
int wp_env_list_files(wp_env *env, int (*visit)(const wp_file_info *, void *), void *arg);
int wp_env_list_stores(wp_env *env, int (*visit)(const wp_store_info *, void *), void *arg);
int wp_env_list_buffers(wp_env *env, int (*visit)(const wp_buffer_info *, void *), void *arg);
int wp_env_list_processes(wp_env *env, int (*visit)(const wp_process_info *, void *), void *arg);
int wp_env_list_txns(wp_env *env, int (*visit)(const wp_txn_info *, void *), void *arg);

enum { WP_OPTION_ENV = 1 << 0, WP_OPTION_FILE = 1 << 1, WP_OPTION_STORE = 1 << 2 };

typedef struct wp_option {
	const char *name;
	const char *type;          /* as in "flag", "size", "duration", "percent" or "name" */
	const char *default_value; /* as it would be written; NULL where `help` tells */
	const char *help;
	unsigned scope; /* one of WP_OPTION_* */
	int is_live;    /* wp_env_configure() takes it */
} wp_option;

/* The options, from index 0; NULL past the last. */
const wp_option *wp_option_at(size_t index);

#if defined(__GNUC__)
#pragma GCC visibility pop
#endif

#ifdef __cplusplus
}
#endif

#endif
