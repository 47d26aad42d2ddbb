/* The steps of steps.h for the one tree, whose ledger is records.h. */
#ifndef TEST_SWEEP_STEPS_TREE_H
#define TEST_SWEEP_STEPS_TREE_H

#include "test/sweep/records.h"
#include "test/sweep/steps.h"

/* The one lies in its leaf, and the other in two overflow pages. */
enum { SMALL_RECORD = 40, LARGE_RECORD = TREE_PAGE };

/* With no faults. Creates it if need be. */
void step_open_tree_file(void);

/* Does nothing unless the records are in play. Creates the file and the tree if need be. */
void step_open_tree(void);
void step_close_tree(void);
void step_sync_tree(void);

/* Leaves none of its pages in the cache, so that each can fail to be read. */
void step_evict_tree(void);

/* These are part of the transaction WRITER, if that is open. One that fails aborts it. */
void step_put_record(size_t key, size_t length);
void step_delete_record(size_t key);
void step_commit_records(void);

/* Gets every key, and scans them all. */
void step_read_tree(void);
void step_check_tree(void);

/* Notes what the snapshot OLDER, which has just begun, must go on seeing; and checks that. */
void step_note_tree(void);
void step_look_back_at_tree(void);

/* How many nodes each level has, from the root down, as in "1 2 7". */
const char *tree_shape(void);

/*
 * With no faults: the tree is sound and has the right records, on disk too if its mark there says
 * so, and can be changed, emptied and closed.
 */
void require_tree_right(void);

#endif
