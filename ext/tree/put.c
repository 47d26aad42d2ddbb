/* Putting and deleting. Most changes need only their leaf; the rest take the tree's lock. */
#include <sched.h>
#include <stdlib.h>
#include <time.h>

#include "ext/tree/overflow.h"
#include "ext/tree/shape.h"

enum {
	SPLITS_MAX = 10000, /* for one put, while others fill the room that it makes */
	YIELDS = 8,         /* after conflicts, before it sleeps */
	NAPS = 250,
	NAP_NANOSECONDS = 1000000
};

struct change {
	struct entry entry;
	bool deletes;
	bool is_merge_due; /* the outcome */
};

static int insert(const struct node *leaf, uint64_t pgno, size_t index, const struct entry *entry)
{
	size_t size = entry_size(entry->key.length, entry->value.length);
	void *scratch = NULL;

	if (node_needs_scratch(leaf, size) && (scratch = malloc(leaf->size)) == NULL)
		return NO_MEMORY();
	bool is_done = node_insert(node_bytes(leaf), leaf->size, index, entry, scratch);

	free(scratch);
	return is_done ? 0 : tree_damage(pgno, "its entries do not add up");
}

/* The leaf is ours and the key's. Without `reshaping` it leaves overflow values alone. */
static int apply(struct change *change, const struct node *leaf, uint64_t pgno,
                 struct reshaping *reshaping)
{
	const struct entry *entry = &change->entry;
	size_t used = node_used(leaf), freed = 0;
	struct entry old = {0};
	bool is_exact;
	size_t index = node_search(leaf, entry->key, &is_exact);

	if (is_exact ? !node_intact_entry(leaf, index, &old)
	             : !node_confirms_absence(leaf, index, entry->key))
		return tree_damage(pgno, "a record fails its checksum, or is out of order");
	if (!is_exact && change->deletes)
		return WP_NOTFOUND;
	if (old.is_reference && reshaping == NULL)
		return TRY_STEADILY;
	if (is_exact)
		freed = entry_size(old.key.length, old.value.length);
	if (!change->deletes &&
	    node_room(leaf) + freed < entry_size(entry->key.length, entry->value.length))
		return NEEDS_SPLIT;
	int error = old.is_reference ? limbo_enter(reshaping, LIMBO_OLD_VALUE,
	                                           reference_load(old.value.bytes).pages)
	                             : 0;

	if (error != 0)
		return error;
	if (is_exact && !change->deletes && old.value.length == entry->value.length &&
	    old.is_reference == entry->is_reference) {
		node_overwrite(node_bytes(leaf), &old, entry->value);
		return 0;
	}
	if (is_exact && !node_remove(node_bytes(leaf), leaf->size, index))
		return tree_damage(pgno, "its entries do not add up");
	change->is_merge_due = change->deletes && pgno != ROOT_PAGE &&
	                       merge_is_due(leaf->size, used, node_used(leaf));
	return change->deletes ? 0 : insert(leaf, pgno, index, entry);
}

/* A page that was reached by a stale pointer may be anything, so only the lock can tell damage. */
static int change_leaf_alone(const struct visit *visit, struct change *change)
{
	struct approach approach;
	struct node leaf;
	void *page;
	int error = approach_leaf(visit, change->entry.key, &approach);

	if (error == 0 && !wp_peek_is_valid(&approach.peek))
		error = TRY_STEADILY;
	if (error == 0)
		error = page_pin(visit, approach.pgno, WP_WRITE, &page);
	if (error != 0)
		return error;
	bool is_its_leaf = node_view(page, visit->tree->page_size, &leaf) && leaf.level == 0 &&
	                   !node_is_frozen(&leaf) && node_is_intact(&leaf) &&
	                   node_covers(&leaf, change->entry.key);

	error = is_its_leaf ? apply(change, &leaf, approach.pgno, NULL) : TRY_STEADILY;
	if (error != NEEDS_SPLIT)
		return page_commit(visit, page, error);

	/* It is unchanged, but abandoning it would drop it just before it is split. */
	error = page_commit(visit, page, 0);
	return error != 0 ? error : TRY_STEADILY;
}

static int change_leaf_locked(struct reshaping *reshaping, struct change *change)
{
	const struct visit *visit = &reshaping->visit;
	struct place place;
	struct node leaf;
	int error = descend_steadily(visit, change->entry.key, 0, &place);

	if (error == 0)
		error = node_pin(visit, place.pgno, WP_WRITE, 0, &leaf);
	if (error != 0)
		return error;
	return page_commit(visit, leaf.page, apply(change, &leaf, place.pgno, reshaping));
}

static bool needs_overflow(const wp_tree *tree, const struct entry *entry)
{
	return CELL_KEY + entry->key.length + entry->value.length > tree->page_size / CELL_SHARE;
}

static int change_locked(struct reshaping *reshaping, struct change *change)
{
	unsigned char stored[REFERENCE_SIZE];
	struct change own = *change;
	struct reference reference;
	int error;

	if (needs_overflow(reshaping->visit.tree, &own.entry)) {
		error = overflow_write(reshaping, own.entry.key, own.entry.value, &reference);
		if (error != 0)
			return error;
		reference_store(stored, &reference);
		own.entry = (struct entry){own.entry.key, {stored, sizeof stored}, true};
	}
	for (int splits = 0; (error = change_leaf_locked(reshaping, &own)) == NEEDS_SPLIT;
	     splits++) {
		error = splits < SPLITS_MAX ? split_towards(reshaping, own.entry.key)
		                            : tree_damage(ROOT_PAGE, "splitting makes no room");
		if (error != 0)
			return error;
	}
	change->is_merge_due = own.is_merge_due;
	return error;
}

/* The key has gone whether or not this works; but a transaction that it dooms must hear of it. */
static int tidy(const struct visit *visit, struct slice key)
{
	struct reshaping reshaping;
	int error = reshape_begin(visit, &reshaping);

	if (error == 0)
		error = reshape_end(&reshaping, merge_around(&reshaping, key));
	return error == WP_CONFLICT || error == WP_EXPIRED ? error : 0;
}

static int change_marked(const struct visit *visit, struct change *change)
{
	struct reshaping reshaping;
	int error = needs_overflow(visit->tree, &change->entry) ? TRY_STEADILY
	                                                        : change_leaf_alone(visit, change);

	if (error == TRY_STEADILY) {
		error = reshape_begin(visit, &reshaping);
		if (error == 0)
			error = reshape_end(&reshaping, change_locked(&reshaping, change));
	}
	return error == 0 && change->is_merge_due ? tidy(visit, change->entry.key) : error;
}

static int change_in(const struct visit *visit, struct change *change)
{
	void *header;
	int error = mark_for_writing(visit->tree, &header);

	if (error != 0)
		return error;
	error = change_marked(visit, change);
	page_unpin(visit, header);
	return error;
}

static int change_and_commit(const wp_tree *tree, struct change *change)
{
	struct visit visit = {.tree = tree};
	int error = wp_txn_begin(wp_file_env(tree->file), WP_WRITE, &visit.txn);

	if (error != 0)
		return error;
	error = change_in(&visit, change);
	if (error == 0)
		return wp_txn_commit(visit.txn);
	wp_txn_abort(visit.txn);
	return error;
}

static int make_change(const wp_tree *tree, wp_txn *txn, struct change *change)
{
	if (txn != NULL || !tree->is_multiversion)
		return change_in(&(struct visit){tree, txn}, change);
	int error = change_and_commit(tree, change);

	for (int tries = 0; error == WP_CONFLICT && tries < YIELDS + NAPS; tries++) {
		if (tries < YIELDS)
			sched_yield();
		else
			nanosleep(&(struct timespec){0, NAP_NANOSECONDS}, NULL);
		error = change_and_commit(tree, change);
	}
	return error;
}

static int check_writer(const char *call, const wp_tree *tree, const wp_txn *txn, const void *key,
                        size_t key_length)
{
	int error = tree_check_key(call, tree, key, key_length);

	if (error == 0 && tree->is_read_only)
		return FAIL(EACCES, "%s: the file is read-only; open it without read_only", call);
	if (error == 0 && txn != NULL && !tree->is_multiversion)
		return FAIL(
		        EINVAL,
		        "%s: the file has no transactions; pass NULL for `txn`, or open it with "
		        "multiversion",
		        call);
	return error;
}

int wp_tree_put(wp_tree *tree, wp_txn *txn, const void *key, size_t key_len, const void *value,
                size_t value_len)
{
	struct change change = {
	        .entry = {slice_of(key, key_len), slice_of(value, value_len), false}};
	int error = check_writer("wp_tree_put", tree, txn, key, key_len);

	if (error != 0)
		return error;
	if (value == NULL && value_len != 0)
		return FAIL(EINVAL, "wp_tree_put: `value` is NULL");
	if (value_len > WP_VALUE_MAX)
		return FAIL(EFBIG, "wp_tree_put: a value of %zu bytes is over the limit of %d",
		            value_len, WP_VALUE_MAX);
	return make_change(tree, txn, &change);
}

/* Looking first keeps the delete of a key that is absent from writing anything. */
int wp_tree_delete(wp_tree *tree, wp_txn *txn, const void *key, size_t key_len)
{
	struct change change = {{slice_of(key, key_len), slice_of(NULL, 0), false},
	                        .deletes = true};
	int error = check_writer("wp_tree_delete", tree, txn, key, key_len);

	if (error == 0)
		error = tree_fetch(&(struct visit){tree, txn},
		                   &(struct fetch){.key = change.entry.key});
	if (error == 0)
		error = make_change(tree, txn, &change);
	return error == WP_NOTFOUND ? wp_set_errmsg(error, "the tree has no such key") : error;
}
