/* Limits, bad arguments and ranges. */
#include "test/unit/tree.h"
#include "test/unit/txn.h"

#include "ext/tree/format.h"

TEST_EACH(keys_go_up_to_an_eighth_of_a_page, 3)
{
	static const size_t page_sizes[] = {512, 4 * KIB, 64 * KIB};
	static char key[8 * KIB + 1], value[16 * KIB];
	size_t longest = page_sizes[_i] / 8, length;
	wp_tree_cursor *cursor;
	uint64_t count;

	open_tree(NULL, formatted("page_size=%zu", page_sizes[_i]));
	MUST_FAIL(wp_tree_put(tree, NULL, key, longest + 1, "", 0), EINVAL);
	REQUIRE_MESSAGE(formatted("limit of %zu", longest));
	MUST_FAIL(wp_tree_get(tree, NULL, key, longest + 1, NULL, 0, NULL), EINVAL);
	MUST_FAIL(wp_tree_delete(tree, NULL, key, longest + 1), EINVAL);
	MUST_FAIL(wp_tree_cursor_open(tree, NULL, key, longest + 1, NULL, 0, &cursor), EINVAL);
	MUST_FAIL(wp_tree_cursor_open(tree, NULL, NULL, 0, key, longest + 1, &cursor), EINVAL);

	/* The fences are as long as the keys, and the values on either side of what a leaf takes.
	 */
	for (size_t i = 0; i < 64; i++) {
		key[longest - 1] = (char)(i * 37);
		MUST(wp_tree_put(tree, NULL, key, longest, value, longest - i % 12));
	}
	MUST(wp_tree_check(tree, NULL, &count));
	REQUIRE_EQ(count, 64);
	for (size_t i = 0; i < 64; i++) {
		key[longest - 1] = (char)(i * 37);
		MUST(wp_tree_get(tree, NULL, key, longest, value, sizeof value, &length));
		REQUIRE_EQ(length, longest - i % 12);
		MUST(wp_tree_delete(tree, NULL, key, longest));
	}
	REQUIRE_EQ(checked_count(NULL), 0);
}

TEST(values_of_every_length_around_the_page_boundaries_come_back)
{
	open_tree(NULL, SMALL_PAGES);
	for (uint32_t length = RECORD_MIN; length < 3 * SMALL_PAGE; length++) {
		MUST(record_put(NULL, 0, length, length));
		REQUIRE_EQ(record_version(NULL, 0), length);
		REQUIRE_EQ(checked_count(NULL), 1);
	}
	REQUIRE_LE(file_size(file), (FIXED_PAGES + 2 * 4) * SMALL_PAGE);
}

TEST(a_value_goes_up_to_the_limit)
{
	char *value = calloc(1, WP_VALUE_MAX + 1);
	size_t length;

	REQUIRE(value != NULL);
	open_tree("cache_size=1M", "page_size=64K");
	MUST_FAIL(wp_tree_put(tree, NULL, "k", 1, value, WP_VALUE_MAX + 1), EFBIG);
	value[0] = value[WP_VALUE_MAX - 1] = 'v';
	MUST(wp_tree_put(tree, NULL, "k", 1, value, WP_VALUE_MAX));
	value[0] = value[WP_VALUE_MAX - 1] = 0;
	MUST(wp_tree_get(tree, NULL, "k", 1, value, WP_VALUE_MAX, &length));
	REQUIRE(length == WP_VALUE_MAX && value[0] == 'v' && value[length - 1] == 'v');
	free(value);
}

TEST(keys_and_values_may_be_empty)
{
	size_t length = 1;

	open_tree(NULL, SMALL_PAGES);
	MUST_FAIL(wp_tree_get(tree, NULL, NULL, 0, NULL, 0, &length), WP_NOTFOUND);
	MUST(wp_tree_put(tree, NULL, NULL, 0, NULL, 0));
	records_put(NULL, 0, 100, 1, 100);
	MUST(wp_tree_get(tree, NULL, "", 0, NULL, 0, &length));
	REQUIRE_EQ(length, 0);
	MUST(wp_tree_delete(tree, NULL, NULL, 0));
	MUST_FAIL(wp_tree_delete(tree, NULL, NULL, 0), WP_NOTFOUND);
}

TEST_EACH(a_short_buffer_gets_the_first_bytes_and_the_whole_length, 2)
{
	size_t whole = _i == 0 ? 50 : 2000, length;
	char value[2000], start[2000] = {0};

	memset(value, 'v', sizeof value);
	open_tree(NULL, SMALL_PAGES);
	MUST(wp_tree_put(tree, NULL, "k", 1, value, whole));
	MUST_FAIL(wp_tree_get(tree, NULL, "k", 1, NULL, 0, &length), ERANGE);
	REQUIRE_EQ(length, whole);
	MUST_FAIL(wp_tree_get(tree, NULL, "k", 1, start, whole - 1, NULL), ERANGE);
	REQUIRE(all_bytes_are(start, whole - 1, 'v') && start[whole - 1] == 0);
}

static const char *keys_between(const char *from, const char *to)
{
	static char keys[32];
	size_t used = 0, length;
	wp_tree_cursor *cursor;
	const void *key;

	MUST(wp_tree_cursor_open(tree, NULL, from, from != NULL ? strlen(from) : 0, to,
	                         to != NULL ? strlen(to) : 0, &cursor));
	while (wp_tree_cursor_next(cursor, &key, &length, NULL, NULL) == 0) {
		memcpy(keys + used, key, length);
		used += length;
		keys[used++] = ' ';
	}
	keys[used] = '\0';
	MUST_FAIL(wp_tree_cursor_next(cursor, NULL, NULL, NULL, NULL), WP_NOTFOUND);
	MUST(wp_tree_cursor_close(cursor));
	return keys;
}

TEST(a_range_has_its_start_and_not_its_end_in_the_order_of_memcmp)
{
	static const char *const keys[] = {"b", "\xff", "ab", "a", "c"};

	open_tree(NULL, SMALL_PAGES);
	ck_assert_str_eq(keys_between(NULL, NULL), "");
	for (size_t i = 0; i < COUNT(keys); i++)
		MUST(wp_tree_put(tree, NULL, keys[i], strlen(keys[i]), "", 0));
	ck_assert_str_eq(keys_between(NULL, NULL), "a ab b c \xff ");
	ck_assert_str_eq(keys_between("ab", "c"), "ab b ");
	ck_assert_str_eq(keys_between("aa", "bb"), "ab b ");
	ck_assert_str_eq(keys_between("b", "b"), "");
	ck_assert_str_eq(keys_between("c", "a"), "");
	ck_assert_str_eq(keys_between(NULL, ""), "");
}

TEST_EACH(a_cursor_holds_nothing_so_its_own_thread_may_delete_what_it_gives, 2)
{
	uint64_t count = 0;

	open_tree(IMPATIENT, KIND(_i));
	records_put(NULL, 0, 200, 1, 100);
	records_put(NULL, 200, 10, 1, 1000);
	wp_tree_cursor *cursor = cursor_from(NULL, 0);

	for (uint64_t n; cursor_step(cursor, &n, NULL); count++) {
		REQUIRE_EQ(n, count);
		REQUIRE_EQ(env_counter(env, "pins") + env_counter(env, "transactions"), 0);
		MUST(record_delete(NULL, n));
	}
	MUST(wp_tree_cursor_close(cursor));
	REQUIRE_EQ(count, 210);
	REQUIRE_EQ(checked_count(NULL), 0);
}

TEST(a_cursor_looks_afresh_at_a_large_value_that_has_changed_or_gone)
{
	uint64_t n;
	uint32_t version;

	open_tree(NULL, SMALL_PAGES);
	records_put(NULL, 0, 4, 1, 600);
	wp_tree_cursor *cursor = cursor_from(NULL, 0);

	REQUIRE(cursor_step(cursor, &n, NULL));
	MUST(record_delete(NULL, 1));
	MUST(record_put(NULL, 2, 2, 3000));
	MUST(record_put(NULL, 3, 2, 10));
	REQUIRE(cursor_step(cursor, &n, &version) && n == 2 && version == 2);
	REQUIRE(cursor_step(cursor, &n, &version) && n == 3 && version == 2);
	MUST(wp_tree_cursor_close(cursor));
}

TEST_EACH(a_put_that_finds_no_room_changes_nothing_and_loses_no_page, 2)
{
	uint64_t count = 0;
	int error;

	open_tree(NULL, formatted("%s,max_size=16K", KIND(_i)));
	while ((error = record_put(NULL, count, 1, 100)) == 0)
		count++;
	REQUIRE_RESULT(error, EFBIG);
	MUST_FAIL(record_put(NULL, 0, 2, 3000), EFBIG);
	records_require(NULL, 0, count, 1);
	REQUIRE_EQ(checked_count(NULL), count);
	records_delete(NULL, 0, count);
	records_put(NULL, 0, count, 2, 100);
}

TEST(a_read_only_handle_reads_and_follows_a_writer)
{
	wp_tree *writer;

	disk_create(DATA, "", 0);
	open_env(NULL);
	MUST(wp_tree_open(open_file("data", "read_only"), &tree));
	REQUIRE_EQ(checked_count(NULL), 0);
	REQUIRE_EQ(record_version(NULL, 0), 0);
	MUST_FAIL(record_put(NULL, 0, 1, 10), EACCES);
	MUST_FAIL(record_delete(NULL, 0), EACCES);
	MUST(wp_tree_open(open_file("data", NULL), &writer));
	MUST(wp_tree_put(writer, NULL, "k", 1, NULL, 0));
	MUST(wp_tree_get(tree, NULL, "k", 1, NULL, 0, NULL));
	MUST(wp_tree_sync(tree));
	MUST(wp_tree_close(tree));
	MUST(wp_tree_close(writer));
}

TEST(only_a_tree_of_this_version_and_page_size_opens)
{
	open_tree(NULL, SMALL_PAGES);
	close_tree();
	open_env(NULL);
	file = open_file("data", NULL);
	MUST_FAIL(wp_tree_open(file, &tree), EINVAL);
	REQUIRE_MESSAGE("page_size=512");
	MUST(wp_write(file, NULL, HEADER_PAGE_SIZE, "\1", 1));
	MUST_FAIL(wp_tree_open(file, &tree), WP_DAMAGED);
	MUST(wp_write(file, NULL, HEADER_VERSION, "\2", 1));
	MUST_FAIL(wp_tree_open(file, &tree), WP_VERSION_MISMATCH);

	disk_create_text(HOME "/text", "text");
	MUST_FAIL(wp_tree_open(open_file("text", NULL), &tree), EINVAL);
	REQUIRE_MESSAGE("not a tree");
	MUST_FAIL(wp_tree_open(open_file("wide", "create,page_size=128K"), &tree), EINVAL);
	REQUIRE_MESSAGE("at most 64K");
	close_env();
	REQUIRE(disk_holds(HOME "/text", "text", 4) && disk_length(HOME "/wide") == 0);
}

TEST(null_arguments_are_refused)
{
	wp_tree_cursor *cursor;
	wp_tree *other;

	open_tree(NULL, SMALL_PAGES);
	MUST_FAIL(wp_tree_open(NULL, &other), EINVAL);
	MUST_FAIL(wp_tree_open(file, NULL), EINVAL);
	MUST_FAIL(wp_tree_accept(NULL), EINVAL);
	MUST_FAIL(wp_tree_close(NULL), EINVAL);
	MUST_FAIL(wp_tree_sync(NULL), EINVAL);
	MUST_FAIL(wp_tree_check(NULL, NULL, NULL), EINVAL);
	MUST_FAIL(wp_tree_put(NULL, NULL, "k", 1, "v", 1), EINVAL);
	MUST_FAIL(wp_tree_put(tree, NULL, NULL, 1, "v", 1), EINVAL);
	MUST_FAIL(wp_tree_put(tree, NULL, "k", 1, NULL, 1), EINVAL);
	MUST_FAIL(wp_tree_get(NULL, NULL, "k", 1, NULL, 0, NULL), EINVAL);
	MUST_FAIL(wp_tree_get(tree, NULL, NULL, 1, NULL, 0, NULL), EINVAL);
	MUST_FAIL(wp_tree_get(tree, NULL, "k", 1, NULL, 1, NULL), EINVAL);
	MUST_FAIL(wp_tree_delete(NULL, NULL, "k", 1), EINVAL);
	MUST_FAIL(wp_tree_delete(tree, NULL, NULL, 1), EINVAL);
	MUST_FAIL(wp_tree_cursor_open(NULL, NULL, NULL, 0, NULL, 0, &cursor), EINVAL);
	MUST_FAIL(wp_tree_cursor_open(tree, NULL, NULL, 1, NULL, 0, &cursor), EINVAL);
	MUST_FAIL(wp_tree_cursor_open(tree, NULL, NULL, 0, NULL, 1, &cursor), EINVAL);
	MUST_FAIL(wp_tree_cursor_open(tree, NULL, NULL, 0, NULL, 0, NULL), EINVAL);
	MUST_FAIL(wp_tree_cursor_next(NULL, NULL, NULL, NULL, NULL), EINVAL);
	MUST_FAIL(wp_tree_cursor_close(NULL), EINVAL);
}

TEST(a_plain_file_takes_no_transaction)
{
	open_tree(NULL, SMALL_PAGES);
	MUST(record_put(NULL, 0, 1, 10));
	wp_txn *txn = begin(WP_WRITE);
	wp_tree_cursor *cursor = cursor_from(txn, 0);

	MUST_FAIL(record_put(txn, 0, 2, 10), EINVAL);
	REQUIRE_MESSAGE("multiversion");
	MUST_FAIL(record_delete(txn, 0), EINVAL);
	MUST_FAIL(wp_tree_get(tree, txn, "k", 1, NULL, 0, NULL), EINVAL);
	MUST_FAIL(wp_tree_check(tree, txn, NULL), EINVAL);
	MUST_FAIL(wp_tree_cursor_next(cursor, NULL, NULL, NULL, NULL), EINVAL);
	MUST(wp_tree_cursor_close(cursor));
	MUST(wp_txn_abort(txn));
}
