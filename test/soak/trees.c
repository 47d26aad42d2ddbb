#include "test/soak/trees.h"

#include <string.h>

#include "test/soak/stall.h"
#include "test/support/child.h"
#include "test/support/pattern.h"
#include "test/support/random.h"

/* Keys differ only at their end, which makes for many levels. */
enum { KEYS = 16 * WRITERS, KEY_LENGTH = 60, RUN_KEYS = 4 };
enum { SMALL_VALUE = 48, LARGE_VALUE = 1024, LARGE_RARITY = 8 };

enum { PLAIN_TREE, VERSIONED_TREE };

static const char *const names[TREES] = {"tree0", "tree1"};
static const char *const options[TREES] = {"create,page_size=512",
                                           "create,page_size=512,multiversion"};
static struct versions (*ledger)[KEYS];
static _Alignas(uint64_t) char copy[LARGE_VALUE];

static const void *key_bytes(unsigned key)
{
	static unsigned char bytes[KEY_LENGTH];

	bytes[KEY_LENGTH - 1] = (unsigned char)key;
	return bytes;
}

/* Of each three versions, one is no value, one a new value, and one its replacement. */
static bool has_value(uint64_t version)
{
	return version % 3 != 0;
}

static size_t length_at(unsigned key, uint64_t version)
{
	return random_scramble(version * KEYS + key) % LARGE_RARITY == 0 ? LARGE_VALUE
	                                                                 : SMALL_VALUE;
}

void trees_create(void)
{
	ledger = shared_memory(TREES * sizeof *ledger);
}

void trees_open(struct worker *worker)
{
	for (unsigned tree = 0; tree < TREES; tree++) {
		TIMED(wp_file_open(worker->env, names[tree], options[tree],
		                   &worker->tree_files[tree]));
		TIMED(wp_tree_open(worker->tree_files[tree], &worker->trees[tree]));
	}
}

void trees_close(struct worker *worker)
{
	for (unsigned tree = 0; tree < TREES; tree++) {
		TIMED(wp_tree_close(worker->trees[tree]));
		TIMED(wp_file_close(worker->tree_files[tree]));
	}
}

static int change(wp_tree *tree, unsigned key, uint64_t version)
{
	size_t length = length_at(key, version);

	if (has_value(version)) {
		pattern_fill(copy, length, key, version);
		return wp_tree_put(tree, NULL, key_bytes(key), KEY_LENGTH, copy, length);
	}
	int error = wp_tree_delete(tree, NULL, key_bytes(key), KEY_LENGTH);

	return error == WP_NOTFOUND ? 0 : error;
}

/* A version that a death left in doubt is tried again, so at most two are ever possible. */
static void advance(struct worker *worker, unsigned tree, unsigned key)
{
	struct versions *versions = &ledger[tree][key];
	uint64_t version = versions->oldest + 1;

	versions->newest = version;
	stall_begin_call();
	int error = change(worker->trees[tree], key, version);

	stall_end_call("wp_tree_put or wp_tree_delete");
	if (error == WP_CONFLICT && tree == VERSIONED_TREE)
		return; /* a rival was kept from the processor for longer than the call retries */
	MUST(error);
	versions_note_seen(versions, version);
}

void step_change_tree(struct worker *worker)
{
	unsigned tree = (unsigned)random_below(&worker->seed, TREES);
	unsigned run = (unsigned)random_below(&worker->seed, KEYS / WRITERS / RUN_KEYS);

	for (unsigned i = 0; i < RUN_KEYS; i++)
		advance(worker, tree, (run * RUN_KEYS + i) * WRITERS + worker->index);
}

/* `oldest` is from before the call. */
static void check_absence(unsigned tree, unsigned key, uint64_t oldest)
{
	uint64_t version = oldest;

	while (has_value(version))
		version++;
	if (version > ledger[tree][key].newest)
		FAIL("%s: key %u has lost version %" PRIu64, names[tree], key, oldest);
}

static void check_value(unsigned tree, unsigned key, uint64_t oldest, size_t length)
{
	REQUIRE(length == SMALL_VALUE || length == LARGE_VALUE);
	uint64_t version = pattern_version(copy, length, key);

	REQUIRE(has_value(version) && length == length_at(key, version));
	REQUIRE_GE(version, oldest);
	REQUIRE_LE(version, ledger[tree][key].newest);
	versions_note_seen(&ledger[tree][key], version);
}

/* False for WP_NOTFOUND. */
static bool end_lookup(const char *call, int error)
{
	stall_end_call(call);
	if (error != 0 && error != WP_NOTFOUND)
		FAIL("%s: %s", call, wp_errmsg());
	return error == 0;
}

static bool get(const struct worker *worker, unsigned tree, unsigned key)
{
	uint64_t oldest = ledger[tree][key].oldest;
	size_t length;

	stall_begin_call();
	bool is_found =
	        end_lookup("wp_tree_get", wp_tree_get(worker->trees[tree], NULL, key_bytes(key),
	                                              KEY_LENGTH, copy, sizeof copy, &length));

	if (is_found)
		check_value(tree, key, oldest, length);
	else
		check_absence(tree, key, oldest);
	return is_found;
}

/* Copies the value, and returns its key, or KEYS at the end. */
static unsigned next_record(wp_tree_cursor *cursor, size_t *length)
{
	const void *bytes, *value;
	size_t key_length;

	stall_begin_call();
	if (!end_lookup("wp_tree_cursor_next",
	                wp_tree_cursor_next(cursor, &bytes, &key_length, &value, length)))
		return KEYS;
	REQUIRE(key_length == KEY_LENGTH && *length <= sizeof copy);
	memcpy(copy, value, *length);
	return ((const unsigned char *)bytes)[KEY_LENGTH - 1];
}

static void scan(const struct worker *worker, unsigned tree, unsigned key, unsigned records)
{
	uint64_t oldest[KEYS];
	wp_tree_cursor *cursor;
	size_t length = 0;

	for (unsigned i = 0; i < KEYS; i++)
		oldest[i] = ledger[tree][i].oldest;
	TIMED(wp_tree_cursor_open(worker->trees[tree], NULL, key_bytes(key), KEY_LENGTH, NULL, 0,
	                          &cursor));
	for (; records > 0 && key < KEYS; records--, key++) {
		unsigned found = next_record(cursor, &length);

		REQUIRE(found >= key && found <= KEYS);
		for (; key < found; key++)
			check_absence(tree, key, oldest[key]);
		if (key < KEYS)
			check_value(tree, key, oldest[key], length);
	}
	TIMED(wp_tree_cursor_close(cursor));
}

void step_read_tree(struct worker *worker)
{
	unsigned tree = (unsigned)random_below(&worker->seed, TREES);
	unsigned key = (unsigned)random_below(&worker->seed, KEYS);

	get(worker, tree, key);
	scan(worker, tree, key, 2 * RUN_KEYS);
}

void step_tend_tree(struct worker *worker)
{
	wp_tree *tree = worker->trees[random_below(&worker->seed, TREES)];

	if (one_in(worker, 2))
		TIMED(wp_tree_check(tree, NULL, NULL));
	else
		TIMED(wp_tree_sync(tree));
}

void trees_audit(wp_env *env)
{
	struct worker auditor = {.env = env};

	trees_open(&auditor);
	for (unsigned tree = 0; tree < TREES; tree++) {
		uint64_t records, found = 0;

		MUST(wp_tree_check(auditor.trees[tree], NULL, &records));
		for (unsigned key = 0; key < KEYS; key++)
			found += get(&auditor, tree, key);
		REQUIRE_EQ(records, found);
		scan(&auditor, tree, 0, KEYS);
	}
	trees_close(&auditor);
}
