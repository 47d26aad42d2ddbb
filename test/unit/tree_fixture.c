#include "test/unit/tree.h"

wp_tree *tree;

void open_tree(const char *env_options, const char *file_options)
{
	open_env(env_options);
	file = open_file("data", formatted("create,%s", file_options));
	MUST(wp_tree_open(file, &tree));
}

void close_tree(void)
{
	MUST(wp_tree_close(tree));
	tree = NULL;
	close_env();
}

const char *key_of(uint64_t n)
{
	static _Thread_local char key[KEY_SIZE];

	for (size_t i = KEY_SIZE; i > 0; i--, n /= 10)
		key[i - 1] = (char)('0' + n % 10);
	return key;
}

uint64_t number_of(const void *key, size_t length)
{
	const char *digits = key;
	uint64_t n = 0;

	REQUIRE_EQ(length, KEY_SIZE);
	for (size_t i = 0; i < length; i++)
		n = n * 10 + (uint64_t)(digits[i] - '0');
	return n;
}

/* It lasts until this thread's next call. */
static const void *value_of(uint64_t n, uint32_t version, size_t length)
{
	static _Thread_local uint64_t words[RECORD_MAX / sizeof(uint64_t)];
	uint64_t word = random_scramble(n << 44 ^ (uint64_t)length << 32 ^ version);

	REQUIRE(length >= RECORD_MIN && length <= RECORD_MAX);
	for (size_t i = 0; i * sizeof word < length; i++)
		words[i] = word * (2 * i + 1);
	return memcpy(words, &version, sizeof version);
}

int record_put(wp_txn *txn, uint64_t n, uint32_t version, size_t length)
{
	return wp_tree_put(tree, txn, key_of(n), KEY_SIZE, value_of(n, version, length), length);
}

int record_delete(wp_txn *txn, uint64_t n)
{
	return wp_tree_delete(tree, txn, key_of(n), KEY_SIZE);
}

void records_put(wp_txn *txn, uint64_t first, uint64_t count, uint32_t version, size_t length)
{
	for (uint64_t n = first; n < first + count; n++)
		MUST(record_put(txn, n, version, length));
}

void records_delete(wp_txn *txn, uint64_t first, uint64_t count)
{
	for (uint64_t n = first; n < first + count; n++)
		MUST(record_delete(txn, n));
}

uint32_t version_of_value(uint64_t n, const void *value, size_t length)
{
	uint32_t version;

	REQUIRE_GE(length, RECORD_MIN);
	memcpy(&version, value, sizeof version);
	if (version == 0 || memcmp(value, value_of(n, version, length), length) != 0)
		FAIL("record %" PRIu64 " has a value that was never put", n);
	return version;
}

uint32_t record_version(wp_txn *txn, uint64_t n)
{
	char value[RECORD_MAX];
	size_t length;
	int error = wp_tree_get(tree, txn, key_of(n), KEY_SIZE, value, sizeof value, &length);

	if (error == WP_NOTFOUND)
		return 0;
	MUST(error);
	return version_of_value(n, value, length);
}

void records_require(wp_txn *txn, uint64_t first, uint64_t count, uint32_t version)
{
	for (uint64_t n = first; n < first + count; n++)
		REQUIRE_EQ(record_version(txn, n), version);
}

wp_tree_cursor *cursor_from(wp_txn *txn, uint64_t first)
{
	wp_tree_cursor *cursor;

	MUST(wp_tree_cursor_open(tree, txn, key_of(first), KEY_SIZE, NULL, 0, &cursor));
	return cursor;
}

bool cursor_step(wp_tree_cursor *cursor, uint64_t *n, uint32_t *version)
{
	const void *key, *value;
	size_t key_length, length;
	int error = wp_tree_cursor_next(cursor, &key, &key_length, &value, &length);

	if (error == WP_NOTFOUND)
		return false;
	MUST(error);
	*n = number_of(key, key_length);
	uint32_t found = version_of_value(*n, value, length);

	if (version != NULL)
		*version = found;
	return true;
}

uint64_t checked_count(wp_txn *txn)
{
	wp_tree_cursor *cursor = cursor_from(txn, 0);
	uint64_t checked, count = 0;

	for (uint64_t n, least = 0; cursor_step(cursor, &n, NULL); least = n + 1, count++)
		REQUIRE_GE(n, least);
	MUST(wp_tree_cursor_close(cursor));
	MUST(wp_tree_check(tree, txn, &checked));
	REQUIRE_EQ(checked, count);
	return count;
}
