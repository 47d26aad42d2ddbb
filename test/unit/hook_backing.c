/* Backing stores. The one here keeps a single object in memory that the test's processes share. */
#include "test/unit/unit.h"

#include <stdatomic.h>

#define OBJECT "../bucket/a key, with: anything"
#define BACKED "backing=memory,read_ahead=0"

enum { FRAMES = 32, PAGES = 8, PAGES_MAX = 128 };

static struct store {
	_Alignas(uint64_t) char bytes[PAGES_MAX * PAGE];
	_Atomic uint64_t size;
	uint64_t version;
	_Atomic uint64_t bytes_read, syncs;
	_Atomic int stat_error, read_error, write_error, truncate_error, sync_error;
} * the_store;

static bool loader_stalls; /* in this process */

static int store_stat(void *arg, const char *object, uint64_t *size, uint64_t *version)
{
	const struct store *store = arg;

	if (strcmp(object, OBJECT) != 0)
		return ENOENT;
	REQUIRE_EQ(*version, 0);
	*size = store->size;
	*version = store->version;
	return store->stat_error;
}

static int store_read(void *arg, const char *object, uint64_t offset, void *buf, size_t len,
                      size_t *done)
{
	struct store *store = arg;
	uint64_t size = store->size;

	REQUIRE(strcmp(object, OBJECT) == 0 && offset % PAGE == 0);
	memset(buf, 0xee, len);
	if (loader_stalls)
		await_kill();
	if (store->read_error != 0)
		return store->read_error;
	*done = offset >= size ? 0 : size - offset < len ? size - offset : len;
	memcpy(buf, store->bytes + offset, *done);
	store->bytes_read += *done;
	return 0;
}

static int store_write(void *arg, const char *object, uint64_t offset, const void *buf, size_t len)
{
	struct store *store = arg;
	uint64_t size = store->size;

	REQUIRE(strcmp(object, OBJECT) == 0 && offset + len <= sizeof store->bytes);
	if (store->write_error != 0)
		return store->write_error;
	memcpy(store->bytes + offset, buf, len);
	while (size < offset + len &&
	       !atomic_compare_exchange_weak(&store->size, &size, offset + len))
		continue;
	return 0;
}

static int store_truncate(void *arg, const char *object, uint64_t size)
{
	struct store *store = arg;

	REQUIRE(strcmp(object, OBJECT) == 0 && size <= sizeof store->bytes);
	if (store->truncate_error != 0)
		return store->truncate_error;
	memset(store->bytes + size, 0, sizeof store->bytes - size);
	store->size = size;
	return 0;
}

static int store_sync(void *arg, const char *object)
{
	struct store *store = arg;

	REQUIRE(strcmp(object, OBJECT) == 0);
	store->syncs++;
	return store->sync_error;
}

static const wp_backing memory = {sizeof memory, store_stat,     store_read,
                                  store_write,   store_truncate, store_sync};

static void fill_store(uint64_t pages, uint64_t version)
{
	for (uint64_t pgno = 0; pgno < pages; pgno++)
		pattern_fill(the_store->bytes + pgno * PAGE, PAGE, pgno, version);
	the_store->size = pages * PAGE;
}

static void require_stored(uint64_t pages, uint64_t version)
{
	REQUIRE_EQ(the_store->size, pages * PAGE);
	for (uint64_t pgno = 0; pgno < pages; pgno++)
		REQUIRE_EQ(pattern_version(the_store->bytes + pgno * PAGE, PAGE, pgno), version);
}

static void attach(const wp_backing *backing)
{
	if (the_store == NULL) {
		the_store = shared_memory(sizeof *the_store);
		fill_store(PAGES, 1);
	}
	open_env(formatted("cache_size=%zu", FRAMES * PAGE));
	MUST(wp_env_add_backing(env, "memory", backing, the_store));
}

static void open_backed(void)
{
	attach(&memory);
	file = open_file(OBJECT, BACKED);
}

TEST(object_is_read_written_and_synced_through_the_store)
{
	open_backed();
	REQUIRE_EQ(file_size(file), PAGES * PAGE);
	pages_require(file, 0, PAGES, 1);
	pages_store(file, 0, PAGES_MAX, 2);
	pages_require(file, 0, PAGES_MAX, 2);
	REQUIRE_EQ(the_store->syncs, 0);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(the_store->syncs, 1);
	require_stored(PAGES_MAX, 2);
	pages_store(file, 0, PAGES_MAX, 3);
	MUST(wp_env_trickle(env, 100, NULL));
	require_stored(PAGES_MAX, 3);
	REQUIRE_EQ(files_count(HOME "/*"), files_count(REGION_FILES));
}

TEST_EACH(tail_reads_as_zeros_and_is_written_without_padding, 2)
{
	attach(&memory);
	MUST(store_truncate(the_store, OBJECT, PAGE + 100));
	file = open_file(OBJECT, BACKED);
	if (_i == 1)
		MUST(wp_prefetch(file, 0, PAGES));
	char *page = pin(1, 0);

	REQUIRE(all_bytes_are(page + 100, PAGE - 100, 0));
	unpin(page);
	MUST(wp_write(file, NULL, PAGE + 100, "x", 1));
	MUST(wp_file_sync(file));
	REQUIRE_EQ(the_store->size, PAGE + 101);
}

static void read_every_page(size_t index)
{
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		REQUIRE_EQ(index % 2 ? page_version(file, pgno) : page_version_by_read(file, pgno),
		           1);
}

TEST(each_page_is_loaded_once_for_all_processes)
{
	open_backed();
	children_race(8, read_every_page);
	close_env();
	open_backed();
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(the_store->bytes_read, PAGES * PAGE);
}

TEST_EACH(loaders_error_reaches_its_caller_and_is_not_cached, 2)
{
	void *page;

	open_backed();
	the_store->read_error = EHOSTDOWN;
	if (_i == 1)
		MUST(wp_prefetch(file, 0, PAGES));
	MUST_FAIL(wp_get(file, NULL, 3, 0, &page), EHOSTDOWN);
	REQUIRE_MESSAGE(OBJECT);
	REQUIRE_EQ(resident_in(3, 1), 0);
	the_store->read_error = 0;
	pages_require(file, 0, PAGES, 1);
}

static void stall_in_loader(const void *argument)
{
	const int *by_prefetch = argument;

	loader_stalls = true;
	if (*by_prefetch)
		MUST(wp_prefetch(file, 0, 1));
	else
		touch(0, 0);
	for (;;)
		pause();
}

static void read_first_page(const void *unused)
{
	(void)unused;
	pages_require(file, 0, 1, 1);
}

TEST_EACH(waiter_takes_over_from_a_loader_that_is_killed, 2)
{
	open_backed();
	struct child loader = child_start(stall_in_loader, &_i);

	child_hear(&loader);
	struct child waiter = child_start(read_first_page, NULL);

	while (env_counter(env, "waits") == 0 && the_store->bytes_read == 0)
		usleep(200);
	child_kill(&loader);
	child_finish(&waiter);
	REQUIRE_EQ(the_store->bytes_read, PAGE);
}

TEST(failed_write_keeps_the_page_for_the_next_sync)
{
	open_backed();
	pages_store(file, 0, PAGES, 2);
	the_store->write_error = EDQUOT;
	MUST_FAIL(wp_file_sync(file), EDQUOT);
	REQUIRE_MESSAGE(OBJECT);
	MUST_FAIL(wp_file_close(file), EDQUOT);
	the_store->write_error = 0;
	MUST(wp_env_sync(env));
	require_stored(PAGES, 2);
}

TEST(failed_sync_is_reported_until_it_is_cleared)
{
	open_backed();
	page_store(file, 0, 2);
	the_store->sync_error = EIO;
	MUST_FAIL(wp_file_sync(file), EIO);
	the_store->sync_error = 0;
	MUST_FAIL(wp_file_sync(file), EIO);
	MUST(wp_file_clear_error(file));
	MUST(wp_file_sync(file));
}

TEST(truncation_reaches_the_store)
{
	open_backed();
	pages_store(file, 0, PAGES, 2);
	MUST(wp_file_truncate(file, 2 * PAGE));
	MUST(wp_file_sync(file));
	require_stored(2, 2);
	MUST(wp_file_truncate(file, 4 * PAGE));
	MUST(wp_file_evict(file));
	REQUIRE_EQ(the_store->size, 4 * PAGE);
	pages_require(file, 2, 2, 0);
}

/* Whether or not the failed call took effect, the cache and the store must come to agree. */
TEST(failed_truncation_reaches_the_caller)
{
	open_backed();
	the_store->truncate_error = EHOSTDOWN;
	MUST_FAIL(wp_file_truncate(file, 2 * PAGE), EHOSTDOWN);
	the_store->truncate_error = 0;
	MUST(wp_file_sync(file));
	require_stored(file_size(file) / PAGE, 1);
}

TEST(store_may_lack_write_truncate_and_sync)
{
	wp_backing partial = {sizeof partial, store_stat, store_read, store_write, NULL, NULL};

	attach(&partial);
	partial.write = NULL;
	MUST(wp_env_add_backing(env, "frozen", &partial, the_store));
	MUST_FAIL(wp_file_open(env, OBJECT, "backing=frozen", &file), EROFS);
	REQUIRE_MESSAGE("read_only");
	file = open_file(OBJECT, "backing=frozen,read_only");
	pages_require(file, 0, PAGES, 1);
	MUST(wp_file_sync(file));
	MUST(wp_file_close(file));

	file = open_file(OBJECT, BACKED);
	MUST_FAIL(wp_file_truncate(file, 0), ENOTSUP);
	pages_require(file, 0, PAGES, 1);
	touch(PAGES + 1, WP_CREATE);
	MUST(wp_file_sync(file));
	REQUIRE_EQ(the_store->size, (PAGES + 2) * PAGE);
}

static void sync_as_a_reader(const void *unused)
{
	(void)unused;
	attach(&(wp_backing){sizeof memory, store_stat, store_read, NULL, NULL, NULL});
	MUST_FAIL(wp_file_sync(open_file(OBJECT, BACKED ",read_only")), WP_NEEDS_HOOK);
	MUST_FAIL(wp_env_sync(env), WP_NEEDS_HOOK);
}

TEST(store_that_only_reads_cannot_vouch_for_anothers_writes)
{
	open_backed();
	page_store(file, 0, 2);
	MUST(wp_env_trickle(env, 100, NULL));
	child_run(sync_as_a_reader, NULL);
	MUST(wp_env_sync(env));
	REQUIRE_EQ(the_store->syncs, 1);
}

TEST_EACH(change_of_size_or_version_drops_the_pages_of_an_idle_file, 3)
{
	open_backed();
	pages_require(file, 0, PAGES, 1);
	MUST(wp_file_close(file));
	fill_store(_i == 1 ? PAGES + 1 : PAGES, 2);
	the_store->version = _i == 2;
	pages_require(open_file(OBJECT, BACKED), 0, PAGES, _i == 0 ? 1 : 2);
}

/* As a version that is a hash of the contents does, when an older copy is restored. */
TEST(return_to_the_version_before_our_writes_is_noticed)
{
	attach(&memory);
	the_store->version = 7;
	file = open_file(OBJECT, BACKED);
	pages_store(file, 0, PAGES, 2);
	MUST(wp_file_close(file));
	fill_store(PAGES, 1);
	pages_require(open_file(OBJECT, BACKED), 0, PAGES, 1);
}

TEST(change_of_version_drops_clean_pages_and_keeps_unwritten_ones)
{
	open_backed();
	pages_require(file, 0, PAGES, 1);
	page_store(file, 0, 3);
	the_store->write_error = EDQUOT;
	MUST_FAIL(wp_file_close(file), EDQUOT);
	the_store->write_error = 0;
	fill_store(PAGES, 2);
	the_store->version++;
	file = open_file(OBJECT, BACKED);
	pages_require(file, 0, 1, 3);
	pages_require(file, 1, PAGES - 1, 2);
}

static void store_and_await_kill(const void *unused)
{
	(void)unused;
	open_backed();
	pages_store(file, 0, PAGES_MAX, 2);
	the_store->version++; /* as a store's version does with each write */
	await_kill();
}

static void try_every_route_as_a_stranger(const void *unused)
{
	wp_file *other;

	(void)unused;
	open_env(NULL);
	MUST_FAIL(wp_file_open(env, OBJECT, BACKED, &other), WP_NEEDS_HOOK);
	REQUIRE_MESSAGE("memory");
	MUST_FAIL(wp_env_sync(env), WP_NEEDS_HOOK);
	MUST(wp_env_trickle(env, 100, NULL));
	MUST_FAIL(wp_file_remove(env, "memory:" OBJECT), ENOENT);
	MUST(wp_env_configure(env, "cache_size=160K"));
	pattern_create_file(DATA, PAGE, PAGES_MAX, 1);
	pages_require(open_file("data", NULL), 0, PAGES_MAX, 1);
	MUST(wp_env_verify(env));
	close_env();
	MUST_FAIL(wp_env_remove(HOME, 0), WP_NEEDS_HOOK);
}

TEST(unwritten_pages_wait_for_a_process_that_has_the_store)
{
	attach(&memory);
	close_env();
	run_and_kill(store_and_await_kill, NULL);
	child_run(try_every_route_as_a_stranger, NULL);
	open_backed();
	pages_require(file, 0, PAGES_MAX, 2);
	MUST(wp_env_sync(env));
	require_stored(PAGES_MAX, 2);
}

static int note_backed_file(const wp_file_info *info, void *argument)
{
	unsigned *count = argument;

	if (info->backing != NULL) {
		REQUIRE(strcmp(info->path, formatted("%s:" OBJECT, info->backing)) == 0);
		++*count;
	}
	return 0;
}

TEST(same_name_in_another_store_is_another_file)
{
	struct store *second = shared_memory(sizeof *second);
	unsigned count = 0;

	open_backed();
	MUST(wp_env_add_backing(env, "second", &memory, second));
	pages_store(open_file(OBJECT, "backing=second"), 0, PAGES, 2);
	pages_require(file, 0, PAGES, 1);
	MUST(wp_env_list_files(env, note_backed_file, &count));
	REQUIRE_EQ(count, 2);
}

static int invert(void *arg, uint64_t pgno, void *page, size_t size)
{
	(void)arg;
	(void)pgno;
	for (unsigned char *byte = page; size > 0; size--)
		*byte++ ^= 0xff;
	return 0;
}

TEST(store_goes_with_a_filter_and_a_log)
{
	attach(&memory);
	MUST(wp_env_add_filter(env, "invert", invert, invert, NULL));
	file = open_file(OBJECT, BACKED ",filter=invert,lsn_offset=8");
	pages_store(file, 0, PAGES, 2);
	MUST_FAIL(wp_file_sync(file), WP_NEEDS_HOOK);
	require_stored(PAGES, 1);
	MUST(wp_env_set_durable_lsn(env, 2, 0));
	MUST(wp_file_evict(file));
	pages_require(file, 0, PAGES, 2);
	MUST(invert(NULL, 0, the_store->bytes, PAGES * PAGE));
	require_stored(PAGES, 2);
}

TEST(open_names_what_is_wrong)
{
	static const char *const misfits[] = {"create", "mode=0600", "direct"};

	attach(&memory);
	for (size_t i = 0; i < COUNT(misfits); i++) {
		MUST_FAIL(wp_file_open(env, OBJECT, formatted(BACKED ",%s", misfits[i]), &file),
		          EINVAL);
		REQUIRE_MESSAGE("backing");
	}
	MUST_FAIL(wp_file_open(env, "", BACKED, &file), EINVAL);
	MUST_FAIL(wp_file_open(env, NULL, BACKED, &file), EINVAL);
	MUST_FAIL(wp_file_open(env, "no such key", BACKED, &file), ENOENT);
	REQUIRE_MESSAGE("no such key");
	the_store->stat_error = EHOSTDOWN;
	MUST_FAIL(wp_file_open(env, OBJECT, BACKED, &file), EHOSTDOWN);
	the_store->stat_error = 0;
	the_store->size = UINT64_MAX;
	MUST_FAIL(wp_file_open(env, OBJECT, BACKED, &file), EFBIG);
}
