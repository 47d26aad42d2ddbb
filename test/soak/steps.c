#include "test/soak/steps.h"

#include <sched.h>
#include <stdbool.h>
#include <string.h>

#include "test/soak/bank.h"
#include "test/soak/stall.h"
#include "test/soak/trees.h"
#include "test/soak/values.h"
#include "test/support/pattern.h"
#include "test/support/random.h"
#include "test/support/require.h"

/* Half of all steps go to the first pages of a file, or the last of one that grows. */
enum { BUSY_PAGES = 2 };

/* Appending ends this many pages early, since pages that the dead were given are passed over. */
enum { APPEND_MARGIN = 64 };

enum { RUN_PAGES = 8 };

static _Alignas(uint64_t) char copy[PAGE_SIZE_MAX];

bool one_in(struct worker *worker, uint64_t count)
{
	return random_below(&worker->seed, count) == 0;
}

/* Larger pages come up less often, or they would take all the time. */
static unsigned pick_fixed_file(struct worker *worker)
{
	unsigned file = 0;

	while (file < FIXED_FILES - 1 && random_below(&worker->seed, 5) >= 3)
		file++;
	return file;
}

static unsigned pick_file(struct worker *worker)
{
	return one_in(worker, 4)
	               ? FIXED_FILES + (unsigned)random_below(&worker->seed, FILES - FIXED_FILES)
	               : pick_fixed_file(worker);
}

static uint64_t size_of(const struct worker *worker, unsigned file)
{
	uint64_t size;

	TIMED(wp_file_size(worker->files[file], &size));
	return size;
}

/* Of a file that grows, it may be the page past the end. */
static uint64_t pick_page(struct worker *worker, unsigned file)
{
	uint64_t pages = file < FIXED_FILES ? shapes[file].pages
	                                    : size_of(worker, file) / shapes[file].page_size + 1;
	bool is_busy = pages > BUSY_PAGES && one_in(worker, 2);
	uint64_t pgno = random_below(&worker->seed, is_busy ? BUSY_PAGES : pages);

	return file < FIXED_FILES ? pgno : pages - 1 - pgno;
}

void linger(struct worker *worker)
{
	if (one_in(worker, 16))
		sched_yield();
}

static void *pin_and_check(struct worker *worker, unsigned file, uint64_t pgno, unsigned flags)
{
	void *page;

	TIMED(wp_get(worker->files[file], NULL, pgno, flags, &page));
	linger(worker);

	/* Nobody can commit while we hold the page, so what has returned by now must be there. */
	struct expectation expected = ledger_expect(file, pgno);

	ledger_check(&expected, page);
	return page;
}

static void read_pinned(struct worker *worker)
{
	unsigned file = pick_fixed_file(worker);
	void *page = pin_and_check(worker, file, pick_page(worker, file), 0);

	TIMED(wp_put(worker->files[file], page, one_in(worker, 16) ? WP_EVICT : 0));
}

static void read_page(const struct worker *worker, unsigned file, uint64_t pgno)
{
	struct expectation expected = ledger_expect(file, pgno);
	size_t size = shapes[file].page_size, done;

	TIMED(wp_read(worker->files[file], NULL, expected.pgno * size, copy, size, &done));
	memset(copy + done, 0, size - done);
	ledger_check(&expected, copy);
}

static void read_copy(struct worker *worker)
{
	unsigned file = pick_file(worker);

	read_page(worker, file, pick_page(worker, file));
}

static void read_run(const struct worker *worker, unsigned file, uint64_t first)
{
	for (uint64_t pgno = first; pgno < first + RUN_PAGES && pgno < shapes[file].pages; pgno++)
		read_page(worker, file, pgno);
}

/* Long enough for reading ahead to begin. */
static void scan(struct worker *worker)
{
	unsigned file = pick_fixed_file(worker);

	read_run(worker, file, pick_page(worker, file));
}

/* Mostly the pages are left for others to find. */
static void prefetch(struct worker *worker)
{
	unsigned file = pick_file(worker);
	uint64_t first = pick_page(worker, file);

	TIMED(wp_prefetch(worker->files[file], first, RUN_PAGES));
	if (one_in(worker, 4))
		read_run(worker, file, first);
}

static uint64_t own_record_from(const struct worker *worker, uint64_t record)
{
	return record + (worker->index + WRITERS - record % WRITERS) % WRITERS;
}

/* Others' records are spoilt too for a while, so that a death needs the whole page restored. */
static void change_and_put(struct worker *worker, unsigned file, uint64_t pgno, void *page)
{
	const struct shape *shape = &shapes[file];
	uint64_t first = pgno * page_records(file), end = first + page_records(file);
	uint64_t own = own_record_from(worker, first);

	memcpy(copy, page, shape->page_size);
	pattern_tear(page, shape->page_size);
	linger(worker);
	if (one_in(worker, 8)) {
		TIMED(wp_put(worker->files[file], page, WP_ABANDON));
		return;
	}
	for (uint64_t record = own; record < end; record += WRITERS)
		ledger_draft(file, record, copy + (record - first) * shape->record_size);
	memcpy(page, copy, shape->page_size);
	for (uint64_t record = own; record < end; record += WRITERS)
		ledger_begin(file, record);
	TIMED(wp_put(worker->files[file], page, 0));
	for (uint64_t record = own; record < end; record += WRITERS)
		ledger_finish(file, record);
}

static void write_pinned(struct worker *worker)
{
	unsigned file = pick_fixed_file(worker);
	uint64_t pgno = pick_page(worker, file);

	change_and_put(worker, file, pgno, pin_and_check(worker, file, pgno, WP_WRITE));
}

static void write_upgraded(struct worker *worker)
{
	unsigned file = pick_fixed_file(worker);
	uint64_t pgno = pick_page(worker, file);
	void *page = pin_and_check(worker, file, pgno, 0);

	stall_begin_call();
	int error = wp_upgrade(worker->files[file], page, 0);

	stall_end_call("wp_upgrade");
	if (error == 0)
		change_and_put(worker, file, pgno, page);
	else if (error == WP_CONFLICT)
		TIMED(wp_put(worker->files[file], page, 0));
	else
		FAIL("wp_upgrade: %s", wp_errmsg());
}

static void write_record(const struct worker *worker, unsigned file, uint64_t record)
{
	size_t size = shapes[file].record_size;

	ledger_draft(file, record, copy);
	ledger_begin(file, record);
	TIMED(wp_write(worker->files[file], NULL, record * size, copy, size));
	ledger_finish(file, record);
}

static void write_range(struct worker *worker)
{
	unsigned file = pick_fixed_file(worker);
	uint64_t record = own_record_from(worker, pick_page(worker, file) * page_records(file));

	if (record < shapes[file].pages * page_records(file))
		write_record(worker, file, record);
}

static bool is_full(unsigned file, uint64_t size)
{
	return size / shapes[file].page_size + APPEND_MARGIN >= shapes[file].pages;
}

static void append_record(struct worker *worker)
{
	const unsigned file = APPENDED_BY_RECORD;
	uint64_t size = size_of(worker, file);

	REQUIRE_EQ(size % shapes[file].record_size, 0);
	if (!is_full(file, size))
		write_record(worker, file,
		             own_record_from(worker, size / shapes[file].record_size));
}

/* The record belongs to whoever is given the page. */
static void append_page(struct worker *worker)
{
	const unsigned file = APPENDED_BY_PAGE;
	uint64_t pgno;
	void *page;

	if (is_full(file, size_of(worker, file)))
		return;
	TIMED(wp_append(worker->files[file], NULL, 0, &pgno, &page));
	REQUIRE_EQ(ledger_expect(file, pgno).oldest[0], 0);
	REQUIRE_EQ(pattern_version(page, shapes[file].page_size, pgno), 0);
	ledger_draft(file, pgno, page);
	linger(worker);
	ledger_begin(file, pgno);
	TIMED(wp_put(worker->files[file], page, 0));
	ledger_finish(file, pgno);
}

static void sync_and_check(struct worker *worker, bool whole_env)
{
	unsigned file = pick_file(worker);
	struct expectation expected = ledger_expect(file, pick_page(worker, file));

	TIMED(whole_env ? wp_env_sync(worker->env) : wp_file_sync(worker->files[file]));
	ledger_check_synced(&expected);
}

static void sync_file(struct worker *worker)
{
	sync_and_check(worker, false);
}

static void sync_env(struct worker *worker)
{
	sync_and_check(worker, true);
}

static void evict_file(struct worker *worker)
{
	TIMED(wp_file_evict(worker->files[pick_file(worker)]));
}

static void trickle(struct worker *worker)
{
	TIMED(wp_env_trickle(worker->env, (unsigned)random_below(&worker->seed, 50), NULL));
}

/* Starts or ends this process's background writer. */
static void switch_writer(struct worker *worker)
{
	TIMED(wp_env_configure(worker->env, one_in(worker, 4) ? "trickle=0" : "trickle=20%"));
}

static void verify(struct worker *worker)
{
	TIMED(wp_env_verify(worker->env));
}

static void open_file(struct worker *worker, unsigned file)
{
	const char *options =
	        formatted("page_size=%zu%s", shapes[file].page_size, shapes[file].options);

	TIMED(wp_file_open(worker->env, shapes[file].name, options, &worker->files[file]));
}

static void reopen_file(struct worker *worker)
{
	unsigned file = pick_file(worker);

	TIMED(wp_file_close(worker->files[file]));
	open_file(worker, file);
}

void step_attach(struct worker *worker)
{
	const char *options = formatted("create,io_backend=%s," ENV_OPTIONS,
	                                one_in(worker, 2) ? "io_uring" : "threads");

	TIMED(wp_env_open(".", options, &worker->env));
	for (unsigned file = 0; file < FILES; file++)
		open_file(worker, file);
	stores_open(worker);
	bank_open(worker);
	trees_open(worker);
}

static void reattach(struct worker *worker)
{
	trees_close(worker);
	TIMED(wp_env_close(worker->env));
	step_attach(worker);
}

enum role { WRITER, READER, SYNCER, ROLES };

/* Syncers mostly read, or few pages would stay dirty. */
static const struct {
	void (*take)(struct worker *);
	unsigned shares[ROLES];
} steps[] = {
        {read_pinned, {0, 28, 26}},
        {read_copy, {3, 28, 26}},
        {scan, {0, 8, 3}},
        {prefetch, {2, 12, 3}},
        {trickle, {0, 0, 2}},
        {switch_writer, {0, 0, 4}},
        {write_pinned, {22, 0, 0}},
        {write_upgraded, {10, 0, 0}},
        {write_range, {22, 0, 0}},
        {append_record, {10, 0, 0}},
        {append_page, {5, 0, 0}},
        {sync_file, {0, 0, 6}},
        {sync_env, {0, 0, 1}},
        {evict_file, {0, 0, 1}},
        {verify, {0, 0, 1}},
        {reopen_file, {0, 0, 2}},
        {reattach, {0, 0, 1}},
        {step_change_value, {24, 0, 0}},
        {step_borrow_value, {2, 18, 15}},
        {step_compute_value, {0, 6, 5}},
        {step_resize, {0, 0, 1}},
        {step_switch_compressor, {0, 0, 3}},
        {step_transfer, {20, 0, 0}},
        {step_audit_bank, {0, 10, 6}},
        {step_read_bank, {0, 10, 14}},
        {step_change_tree, {14, 0, 0}},
        {step_read_tree, {2, 16, 12}},
        {step_tend_tree, {0, 0, 4}},
};

void step_at_random(struct worker *worker)
{
	enum role role = worker->index < WRITERS             ? WRITER
	                 : worker->index < WRITERS + READERS ? READER
	                                                     : SYNCER;
	uint64_t total = 0;
	size_t chosen = 0;

	for (size_t i = 0; i < COUNT(steps); i++)
		total += steps[i].shares[role];
	for (uint64_t draw = random_below(&worker->seed, total); draw >= steps[chosen].shares[role];
	     chosen++)
		draw -= steps[chosen].shares[role];
	steps[chosen].take(worker);
}
