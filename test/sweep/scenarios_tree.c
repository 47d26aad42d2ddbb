/*
 * Scenarios of a tree. Their keys are even, and a witness puts the odd one beside the victim's.
 * Each says what shape it starts from and leads to, so that it stays about what its name says.
 */
#include <string.h>

#include "test/sweep/scenario.h"
#include "test/sweep/steps_tree.h"

static void require_shape(const char *shape)
{
	if (!inject_has_harmed() && strcmp(tree_shape(), shape) != 0)
		FAIL("the tree's levels have %s nodes, and not %s", tree_shape(), shape);
}

static void given_no_tree(void)
{
	step_attach("");
	records_put_in_play(false);
	step_open_tree_file();
}

static void put_keys(size_t end, size_t stride)
{
	step_open_tree();
	for (size_t key = 0; key < end; key += stride)
		step_put_record(key, SMALL_RECORD);
}

/* The keys from `first` to before `end` are left, and the others' pages are free. */
static void leave_keys(size_t first, size_t end, const char *shape)
{
	put_keys(end, 2);
	for (size_t key = 0; key < first; key += 2)
		step_delete_record(key);
	require_shape(shape);
	step_evict_tree();
}

static void given_keys(size_t first, size_t end, const char *shape)
{
	given_no_tree();
	leave_keys(first, end, shape);
}

static void put_to_get(size_t key, const char *shape)
{
	step_put_record(key, SMALL_RECORD);
	require_shape(shape);
}

static void delete_to_get(size_t key, const char *shape)
{
	step_delete_record(key);
	require_shape(shape);
}

static void create(void)
{
	put_keys(1, 1);
}

static void given_full_root(void)
{
	given_keys(0, 8, "1");
}

static void given_whole_tree(void)
{
	given_full_root();
	step_sync_tree();
}

static void mark_and_close(void)
{
	step_delete_record(0);
	step_close_tree();
}

static void grow_root(void)
{
	put_to_get(8, "1 2");
}

static void given_full_first_leaf(void)
{
	given_no_tree();
	put_keys(20, 4);
	require_shape("1 2");
	step_evict_tree();
}

static void split_leaf(void)
{
	put_to_get(2, "1 3");
}

static void given_full_inner_root(void)
{
	given_keys(0, 28, "1 6");
}

static void grow_inner_root(void)
{
	put_to_get(28, "1 2 7");
}

/* One of the new nodes comes from the free list. */
static void given_full_inner_node(void)
{
	given_keys(6, 40, "1 2 8");
}

static void split_inner_node(void)
{
	put_to_get(40, "1 3 9");
}

static void given_sparse_leaf(void)
{
	given_keys(4, 16, "1 3");
}

static void merge_leaves(void)
{
	delete_to_get(4, "1 2");
}

static void given_sparse_inner_nodes(void)
{
	given_keys(28, 48, "1 2 5");
}

static void merge_inner_nodes_and_collapse(void)
{
	delete_to_get(28, "1 4");
}

static void given_last_two_leaves(void)
{
	given_keys(4, 12, "1 2");
}

static void collapse_to_leaf(void)
{
	delete_to_get(4, "1");
}

/* A value's pages and a node are in limbo at once. */
static void put_large_and_split(void)
{
	step_put_record(8, LARGE_RECORD);
	require_shape("1 2");
}

/* The free list has one page, and then runs on into new ones. */
static void given_large_value(void)
{
	given_no_tree();
	put_keys(4, 2);
	step_put_record(0, LARGE_RECORD / 2);
	step_put_record(2, LARGE_RECORD);
	step_delete_record(0);
	step_evict_tree();
}

static void replace_large(void)
{
	step_put_record(2, LARGE_RECORD);
}

static void delete_large(void)
{
	step_delete_record(2);
}

static void given_cold_tree(void)
{
	given_large_value();
	for (size_t key = 4; key < 12; key += 2)
		step_put_record(key, SMALL_RECORD);
	require_shape("1 2");
	step_evict_tree();
}

static void given_no_versioned_tree(void)
{
	step_attach("");
	records_put_in_play(true);
	step_open_tree_file();
}

/* The first commit makes the region's files grow, which txn_alone tries. */
static void given_earlier_commit(void)
{
	given_no_versioned_tree();
	ledger_set_traits(FILE_A, VERSIONED);
	step_open(FILE_A, TREE_PAGE);
	step_write(FILE_A, 0, TREE_PAGE);
}

static void given_versioned_root(void)
{
	given_no_versioned_tree();
	leave_keys(0, 8, "1");
}

static void given_versioned_leaves(void)
{
	given_no_versioned_tree();
	leave_keys(4, 12, "1 2");
}

static void commit_several_keys(void)
{
	step_begin(WRITER, WP_WRITE);
	if (actor.txns[WRITER] != NULL)
		step_delete_record(4);
	if (actor.txns[WRITER] != NULL)
		step_put_record(6, LARGE_RECORD);
	step_commit_records();
	require_shape("1");
}

const struct scenario tree_scenarios[] = {
        {"tree_create", given_no_tree, create, IS_OF_TREE},
        {"tree_mark", given_whole_tree, mark_and_close, IS_OF_TREE},
        {"tree_read", given_cold_tree, step_read_tree, IS_OF_TREE},
        {"tree_grow", given_full_root, grow_root, IS_OF_TREE},
        {"tree_grow_inner", given_full_inner_root, grow_inner_root, IS_OF_TREE},
        {"tree_split", given_full_first_leaf, split_leaf, IS_OF_TREE},
        {"tree_split_inner", given_full_inner_node, split_inner_node, IS_OF_TREE},
        {"tree_merge", given_sparse_leaf, merge_leaves, IS_OF_TREE},
        {"tree_merge_inner", given_sparse_inner_nodes, merge_inner_nodes_and_collapse, IS_OF_TREE},
        {"tree_collapse", given_last_two_leaves, collapse_to_leaf, IS_OF_TREE},
        {"tree_large_put", given_full_root, put_large_and_split, IS_OF_TREE},
        {"tree_large_replace", given_large_value, replace_large, IS_OF_TREE},
        {"tree_large_delete", given_large_value, delete_large, IS_OF_TREE},
        {"tree_txn_create", given_earlier_commit, create, IS_OF_TREE},
        {"tree_txn_grow", given_versioned_root, grow_root, IS_OF_TREE | HAS_VERSIONS},
        {"tree_txn_commit", given_versioned_leaves, commit_several_keys, IS_OF_TREE | HAS_VERSIONS},
        {0},
};
