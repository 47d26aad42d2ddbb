#include "test/sweep/steps_tree.h"

#include <string.h>

#include "ext/tree/node.h"
#include "test/support/scratch.h"
#include "test/sweep/storage.h"

#define TREE_NAME "tree"
#define COPY_NAME "tree.copy"

static wp_file *file;
static wp_tree *tree;
static struct records noted;

static struct stored_file *stored(void)
{
	return storage_of_path(TREE_NAME);
}

/* Any change may have to sync the mark. */
#define ATTEMPT_CHANGE(call) ATTEMPT_SYNC(call, stored()->soundness != SOUND)

static bool is_whole_on_disk(void)
{
	unsigned char header[HEADER_SIZE] = {0};

	if (disk_exists(TREE_NAME))
		disk_read(TREE_NAME, 0, header, sizeof header);
	return load32(header + HEADER_MARK) == MARK_WHOLE;
}

void step_open_tree_file(void)
{
	MUST(wp_file_open(actor.env, TREE_NAME,
	                  formatted("create,read_ahead=0,page_size=%d%s", TREE_PAGE,
	                            records_are_versioned() ? ",multiversion" : ""),
	                  &file));
}

void step_open_tree(void)
{
	if (!records_are_in_play() || tree != NULL)
		return;
	if (file == NULL)
		step_open_tree_file();
	ATTEMPT(wp_tree_open(file, &tree));
}

void step_close_tree(void)
{
	if (tree != NULL && ATTEMPT_CHANGE(wp_tree_close(tree)))
		REQUIRE(is_whole_on_disk());
	tree = NULL;
	if (file != NULL)
		ATTEMPT(wp_file_close(file));
	file = NULL;
}

void step_sync_tree(void)
{
	if (tree != NULL && ATTEMPT_CHANGE(wp_tree_sync(tree)))
		REQUIRE(is_whole_on_disk() && !stored()->is_unsynced);
}

void step_evict_tree(void)
{
	MUST(wp_file_evict(file));
}

static void conclude_all(bool has_happened)
{
	for (size_t key = 0; key < TREE_KEYS; key++)
		records_conclude(key, has_happened);
}

static void conclude(size_t key, bool has_succeeded)
{
	REQUIRE(!has_succeeded || !is_whole_on_disk());
	if (actor.txns[WRITER] == NULL) {
		records_conclude(key, has_succeeded);
	} else if (!has_succeeded) {
		step_abort(WRITER);
		conclude_all(false);
	}
}

void step_put_record(size_t key, size_t length)
{
	if (tree == NULL)
		return;
	const void *value = records_announce_put(key, length);

	conclude(key, ATTEMPT_CHANGE(wp_tree_put(tree, actor.txns[WRITER], records_key(key),
	                                         TREE_KEY_LENGTH, value, length)));
}

void step_delete_record(size_t key)
{
	if (tree == NULL || records_known().versions[key] == 0)
		return;
	records_announce_delete(key);
	conclude(key, ATTEMPT_CHANGE(wp_tree_delete(tree, actor.txns[WRITER], records_key(key),
	                                            TREE_KEY_LENGTH)));
}

void step_commit_records(void)
{
	if (actor.txns[WRITER] != NULL)
		conclude_all(ATTEMPT(wp_txn_commit(actor.txns[WRITER])));
	actor.txns[WRITER] = NULL;
}

static int get_all(wp_tree *from, wp_txn *txn, struct records *found)
{
	unsigned char value[TREE_VALUE_MAX];
	size_t length;

	for (size_t key = 0; key < TREE_KEYS; key++) {
		int error = wp_tree_get(from, txn, records_key(key), TREE_KEY_LENGTH, value,
		                        sizeof value, &length);

		if (error != 0 && error != WP_NOTFOUND)
			return error;
		found->versions[key] = error == 0 ? records_version_of(key, value, length) : 0;
	}
	return 0;
}

static int scan_all(wp_tree *from, wp_txn *txn, struct records *found)
{
	const void *bytes, *value;
	size_t key_length, length, least = 0;
	wp_tree_cursor *cursor;
	int error = wp_tree_cursor_open(from, txn, NULL, 0, NULL, 0, &cursor);

	if (error != 0)
		return error;
	*found = (struct records){0};
	while ((error = wp_tree_cursor_next(cursor, &bytes, &key_length, &value, &length)) == 0) {
		REQUIRE_EQ(key_length, TREE_KEY_LENGTH);
		size_t key = ((const unsigned char *)bytes)[key_length - 1];

		REQUIRE(key >= least && memcmp(bytes, records_key(key), key_length) == 0);
		found->versions[key] = records_version_of(key, value, length);
		least = key + 1;
	}
	MUST(wp_tree_cursor_close(cursor));
	return error == WP_NOTFOUND ? 0 : error;
}

/* Several keys have one outcome only in a snapshot. */
void step_read_tree(void)
{
	struct records found;
	wp_txn *txn = NULL;

	if (tree == NULL || (records_are_versioned() && !ATTEMPT(wp_txn_begin(actor.env, 0, &txn))))
		return;
	if (ATTEMPT(scan_all(tree, txn, &found)))
		records_check(&found, false);
	if (ATTEMPT(get_all(tree, txn, &found)))
		records_check(&found, false);
	if (txn != NULL)
		MUST(wp_txn_abort(txn));
}

void step_check_tree(void)
{
	if (tree != NULL)
		ATTEMPT(wp_tree_check(tree, NULL, NULL));
}

/* Returns what both ways of reading find, in a tree that is sound. */
static struct records examine(wp_tree *from, wp_txn *txn)
{
	struct records got = {0}, scanned = {0};
	uint64_t count, expected = 0;

	MUST(wp_tree_check(from, txn, &count));
	MUST(get_all(from, txn, &got));
	MUST(scan_all(from, txn, &scanned));
	for (size_t key = 0; key < TREE_KEYS; key++) {
		REQUIRE_EQ(scanned.versions[key], got.versions[key]);
		expected += got.versions[key] != 0;
	}
	REQUIRE_EQ(count, expected);
	return got;
}

void step_note_tree(void)
{
	noted = records_known();
}

void step_look_back_at_tree(void)
{
	if (tree == NULL || actor.txns[OLDER] == NULL)
		return;
	const struct records found = examine(tree, actor.txns[OLDER]);

	REQUIRE(memcmp(&found, &noted, sizeof found) == 0);
}

static struct node node_at(uint64_t pgno)
{
	static unsigned char page[TREE_PAGE];
	struct node node;

	MUST(wp_read(file, NULL, pgno * TREE_PAGE, page, sizeof page, NULL));
	REQUIRE(node_view(page, sizeof page, &node));
	return node;
}

const char *tree_shape(void)
{
	const char *shape = "";

	for (uint64_t first = ROOT_PAGE; first != 0;) {
		struct node node = node_at(first);
		unsigned count = 1;

		first = node.level != 0 ? node_child(&node, 0) : 0;
		for (; node_right(&node) != 0; count++)
			node = node_at(node_right(&node));
		shape = formatted("%s %u", shape, count);
	}
	return shape + 1;
}

static void settle(wp_tree *from)
{
	const struct records found = examine(from, NULL);

	records_check(&found, true);
}

/* No change is made until the mark has gone, so the disk must be up to date. */
static void require_copy_right(void)
{
	static unsigned char bytes[IMAGE_MAX];
	wp_file *copy;
	wp_tree *copied;

	disk_create(COPY_NAME, bytes, disk_read(TREE_NAME, 0, bytes, sizeof bytes));
	MUST(wp_file_open(actor.env, COPY_NAME,
	                  formatted("read_only,read_ahead=0,page_size=%d", TREE_PAGE), &copy));
	MUST(wp_tree_open(copy, &copied));
	settle(copied);
	MUST(wp_tree_close(copied));
	MUST(wp_file_close(copy));
	MUST(wp_file_remove(actor.env, COPY_NAME));
}

static void clear_error(void)
{
	if (stored()->soundness == SOUND)
		return;
	stored()->soundness = DOUBTFUL;
	MUST(wp_file_clear_error(file));
	stored()->soundness = SOUND;
}

/* A large value takes the tree's lock, and so meets whatever was left in limbo. */
static void carry_on(void)
{
	step_put_record(records_latest_key(), LARGE_RECORD);
	settle(tree);
	for (size_t key = 0; key < TREE_KEYS; key++)
		step_delete_record(key);
	step_put_record(0, LARGE_RECORD);
}

void require_tree_right(void)
{
	if (!records_are_in_play())
		return;
	if (is_whole_on_disk())
		require_copy_right();
	step_open_tree();
	settle(tree);
	clear_error();
	carry_on();
	step_close_tree();
	require_copy_right();
}
