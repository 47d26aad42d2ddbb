/* Mistaken calls. Each is told why, and leaves pages, length and pins as they were. */
#include "test/unit/unit.h"

#define UNKNOWN_FLAG (1U << 30)

static void require_unchanged(void)
{
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 0);
	REQUIRE_EQ(file_size(file), 2 * PAGE);
	pages_require(file, 0, 2, 1);
}

TEST(page_past_the_end)
{
	void *refused;

	open_cache(8, 2);
	MUST_FAIL(wp_get(file, NULL, 2, 0, &refused), WP_NOTFOUND);
	MUST_FAIL(wp_get(file, NULL, 812, WP_WRITE, &refused), WP_NOTFOUND);
	REQUIRE_MESSAGE("data");
	REQUIRE_MESSAGE("812");
	REQUIRE_MESSAGE("end");
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	require_unchanged();
}

static const unsigned bad_anywhere[] = {
        UNKNOWN_FLAG,
        WP_FORCE,
        WP_SCAN | WP_EVICT,
        WP_SCAN | WP_KEEP_HOT,
        WP_EVICT | WP_KEEP_HOT,
        WP_PRIORITY_LOW | WP_PRIORITY_HIGH,
        WP_PRIORITY_VERY_LOW | WP_PRIORITY_VERY_HIGH,
};

TEST_EACH(bad_flags_for_get_whether_or_not_the_page_is_cached, 2)
{
	void *refused;

	open_cache(8, 2);
	if (_i == 1)
		touch(0, 0);
	for (size_t i = 0; i < COUNT(bad_anywhere); i++) {
		MUST_FAIL(wp_get(file, NULL, 0, bad_anywhere[i], &refused), EINVAL);
		REQUIRE_MESSAGE("flag");
		MUST_FAIL(wp_get(file, NULL, 5, bad_anywhere[i] | WP_CREATE, &refused), EINVAL);
	}
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE | WP_ABANDON, &refused), EINVAL);
	require_unchanged();
}

TEST(bad_flags_for_put_keep_the_pin)
{
	open_cache(8, 2);
	void *page = pin(0, WP_WRITE);

	pattern_tear(page, PAGE);
	for (size_t i = 0; i < COUNT(bad_anywhere); i++) {
		MUST_FAIL(wp_put(file, page, bad_anywhere[i]), EINVAL);
		REQUIRE_MESSAGE("flag");
	}
	MUST_FAIL(wp_put(file, page, WP_WRITE), EINVAL);
	MUST_FAIL(wp_put(file, page, WP_CREATE), EINVAL);
	MUST_FAIL(wp_put(file, page, WP_NOWAIT), EINVAL);
	MUST(wp_put(file, page, WP_ABANDON));
	require_unchanged();
}

TEST(bad_flags_for_append_and_upgrade)
{
	uint64_t pgno;
	void *refused;

	open_cache(8, 2);
	void *page = pin(0, 0);

	for (size_t i = 0; i < COUNT(bad_anywhere); i++) {
		MUST_FAIL(wp_append(file, NULL, bad_anywhere[i], &pgno, &refused), EINVAL);
		MUST_FAIL(wp_upgrade(file, page, bad_anywhere[i]), EINVAL);
	}
	MUST_FAIL(wp_append(file, NULL, WP_ABANDON, &pgno, &refused), EINVAL);
	MUST_FAIL(wp_upgrade(file, page, WP_CREATE), EINVAL);
	unpin(page);
	require_unchanged();
}

TEST(double_put_takes_nobody_elses_pin)
{
	open_cache(8, 2);
	struct child holder = holder_start(file, 0, 0);
	void *page = pin(0, 0);

	unpin(page);
	MUST_FAIL(wp_put(file, page, 0), EINVAL);
	REQUIRE_MESSAGE("pin");
	MUST_FAIL(wp_upgrade(file, page, 0), EINVAL);
	REQUIRE_EQ(buffer_of(0).pins, 1);
	holder_finish(&holder);
	require_unchanged();
}

TEST(double_put_commits_nobody_elses_change)
{
	open_cache(8, 2);
	void *page = pin(0, WP_WRITE);

	unpin(page);
	struct child holder = holder_start(file, 0, WP_WRITE);

	MUST_FAIL(wp_put(file, page, 0), EINVAL);
	MUST_FAIL(wp_put(file, page, WP_ABANDON), EINVAL);
	REQUIRE(buffer_of(0).flags & WP_BUFFER_EXCLUSIVE);
	holder_finish(&holder);
	REQUIRE_EQ(page_version(file, 0), 2);
}

TEST(foreign_pointers)
{
	static char elsewhere[PAGE];

	open_cache(8, 2);
	MUST_FAIL(wp_put(file, elsewhere, 0), EINVAL);
	char *page = pin(0, 0);
	void *foreign[] = {NULL, elsewhere, &page, file, page + 1, page + 512, page + PAGE};

	for (size_t i = 0; i < COUNT(foreign); i++) {
		MUST_FAIL(wp_put(file, foreign[i], 0), EINVAL);
		REQUIRE_MESSAGE("pin");
		MUST_FAIL(wp_upgrade(file, foreign[i], 0), EINVAL);
	}
	unpin(page);
	require_unchanged();
}

TEST(put_through_the_handle_of_another_file)
{
	open_cache(8, 2);
	wp_file *other = open_file("other", "create");
	void *page = pin(0, 0);

	MUST_FAIL(wp_put(other, page, 0), EINVAL);
	MUST_FAIL(wp_upgrade(other, page, 0), EINVAL);
	unpin(page);
	require_unchanged();
}

TEST(upgrade_of_an_exclusive_pin)
{
	open_cache(8, 2);
	void *page = pin(0, WP_WRITE);

	pattern_tear(page, PAGE);
	MUST_FAIL(wp_upgrade(file, page, 0), EINVAL);
	MUST(wp_put(file, page, WP_ABANDON));
	require_unchanged();
}

TEST(changes_through_a_read_only_file)
{
	uint64_t pgno;
	void *page;

	open_cache(8, 2);
	touch(0, 0);
	file = open_file("data", "read_only");
	MUST_FAIL(wp_get(file, NULL, 0, WP_WRITE, &page), EACCES);
	REQUIRE_MESSAGE("read_only");
	MUST_FAIL(wp_get(file, NULL, 5, WP_CREATE, &page), EACCES);
	MUST_FAIL(wp_append(file, NULL, 0, &pgno, &page), EACCES);
	MUST_FAIL(wp_write(file, NULL, 0, "x", 1), EACCES);
	MUST_FAIL(wp_file_truncate(file, 0), EACCES);
	page = pin(0, 0);
	MUST_FAIL(wp_upgrade(file, page, 0), EACCES);
	unpin(page);
	require_unchanged();
}

TEST(read_only_handle_cannot_discard_the_writes_of_others)
{
	open_cache(8, 2);
	page_store(file, 0, 2);
	MUST_FAIL(wp_file_invalidate(open_file("data", "read_only")), EACCES);
	REQUIRE_EQ(page_version(file, 0), 2);
}

TEST(transaction_that_no_call_made)
{
	uint64_t pgno;
	wp_txn *invented = (wp_txn *)&pgno;
	void *refused;
	char byte;

	open_cache(8, 2);
	touch(0, 0);
	MUST_FAIL(wp_get(file, invented, 0, 0, &refused), EINVAL);
	MUST_FAIL(wp_append(file, invented, 0, &pgno, &refused), EINVAL);
	MUST_FAIL(wp_read(file, invented, 0, &byte, 1, NULL), EINVAL);
	MUST_FAIL(wp_write(file, invented, 0, "x", 1), EINVAL);
	require_unchanged();
}

TEST(abandoning_a_shared_pin)
{
	open_cache(8, 2);
	void *page = pin(0, 0);

	MUST_FAIL(wp_put(file, page, WP_ABANDON), EINVAL);
	REQUIRE_MESSAGE("WP_ABANDON");
	unpin(page);
	require_unchanged();
}

TEST(null_handles)
{
	uint64_t number;
	wp_file *opened;
	void *page;

	open_cache(8, 2);
	touch(0, 0);
	MUST_FAIL(wp_get(NULL, NULL, 0, 0, &page), EINVAL);
	REQUIRE_MESSAGE("NULL");
	MUST_FAIL(wp_put(NULL, &page, 0), EINVAL);
	MUST_FAIL(wp_upgrade(NULL, &page, 0), EINVAL);
	MUST_FAIL(wp_append(NULL, NULL, 0, &number, &page), EINVAL);
	MUST_FAIL(wp_read(NULL, NULL, 0, &number, 1, NULL), EINVAL);
	MUST_FAIL(wp_write(NULL, NULL, 0, "x", 1), EINVAL);
	MUST_FAIL(wp_prefetch(NULL, 0, 1), EINVAL);
	MUST_FAIL(wp_file_open(NULL, "data", NULL, &opened), EINVAL);
	MUST_FAIL(wp_file_size(NULL, &number), EINVAL);
	MUST_FAIL(wp_file_sync(NULL), EINVAL);
	MUST_FAIL(wp_file_clear_error(NULL), EINVAL);
	MUST_FAIL(wp_file_truncate(NULL, 0), EINVAL);
	MUST_FAIL(wp_file_evict(NULL), EINVAL);
	MUST_FAIL(wp_file_invalidate(NULL), EINVAL);
	MUST_FAIL(wp_file_rename(NULL, "data", "other"), EINVAL);
	MUST_FAIL(wp_file_remove(NULL, "data"), EINVAL);
	MUST_FAIL(wp_file_stat(NULL, "hits", &number), EINVAL);
	MUST_FAIL(wp_env_configure(NULL, NULL), EINVAL);
	MUST_FAIL(wp_env_sync(NULL), EINVAL);
	MUST_FAIL(wp_env_verify(NULL), EINVAL);
	MUST_FAIL(wp_env_stat(NULL, "hits", &number), EINVAL);
	MUST_FAIL(wp_env_stat_all(NULL, &number, 1), EINVAL);
	MUST_FAIL(wp_env_stat_reset(NULL), EINVAL);
	require_unchanged();
}

TEST(null_names_buffers_and_places_for_results)
{
	uint64_t number;
	void *page;

	open_cache(8, 2);
	touch(0, 0);
	MUST_FAIL(wp_get(file, NULL, 0, 0, NULL), EINVAL);
	MUST_FAIL(wp_append(file, NULL, 0, NULL, &page), EINVAL);
	MUST_FAIL(wp_append(file, NULL, 0, &number, NULL), EINVAL);
	MUST_FAIL(wp_read(file, NULL, 0, NULL, 8, NULL), EINVAL);
	MUST_FAIL(wp_write(file, NULL, 0, NULL, 8), EINVAL);
	MUST_FAIL(wp_file_open(env, "data", NULL, NULL), EINVAL);
	MUST_FAIL(wp_file_size(file, NULL), EINVAL);
	MUST_FAIL(wp_file_rename(env, NULL, "other"), EINVAL);
	MUST_FAIL(wp_file_rename(env, "data", NULL), EINVAL);
	MUST_FAIL(wp_file_remove(env, NULL), EINVAL);
	MUST_FAIL(wp_file_stat(file, "hits", NULL), EINVAL);
	MUST_FAIL(wp_env_open(HOME, NULL, NULL), EINVAL);
	MUST_FAIL(wp_env_remove(NULL, 0), EINVAL);
	MUST_FAIL(wp_env_stat(env, NULL, &number), EINVAL);
	MUST_FAIL(wp_env_stat_all(env, NULL, 1), EINVAL);
	MUST_FAIL(wp_env_list_files(env, NULL, NULL), EINVAL);
	MUST_FAIL(wp_env_list_buffers(env, NULL, NULL), EINVAL);
	MUST_FAIL(wp_env_list_processes(env, NULL, NULL), EINVAL);
	require_unchanged();
}
