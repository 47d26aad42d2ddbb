/* Random calls on a tree, against a sorted model. The round of the test is its seed. */
#include "test/unit/tree.h"

enum { KEYS = 1500, STEPS = 9000, KEY_MAX = 64, VALUE_MAX = 3000 };

struct record {
	unsigned char key[KEY_MAX];
	size_t key_length, length;
	bool is_there;
	unsigned char first_byte;
};

static struct record records[KEYS], committed[KEYS];
static size_t key_count;
static uint64_t seed;
static wp_txn *txn;

static size_t below(size_t limit)
{
	return (size_t)random_below(&seed, limit);
}

static int by_key(const void *one, const void *other)
{
	const struct record *left = one, *right = other;
	size_t shorter =
	        left->key_length < right->key_length ? left->key_length : right->key_length;
	int order = memcmp(left->key, right->key, shorter);

	return order != 0 ? order : (int)left->key_length - (int)right->key_length;
}

/* Few letters, zero among them, so that keys share prefixes and are prefixes of each other. */
static void invent_keys(void)
{
	for (struct record *record = records; record < records + KEYS; record++) {
		size_t common = below(4) == 0 ? below(KEY_MAX - 12) : 0;

		record->key_length = common + below(13);
		for (size_t i = 0; i < record->key_length; i++)
			record->key[i] = i < common ? 'p' : (unsigned char)(below(4) * 85);
	}
	qsort(records, KEYS, sizeof *records, by_key);
	for (size_t i = 0; i < KEYS; i++)
		if (key_count == 0 || by_key(&records[key_count - 1], &records[i]) != 0)
			records[key_count++] = records[i];
}

static const unsigned char *value_of(const struct record *record)
{
	static unsigned char bytes[VALUE_MAX + 256];

	for (size_t i = 0; bytes[1] == 0 && i < sizeof bytes; i++)
		bytes[sizeof bytes - 1 - i] = (unsigned char)random_scramble(i) | 1;
	return bytes + record->first_byte;
}

static void put(struct record *record)
{
	if (!record->is_there || below(2))
		record->length = below(below(16) == 0 ? VALUE_MAX : below(2) ? 130 : 12);
	record->first_byte = (unsigned char)below(256);
	record->is_there = true;
	MUST(wp_tree_put(tree, txn, record->key, record->key_length, value_of(record),
	                 record->length));
}

static void erase(struct record *record)
{
	MUST_FAIL(wp_tree_delete(tree, txn, record->key, record->key_length),
	          record->is_there ? 0 : WP_NOTFOUND);
	record->is_there = false;
}

static void get(const struct record *record)
{
	unsigned char value[VALUE_MAX];
	size_t length;

	MUST_FAIL(wp_tree_get(tree, txn, record->key, record->key_length, value, sizeof value,
	                      &length),
	          record->is_there ? 0 : WP_NOTFOUND);
	REQUIRE_EQ(length, record->is_there ? record->length : 0);
	REQUIRE(memcmp(value, value_of(record), length) == 0);
}

/* Returns how many there were. */
static size_t scan(size_t first, size_t end)
{
	const struct record *last = end < key_count ? &records[end] : NULL;
	const void *key, *value;
	size_t key_length, length, count = 0;
	wp_tree_cursor *cursor;

	MUST(wp_tree_cursor_open(tree, txn, records[first].key, records[first].key_length,
	                         last ? last->key : NULL, last ? last->key_length : 0, &cursor));
	for (const struct record *record = records + first;
	     record < records + key_count && record != last; record++) {
		if (!record->is_there)
			continue;
		MUST(wp_tree_cursor_next(cursor, &key, &key_length, &value, &length));
		REQUIRE(key_length == record->key_length &&
		        memcmp(key, record->key, key_length) == 0);
		REQUIRE(length == record->length && memcmp(value, value_of(record), length) == 0);
		count++;
	}
	MUST_FAIL(wp_tree_cursor_next(cursor, NULL, NULL, NULL, NULL), WP_NOTFOUND);
	MUST(wp_tree_cursor_close(cursor));
	return count;
}

static void check(void)
{
	uint64_t count;

	MUST(wp_tree_check(tree, txn, &count));
	REQUIRE_EQ(count, scan(0, key_count));
}

static void begin_or_end_transaction(void)
{
	if (txn == NULL) {
		memcpy(committed, records, sizeof records);
		MUST(wp_txn_begin(env, WP_WRITE, &txn));
		return;
	}
	if (below(3) == 0) {
		MUST(wp_txn_abort(txn));
		memcpy(records, committed, sizeof records);
	} else {
		MUST(wp_txn_commit(txn));
	}
	txn = NULL;
}

/* The tree swells and dwindles in turn. */
static void step(size_t number)
{
	size_t index = below(key_count), choice = below(1000);
	bool swells = number * 4 / STEPS % 2 == 0;

	if (choice < 2)
		check();
	else if (choice < 20)
		scan(index, index + below(80));
	else if (choice < 30 && wp_file_flags(file) & WP_FILE_MULTIVERSION)
		begin_or_end_transaction();
	else if (choice < 150)
		get(&records[index]);
	else if (choice < (swells ? 900 : 170))
		put(&records[index]);
	else
		erase(&records[index]);
}

static const struct {
	const char *env, *file;
} ways[] = {{"cache_size=1M", "create,page_size=512"},
            {"cache_size=32K", "create,page_size=512,multiversion"},
            {"cache_size=64K", "create"},
            {"cache_size=4M", "create,page_size=64K"}};

TEST_EACH(agrees_with_the_model, COUNT(ways))
{
	uint64_t size_when_emptied, size;

	seed = (uint64_t)_i;
	invent_keys();
	open_env(ways[(size_t)_i % COUNT(ways)].env);
	file = open_file("data", ways[(size_t)_i % COUNT(ways)].file);
	MUST(wp_tree_open(file, &tree));
	for (size_t number = 0; number < STEPS; number++)
		step(number);
	if (txn != NULL)
		begin_or_end_transaction();
	check();
	for (size_t index = 0; index < key_count; index++)
		erase(&records[index]);
	check();

	/* What was freed is used again. */
	MUST(wp_file_size(file, &size_when_emptied));
	for (size_t index = 0; index < key_count; index += 8)
		put(&records[index]);
	check();
	MUST(wp_file_size(file, &size));
	REQUIRE_EQ(size, size_when_emptied);
	MUST(wp_tree_close(tree));
}
