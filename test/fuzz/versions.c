#include "test/fuzz/versions.h"

#include <sys/resource.h>

#include "test/fuzz/fuzz.h"
#include "test/fuzz/specimen.h"
#include "test/support/confine.h"
#include "test/support/observe.h"
#include "test/support/pattern.h"
#include "test/support/require.h"

enum { PAGE = 512, OTHER_VERSION = 3 };

static const struct data_file *const data = &data_files[VERSIONED_FILE];

static int write_page(wp_file *file, wp_txn *txn, uint64_t pgno, uint64_t version)
{
	uint64_t page[PAGE / sizeof(uint64_t)];

	pattern_fill(page, PAGE, pgno, version);
	return wp_write(file, txn, pgno * PAGE, page, PAGE);
}

static void freeze_old_version(wp_env *env, wp_file *file, wp_txn *snapshot)
{
	void *page;

	MUST(wp_get(file, snapshot, DIRTY_PAGE, 0, &page));
	MUST(wp_put(file, page, WP_EVICT));
	for (uint64_t pgno = 0; env_counter(env, "versions_frozen") == 0; pgno++) {
		REQUIRE_LE(pgno, 100 * DATA_PAGES);
		MUST(write_page(file, NULL, DIRTY_PAGE + 2 + pgno % (DATA_PAGES / 2), 1));
	}
}

/* A base that is pinned and dirty must be written before it is displaced, and that fails. */
static void commit_unsettled(wp_env *env, wp_file *file)
{
	uint64_t txns = env_counter(env, "transactions");
	wp_txn *txn;
	void *page;

	MUST(write_page(file, NULL, DIRTY_PAGE + 1, OTHER_VERSION));
	MUST(wp_get(file, NULL, DIRTY_PAGE + 1, 0, &page));
	MUST(wp_txn_begin(env, WP_WRITE, &txn));
	MUST(write_page(file, txn, DIRTY_PAGE + 1, 2));
	confine_resource(RLIMIT_FSIZE, 0);
	MUST(wp_txn_commit(txn));
	REQUIRE_EQ(env_counter(env, "transactions"), txns + 1);
}

wp_file *versions_open(wp_env *env)
{
	wp_file *file;

	MUST(wp_file_open(env, data->name, formatted("read_ahead=0,%s", data->options), &file));
	return file;
}

void versions_fill(wp_env *env, wp_file *file)
{
	wp_txn *older, *younger, *writer;

	MUST(wp_txn_begin(env, 0, &older));
	MUST(write_page(file, NULL, DIRTY_PAGE, OTHER_VERSION));
	freeze_old_version(env, file, older);
	MUST(wp_txn_begin(env, 0, &younger));
	MUST(write_page(file, NULL, DIRTY_PAGE, 2));
	MUST(wp_txn_begin(env, WP_WRITE, &writer));
	MUST(write_page(file, writer, 0, OTHER_VERSION));
	MUST(write_page(file, writer, DATA_PAGES, OTHER_VERSION));
	commit_unsettled(env, file);
}

static void read_through(wp_file *file, wp_txn *snapshot, uint64_t pgno, enum trust trust)
{
	void *page;

	if (!worked(wp_get(file, snapshot, pgno, 0, &page), trust))
		return;
	if (trust >= TRUST_KEYS)
		REQUIRE_EQ(pattern_version(page, PAGE, pgno), specimen_version(pgno));
	MUST(wp_put(file, page, 0));
}

static void change(wp_env *env, wp_file *file, enum trust trust)
{
	wp_txn *txn;

	if (!worked(wp_txn_begin(env, WP_WRITE, &txn), trust))
		return;
	worked(write_page(file, txn, 0, OTHER_VERSION), trust);
	worked(write_page(file, txn, DIRTY_PAGE + 1, OTHER_VERSION), trust);
	worked(write_page(file, txn, DATA_PAGES + 1, OTHER_VERSION), trust);
	worked(wp_txn_commit(txn), trust);

	/* A damaged length could have it keep pages for ever. */
	uint64_t size;

	if (worked(wp_file_size(file, &size), trust) && size <= (uint64_t)2 * DATA_PAGES * PAGE)
		worked(wp_file_truncate(file, (uint64_t)DIRTY_PAGE * PAGE), trust);
}

void versions_use(wp_env *env, enum trust trust)
{
	wp_txn *snapshot;
	wp_file *file;

	if (!worked(wp_file_open(env, data->name, data->options, &file), trust))
		return;
	if (worked(wp_txn_begin(env, 0, &snapshot), trust)) {
		change(env, file, trust);
		for (uint64_t pgno = 0; pgno < DATA_PAGES; pgno++)
			read_through(file, snapshot, pgno, trust);
		MUST(wp_txn_abort(snapshot));
	}
	worked(wp_file_close(file), trust);
}
