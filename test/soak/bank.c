#include "test/soak/bank.h"

#include "test/soak/stall.h"
#include "test/support/child.h"
#include "test/support/observe.h"
#include "test/support/pattern.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

/* The first pages of the first file are the tallies, twice over. Only the second grows. */
enum { TALLIES = 2 * WRITERS };
enum { PAGE = 4096, FIRST_PAGES = 10, PAGES_MAX = 16, OPENING_BALANCE = 1000000, AMOUNT_MAX = 100 };
#define TOTAL ((uint64_t)(BOOKS * FIRST_PAGES - TALLIES) * OPENING_BALANCE)

static const char *const names[BOOKS] = {"book0", "book1"};
static struct versions *tallies;
static _Alignas(uint64_t) char copy[PAGE];

static bool is_tally(unsigned book, uint64_t pgno)
{
	return book == 0 && pgno < TALLIES;
}

void bank_create(void)
{
	tallies = shared_memory(WRITERS * sizeof *tallies);
	for (unsigned writer = 0; writer < WRITERS; writer++)
		tallies[writer].oldest = tallies[writer].newest = OPENING_BALANCE;
	for (unsigned book = 0; book < BOOKS; book++)
		pattern_create_file(names[book], PAGE, FIRST_PAGES, OPENING_BALANCE);
}

void bank_open(struct worker *worker)
{
	worker->snapshot = NULL;
	for (unsigned book = 0; book < BOOKS; book++)
		TIMED(wp_file_open(worker->env, names[book], "page_size=4K,multiversion",
		                   &worker->books[book]));
}

static uint64_t pages_in(wp_file *book, wp_txn *txn)
{
	uint64_t size;

	TIMED(wp_txn_file_size(txn, book, &size));
	REQUIRE_EQ(size % PAGE, 0);
	return size / PAGE;
}

/* False for a conflict. A balance stays above 0, which is that of a page never written. */
static bool try_add(struct worker *worker, wp_txn *txn, unsigned book, uint64_t pgno,
                    int64_t amount)
{
	void *page;

	stall_begin_call();
	int error = wp_get(worker->books[book], txn, pgno, WP_WRITE | WP_CREATE, &page);

	stall_end_call("wp_get");
	if (error == WP_CONFLICT)
		return false;
	MUST(error);
	int64_t balance = (int64_t)pattern_version(page, PAGE, pgno) + amount;

	pattern_tear(page, PAGE);
	linger(worker);
	if (balance > 0)
		pattern_fill(page, PAGE, pgno, (uint64_t)balance);
	TIMED(wp_put(worker->books[book], page, balance > 0 ? 0 : WP_ABANDON));
	return balance > 0;
}

static bool try_add_to_any(struct worker *worker, wp_txn *txn, int64_t amount)
{
	unsigned book = (unsigned)random_below(&worker->seed, BOOKS);
	uint64_t pages = pages_in(worker->books[book], txn), first = book == 0 ? TALLIES : 0;
	bool opens = book != 0 && amount > 0 && pages < PAGES_MAX && one_in(worker, 32);

	return try_add(worker, txn, book,
	               opens ? pages : first + random_below(&worker->seed, pages - first), amount);
}

/* The tally goes last, so that one that is announced is nearly always committed. */
void step_transfer(struct worker *worker)
{
	int64_t amount = 1 + (int64_t)random_below(&worker->seed, AMOUNT_MAX);
	struct versions *tally = &tallies[worker->index];
	wp_txn *txn;

	TIMED(wp_txn_begin(worker->env, WP_WRITE, &txn));
	if (!try_add_to_any(worker, txn, -amount) || !try_add_to_any(worker, txn, amount) ||
	    one_in(worker, 16)) {
		TIMED(wp_txn_abort(txn));
		return;
	}
	uint64_t count = ++tally->newest;

	/* Its only other writers are dead, so there is no conflict. */
	for (uint64_t pgno = worker->index; pgno < TALLIES; pgno += WRITERS) {
		pattern_fill(copy, PAGE, pgno, count);
		TIMED(wp_write(worker->books[0], txn, pgno * PAGE, copy, PAGE));
	}
	TIMED(wp_txn_commit(txn));
	versions_note_seen(tally, count);
}

static uint64_t balance_of(struct worker *worker, unsigned book, uint64_t pgno)
{
	void *page;

	if (one_in(worker, 2)) {
		TIMED(wp_read(worker->books[book], worker->snapshot, pgno * PAGE, copy, PAGE,
		              NULL));
		return pattern_version(copy, PAGE, pgno);
	}
	TIMED(wp_get(worker->books[book], worker->snapshot, pgno, 0, &page));
	linger(worker);
	uint64_t balance = pattern_version(page, PAGE, pgno);

	TIMED(wp_put(worker->books[book], page, 0));
	return balance;
}

/* Returns a hash of all that the snapshot sees. */
static uint64_t add_up(struct worker *worker)
{
	uint64_t total = 0, hash = 0;

	for (unsigned book = 0; book < BOOKS; book++) {
		uint64_t pages = pages_in(worker->books[book], worker->snapshot);

		for (uint64_t pgno = 0; pgno < pages; pgno++) {
			uint64_t balance = balance_of(worker, book, pgno);

			REQUIRE_NE(balance, 0);
			total += is_tally(book, pgno) ? 0 : balance;
			hash = random_scramble(hash + balance);
		}
	}
	REQUIRE_EQ(total, TOTAL);
	return hash;
}

static void begin_snapshot(struct worker *worker)
{
	uint64_t oldest[WRITERS];

	for (unsigned writer = 0; writer < WRITERS; writer++)
		oldest[writer] = tallies[writer].oldest;
	TIMED(wp_txn_begin(worker->env, 0, &worker->snapshot));
	for (unsigned writer = 0; writer < WRITERS; writer++) {
		uint64_t count = balance_of(worker, 0, writer);

		REQUIRE_GE(count, oldest[writer]);
		REQUIRE_LE(count, tallies[writer].newest);
		versions_note_seen(&tallies[writer], count);
	}
	worker->snapshot_hash = add_up(worker);
}

static void end_snapshot(struct worker *worker)
{
	TIMED(wp_txn_abort(worker->snapshot));
	worker->snapshot = NULL;
}

void step_audit_bank(struct worker *worker)
{
	if (worker->snapshot == NULL)
		begin_snapshot(worker);
	else
		REQUIRE_EQ(add_up(worker), worker->snapshot_hash);
	if (one_in(worker, 3))
		end_snapshot(worker);
}

void step_read_bank(struct worker *worker)
{
	static _Alignas(uint64_t) char pages[TALLIES][PAGE];

	TIMED(wp_read(worker->books[0], NULL, 0, pages, sizeof pages, NULL));
	for (unsigned first = 0, second = WRITERS; first < WRITERS; first++, second++)
		REQUIRE_EQ(pattern_version(pages[first], PAGE, first),
		           pattern_version(pages[second], PAGE, second));
}

static void require_on_disk(struct worker *auditor, unsigned book)
{
	uint64_t pages = pages_in(auditor->books[book], auditor->snapshot);

	MUST(wp_file_sync(auditor->books[book]));
	REQUIRE_EQ(disk_length(names[book]), pages * PAGE);
	for (uint64_t pgno = 0; pgno < pages; pgno++)
		REQUIRE_EQ(version_on_disk(names[book], PAGE, pgno),
		           balance_of(auditor, book, pgno));
}

/* The snapshot must go on seeing what is cut off. */
static void close_new_accounts(struct worker *auditor)
{
	wp_file *book = auditor->books[1];
	uint64_t balance = page_version(book, 0);

	for (uint64_t pgno = FIRST_PAGES; pgno < file_size(book) / PAGE; pgno++)
		balance += page_version(book, pgno);
	page_store(book, 0, balance);
	MUST(wp_file_truncate(book, (uint64_t)FIRST_PAGES * PAGE));
	REQUIRE_EQ(add_up(auditor), auditor->snapshot_hash);
}

void bank_audit(wp_env *env)
{
	struct worker auditor = {.env = env};

	bank_open(&auditor);
	begin_snapshot(&auditor);
	for (unsigned book = 0; book < BOOKS; book++)
		require_on_disk(&auditor, book);
	close_new_accounts(&auditor);
	end_snapshot(&auditor);
	REQUIRE_EQ(env_counter(env, "retained_versions"), 0);
	for (unsigned book = 0; book < BOOKS; book++)
		MUST(wp_file_close(auditor.books[book]));
}
