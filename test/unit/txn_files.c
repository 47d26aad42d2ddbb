/* Multiversion files of every kind, and files that are closed while they have versions. */
#include "test/unit/txn.h"

enum { PAGES = 48 };

static uint64_t durable;

static int flip(void *unused, uint64_t pgno, void *page, size_t size)
{
	(void)unused;
	(void)pgno;
	for (uint64_t *word = page; word < (uint64_t *)page + size / sizeof *word; word++)
		*word = __builtin_bswap64(*word);
	return 0;
}

/* A patterned page's version serves as its position in the log. */
static int flush(void *unused, uint64_t *lsn)
{
	(void)unused;
	for (uint64_t at = 8, found; disk_read(DATA, at, &found, sizeof found) > 0; at += PAGE)
		REQUIRE_LE(found, durable);
	durable = *lsn > durable ? *lsn : durable;
	return 0;
}

static int object_stat(void *unused, const char *object, uint64_t *size, uint64_t *version)
{
	(void)unused;
	*size = disk_length(object);
	*version = 1;
	return 0;
}

static int object_read(void *unused, const char *object, uint64_t offset, void *buf, size_t len,
                       size_t *done)
{
	(void)unused;
	*done = disk_read(object, offset, buf, len);
	return 0;
}

static int object_write(void *unused, const char *object, uint64_t offset, const void *buf,
                        size_t len)
{
	(void)unused;
	disk_write(object, offset, buf, len);
	return 0;
}

static int object_truncate(void *unused, const char *object, uint64_t size)
{
	(void)unused;
	return truncate(object, (off_t)size) == 0 ? 0 : errno;
}

static void open_with_hooks(void)
{
	static const wp_backing backing = {sizeof backing, object_stat, object_read, object_write,
	                                   .truncate = object_truncate};

	disk_create(DATA, "", 0);
	open_env("cache_size=64K");
	MUST(wp_env_add_filter(env, "flip", flip, flip, NULL));
	MUST(wp_env_add_backing(env, "disk", &backing, NULL));
	MUST(wp_env_set_flush_hook(env, flush, NULL));
}

static const struct kind {
	const char *path, *options;
} kinds[] = {{"data", VERSIONED ",filter=flip"},
             {DATA, VERSIONED ",backing=disk"},
             {"data", VERSIONED ",lsn_offset=8"},
             {"data", VERSIONED ",direct"},
             {"data", VERSIONED ",compressed_copies"},
             {"data", "multiversion"},
             {NULL, VERSIONED}};

TEST_EACH(versions_work_with_every_kind_of_file, COUNT(kinds))
{
	open_with_hooks();
	file = open_file(kinds[_i].path, kinds[_i].options);
	store_range(NULL, 0, PAGES, 1);
	wp_txn *first = begin(0), *txn = begin(WP_WRITE);
	void *page = pin(PAGES - 1, 0);

	store_range(txn, 0, PAGES + 8, 2);
	MUST(wp_txn_commit(txn));
	REQUIRE_EQ(pattern_version(page, PAGE, PAGES - 1), 1);
	unpin(page);
	require_range(NULL, 0, PAGES + 8, 2);
	wp_txn *second = begin(0);

	MUST(wp_file_truncate(file, 4 * PAGE));
	store_range(NULL, 0, PAGES, 3);
	require_range(first, 0, PAGES, 1);
	require_range(second, 0, PAGES + 8, 2);
	MUST(wp_file_sync(file));
	if (kinds[_i].path != NULL)
		MUST(wp_file_invalidate(file));
	require_range(NULL, 0, PAGES, 3);
	REQUIRE_EQ(durable, strstr(kinds[_i].options, "lsn") != NULL ? 3 : 0);
}

TEST_EACH(file_may_be_closed_under_a_snapshot_and_a_transaction, COUNT(kinds) - 1)
{
	open_with_hooks();
	file = open_file(kinds[_i].path, kinds[_i].options);
	store_range(NULL, 0, PAGES, 1);
	wp_txn *snapshot = begin(0), *txn = begin(WP_WRITE);

	store_range(txn, 0, PAGES + 8, 2);
	MUST(wp_file_close(file));
	MUST(wp_txn_commit(txn));
	REQUIRE_EQ(env_counter(env, "transactions"), 1);
	file = open_file(kinds[_i].path, kinds[_i].options);
	require_range(NULL, 0, PAGES + 8, 2);
	MUST(wp_file_close(file));
	file = open_file(kinds[_i].path, kinds[_i].options);
	REQUIRE_EQ(size_in(snapshot), PAGES * PAGE);
	require_range(snapshot, 0, PAGES, 1);
	require_range(NULL, 0, PAGES + 8, 2);
}

TEST(option_is_adopted_and_fixed_while_there_are_versions)
{
	wp_file *refused;

	open_versioned(NULL, 4);
	wp_txn *snapshot = begin(0);

	store_range(NULL, 0, 4, 2);
	MUST(wp_file_close(file));
	MUST_FAIL(wp_file_open(env, "data", "page_size=8K", &refused), EINVAL);
	REQUIRE_MESSAGE("versions");
	MUST(wp_file_rename(env, "data", "moved"));
	file = open_file("moved", NULL);
	require_range(snapshot, 0, 4, 1);
	MUST(wp_txn_commit(snapshot));
	MUST(wp_file_close(file));
	file = open_file("moved", NULL);
	MUST_FAIL(try_store(file, begin(WP_WRITE), 0, 3), EINVAL);
	MUST_FAIL(wp_file_open(env, "moved", "multiversion", &refused), EINVAL);
	REQUIRE_MESSAGE("is open");
}

/* By its removal, or because it is temporary and has been closed. */
TEST_EACH(commit_fails_as_a_whole_if_one_of_its_files_has_gone, 2)
{
	open_versioned(NULL, 4);
	wp_file *doomed =
	        _i == 0 ? open_file("doomed", "create," VERSIONED) : open_file(NULL, VERSIONED);
	wp_txn *txn = begin(WP_WRITE);

	MUST(try_store(doomed, txn, 0, 2));
	store_range(txn, 0, 6, 2);
	MUST(wp_file_close(doomed));
	if (_i == 0)
		MUST(wp_file_remove(env, "doomed"));
	MUST_FAIL(wp_txn_commit(txn), ESTALE);
	require_range(NULL, 0, 4, 1);
	REQUIRE_EQ(file_size(file), 4 * PAGE);
	require_no_versions();
}

TEST(one_commit_spans_files_of_different_page_sizes)
{
	char byte;

	open_versioned(NULL, 4);
	wp_file *small = open_file("small", "create,multiversion,page_size=512");
	wp_file *large = open_file("large", "create,multiversion,page_size=2M");

	MUST(wp_write(small, NULL, 1000, "a", 1));
	MUST(wp_write(large, NULL, 1000, "a", 1));
	wp_txn *snapshot = begin(0), *txn = begin(WP_WRITE);

	MUST(wp_write(small, txn, 1000, "b", 1));
	MUST(wp_write(large, txn, 1000, "b", 1));
	MUST(wp_txn_commit(txn));
	for (int i = 0; i < 4; i++) {
		MUST(wp_read(i % 2 == 0 ? small : large, i < 2 ? snapshot : NULL, 1000, &byte, 1,
		             NULL));
		REQUIRE_EQ(byte, i < 2 ? 'a' : 'b');
	}
}
